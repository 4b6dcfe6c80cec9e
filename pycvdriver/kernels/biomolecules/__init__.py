"""Models of solvation, chemical shifts, scattering and membranes."""

from typing import TYPE_CHECKING

from pycvdriver.kernels import import_on_use

if TYPE_CHECKING:
    from pycvdriver.kernels.biomolecules import chemical_shifts as chemical_shifts
    from pycvdriver.kernels.biomolecules import eef1 as eef1
    from pycvdriver.kernels.biomolecules import pair_terms as pair_terms
    from pycvdriver.kernels.biomolecules import scattering as scattering
    from pycvdriver.kernels.biomolecules import spheres as spheres
    from pycvdriver.kernels.biomolecules import surface_areas as surface_areas
else:
    __getattr__ = import_on_use(__name__)
