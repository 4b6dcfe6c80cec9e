"""Collective variables from a plumed.dat and a trajectory.

docs/interface.md lists what is public. All else is private, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pycvdriver import byte_code
from pycvdriver.errors import ClusterError, InputError, OutputError, PycvdriverError, TrajectoryError, UserCodeError

byte_code.keep_in_cache()

__version__ = "0.1.0"
__all__ = [
    "ClusterError",
    "InputError",
    "OutputError",
    "PycvdriverError",
    "Result",
    "TrajectoryError",
    "UserCodeError",
    "__version__",
    "compute",
    "read_colvar",
]

if TYPE_CHECKING:
    from pycvdriver.api.colvar import Result, read_colvar
    from pycvdriver.api.compute import compute
else:
    # Imported on first use, so that --help need not load NumPy.
    _MODULES = {"Result": "colvar", "read_colvar": "colvar", "compute": "compute"}

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.api.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
