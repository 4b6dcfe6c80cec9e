"""Numba kernels: arrays in, arrays out.

Reach a kernel as `kernels.module.name`. The module, and Numba with it, is then imported on first
use, which keeps `--help` and input errors quick.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pycvdriver.kernels import alignment as alignment
    from pycvdriver.kernels import bonds as bonds
    from pycvdriver.kernels import cache as cache
    from pycvdriver.kernels import centers as centers
    from pycvdriver.kernels import contacts as contacts
    from pycvdriver.kernels import coordination as coordination
    from pycvdriver.kernels import densities as densities
    from pycvdriver.kernels import diffusion as diffusion
    from pycvdriver.kernels import elementwise as elementwise
    from pycvdriver.kernels import ermsd as ermsd
    from pycvdriver.kernels import expression as expression
    from pycvdriver.kernels import geometry as geometry
    from pycvdriver.kernels import hills as hills
    from pycvdriver.kernels import labels as labels
    from pycvdriver.kernels import metad as metad
    from pycvdriver.kernels import moments as moments
    from pycvdriver.kernels import neighbours as neighbours
    from pycvdriver.kernels import opes_estimate as opes_estimate
    from pycvdriver.kernels import opes_expanded as opes_expanded
    from pycvdriver.kernels import opes_metad as opes_metad
    from pycvdriver.kernels import pair_deviations as pair_deviations
    from pycvdriver.kernels import paths as paths
    from pycvdriver.kernels import pbc as pbc
    from pycvdriver.kernels import pbmetad as pbmetad
    from pycvdriver.kernels import printing as printing
    from pycvdriver.kernels import ratchet as ratchet
    from pycvdriver.kernels import scanning as scanning
    from pycvdriver.kernels import screening as screening
    from pycvdriver.kernels import segments as segments
    from pycvdriver.kernels import shells as shells
    from pycvdriver.kernels import sparse as sparse
    from pycvdriver.kernels import splines as splines
    from pycvdriver.kernels import switching as switching
    from pycvdriver.kernels import tables as tables
    from pycvdriver.kernels import trigonometry as trigonometry
    from pycvdriver.kernels import vectors as vectors
    from pycvdriver.kernels import wholeness as wholeness
    from pycvdriver.kernels import wrapping as wrapping
    from pycvdriver.kernels import xtc as xtc
else:

    def __getattr__(name: str) -> ModuleType:
        if name.startswith("_"):
            raise AttributeError(name)
        return importlib.import_module(f"{__name__}.{name}")
