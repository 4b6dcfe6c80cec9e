"""The OPES family."""

from typing import TYPE_CHECKING

from pycvdriver.kernels import import_on_use

if TYPE_CHECKING:
    from pycvdriver.kernels.opes import estimate as estimate
    from pycvdriver.kernels.opes import expanded as expanded
    from pycvdriver.kernels.opes import replay as replay
else:
    __getattr__ = import_on_use(__name__)
