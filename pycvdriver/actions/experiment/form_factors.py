"""How strongly atoms scatter X-rays and neutrons in water. Wave numbers are in 1/Å."""

import math
from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.topology.named_atoms import NamedAtom
from pycvdriver.core.topology.residues import GROUPS

# f = c + Σ a exp(-b (q / 4π)²): the four a, the four b in Å², and c.
# International Tables for Crystallography, volume C, table 6.1.1.4; hydrogen is the bonded atom.
_X_RAY = {
    "H": ((0.493002, 0.322912, 0.140191, 0.04081), (10.5109, 26.1257, 3.14236, 57.7997), 0.003038),
    "C": ((2.31, 1.02, 1.5886, 0.865), (20.8439, 10.2075, 0.5687, 51.6512), 0.2156),
    "N": ((12.2126, 3.1322, 2.0125, 1.1663), (0.0057, 9.8933, 28.9975, 0.5826), -11.529),
    "O": ((3.0485, 2.2868, 1.5463, 0.867), (13.2771, 5.7011, 0.3239, 32.9089), 0.2508),
    "P": ((6.4345, 4.1791, 1.78, 1.4908), (1.9067, 27.157, 0.526, 68.1645), 1.1149),
    "S": ((6.9053, 5.2034, 1.4379, 1.5863), (1.4679, 22.2151, 0.2536, 56.172), 0.8669),
}
# Coherent scattering lengths, in 10⁻¹² cm.
_NEUTRON = {"H": -0.374, "D": 0.667, "C": 0.665, "N": 0.94, "O": 0.58, "P": 0.51, "S": 0.28}
# The water that each displaces, in Å³, for the Gaussian spheres of Fraser, MacRae and Suzuki (1978).
_VOLUMES = {"H": 5.15, "C": 16.44, "N": 2.49, "O": 9.13, "P": 5.73, "S": 19.86}
_ELECTRONS_OF_WATER = 10
_IONS = set().union(*GROUPS["ions"], {"CU", "CO", "CD", "NI", "HG", "SR", "PT", "PB"})


def element_of(atom: NamedAtom) -> str | None:
    """As the file states it, or else by the first letter of its name; None if there is no form factor for it."""
    if atom.element:
        return atom.element if atom.element in _VOLUMES else None
    letters = atom.name.upper().strip("0123456789+-")
    is_ion = atom.residue in _IONS or atom.residue.upper().rstrip("0123456789+-") in _IONS
    return atom.initial if atom.initial in _VOLUMES and not is_ion and letters not in ("CL", "SE") else None


def x_ray_contrast(element: str, waves: Sequence[float], density: float) -> Array:
    """In electrons. `density` is the solvent's, in electrons per Å³."""
    heights, widths, constant = _X_RAY[element]
    squares = (np.array(waves) / (4 * math.pi)) ** 2
    in_vacuum = constant + sum(a * np.exp(-b * squares) for a, b in zip(heights, widths, strict=True))
    return in_vacuum - density * _displaced(element, waves)


def neutron_contrast(element: str, waves: Sequence[float], density: float, deuterated: float) -> Array:
    """`deuterated` is the share of heavy water in the solvent. The solute's hydrogens do not exchange."""
    water = _NEUTRON["O"] + 2 * ((1 - deuterated) * _NEUTRON["H"] + deuterated * _NEUTRON["D"])
    return _NEUTRON[element] - water * density / _ELECTRONS_OF_WATER * _displaced(element, waves)


def _displaced(element: str, waves: Sequence[float]) -> Array:
    volume = _VOLUMES[element]
    displaced: Array = volume * np.exp(-(volume ** (2 / 3)) * np.array(waves) ** 2 / (4 * math.pi))
    return displaced
