"""Work on collected frames: distances between them, and their arrangement in few dimensions."""

from typing import TYPE_CHECKING

from pycvdriver.kernels import import_on_use

if TYPE_CHECKING:
    from pycvdriver.kernels.analysis import conjugate_gradients as conjugate_gradients
    from pycvdriver.kernels.analysis import distances as distances
    from pycvdriver.kernels.analysis import stress as stress
else:
    __getattr__ = import_on_use(__name__)
