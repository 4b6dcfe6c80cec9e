"""Decoding trajectories, and numbers to and from text."""

from typing import TYPE_CHECKING

from pycvdriver.kernels import import_on_use

if TYPE_CHECKING:
    from pycvdriver.kernels.io import binary as binary
    from pycvdriver.kernels.io import parse_numbers as parse_numbers
    from pycvdriver.kernels.io import pieces as pieces
    from pycvdriver.kernels.io import printing as printing
    from pycvdriver.kernels.io import tables as tables
    from pycvdriver.kernels.io import trr as trr
    from pycvdriver.kernels.io import xtc as xtc
else:
    __getattr__ = import_on_use(__name__)
