"""Quantities of tuples, groups and whole structures."""

from typing import TYPE_CHECKING

from pycvdriver.kernels import import_on_use

if TYPE_CHECKING:
    from pycvdriver.kernels.geometry import alignment as alignment
    from pycvdriver.kernels.geometry import bond_graph as bond_graph
    from pycvdriver.kernels.geometry import broken_molecules as broken_molecules
    from pycvdriver.kernels.geometry import centres as centres
    from pycvdriver.kernels.geometry import drmsd as drmsd
    from pycvdriver.kernels.geometry import ermsd as ermsd
    from pycvdriver.kernels.geometry import moments as moments
    from pycvdriver.kernels.geometry import paths as paths
    from pycvdriver.kernels.geometry import secondary_structure as secondary_structure
    from pycvdriver.kernels.geometry import tuples as tuples
    from pycvdriver.kernels.geometry import wrapping as wrapping
else:
    __getattr__ = import_on_use(__name__)
