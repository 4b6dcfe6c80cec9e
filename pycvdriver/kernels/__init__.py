"""Numba kernels: arrays in, arrays out.

Reach a kernel as `kernels.package.module.name`. The module is then imported on first use, which keeps
start-up short.
"""

import importlib
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING


def import_on_use(package: str) -> Callable[[str], ModuleType]:
    """A `__getattr__` for the package, which imports the submodule of that name."""

    def submodule(name: str) -> ModuleType:
        if name.startswith("_"):
            raise AttributeError(name)
        return importlib.import_module(f"{package}.{name}")

    return submodule


if TYPE_CHECKING:
    from pycvdriver.kernels import analysis as analysis
    from pycvdriver.kernels import biomolecules as biomolecules
    from pycvdriver.kernels import geometry as geometry
    from pycvdriver.kernels import grids as grids
    from pycvdriver.kernels import io as io
    from pycvdriver.kernels import metad as metad
    from pycvdriver.kernels import numerics as numerics
    from pycvdriver.kernels import opes as opes
    from pycvdriver.kernels import pairs as pairs
else:
    __getattr__ = import_on_use(__name__)
