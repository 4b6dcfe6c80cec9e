"""Arithmetic, three-vectors, periodic boundaries and the expression interpreter."""

from typing import TYPE_CHECKING

from pycvdriver.kernels import import_on_use

if TYPE_CHECKING:
    from pycvdriver.kernels.numerics import elementwise as elementwise
    from pycvdriver.kernels.numerics import expression as expression
    from pycvdriver.kernels.numerics import linear_maps as linear_maps
    from pycvdriver.kernels.numerics import pbc as pbc
    from pycvdriver.kernels.numerics import random as random
    from pycvdriver.kernels.numerics import sparse as sparse
    from pycvdriver.kernels.numerics import trigonometry as trigonometry
    from pycvdriver.kernels.numerics import vectors as vectors
else:
    __getattr__ = import_on_use(__name__)
