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
    "Surface",
    "TrajectoryError",
    "UserCodeError",
    "__version__",
    "compute",
    "fes",
    "plot_block_analysis",
    "plot_scatter",
    "plot_series",
    "plot_surface",
    "read_colvar",
    "read_grid",
    "sum_hills",
    "wham",
    "write_colvar",
]

if TYPE_CHECKING:
    from pycvdriver.api.colvar import read_colvar, write_colvar
    from pycvdriver.api.compute import compute
    from pycvdriver.api.result import Result
    from pycvdriver.surfaces.fes import fes
    from pycvdriver.surfaces.plots.surfaces import plot_surface
    from pycvdriver.surfaces.plots.tables import plot_block_analysis, plot_scatter, plot_series
    from pycvdriver.surfaces.sum_hills import sum_hills
    from pycvdriver.surfaces.surface import Surface, read_grid
    from pycvdriver.surfaces.wham import wham
else:
    # Imported on first use, so that --help need not load NumPy.
    _MODULES = {
        **dict.fromkeys(("read_colvar", "write_colvar"), "api.colvar"),
        "Result": "api.result",
        "compute": "api.compute",
        **{name: f"surfaces.{name}" for name in ("fes", "sum_hills", "wham")},
        **dict.fromkeys(("Surface", "read_grid"), "surfaces.surface"),
        "plot_surface": "surfaces.plots.surfaces",
        **dict.fromkeys(("plot_block_analysis", "plot_scatter", "plot_series"), "surfaces.plots.tables"),
    }

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
