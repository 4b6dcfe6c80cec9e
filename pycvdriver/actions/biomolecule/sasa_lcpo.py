import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.biomolecule.amino_acids import GROUPS, standard_names
from pycvdriver.actions.biomolecule.surface_area import PROBE, SurfaceArea
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.topology.named_atoms import NamedAtom
from pycvdriver.kernels.biomolecules.bonds import Pairs

_RADII = {"C": 0.17, "N": 0.165, "O": 0.16, "S": 0.19}
# P1, P2, P3, and P4 in 1/Å², from Weiser, Shenkin and Still (1999).
_TYPES = {
    "CH": (0.23348, -0.072627, -0.00020079, 7.967e-05),
    "CH2": (0.56482, -0.19608, -0.0010219, 0.0002658),
    "CH3": (0.77887, -0.28063, -0.0012968, 0.00039328),
    "C": (0.070344, -0.019015, -2.2009e-05, 1.6875e-05),
    "aromatic": (0.51245, -0.15966, -0.00019781, 0.00016392),
    "O": (0.68563, -0.1868, -0.00135573, 0.00023743),
    "OH": (0.77914, -0.25262, -0.0016056, 0.00035071),
    "terminal O": (0.88857, -0.33421, -0.0018683, 0.00049372),
    "tertiary N": (0.062577, -0.017874, -8.312e-05, 1.9849e-05),
    "NH": (0.41102, -0.12254, -7.5448e-05, 0.00011804),
    "NH2": (0.73511, -0.22116, -0.00089148, 0.0002523),
    "S": (0.54581, -0.19477, -0.0012873, 0.00029247),
}
_PER_SQUARE_NM = (1, 1, 1, 100)
# As PLUMED assigns them. The exposed areas were computed with these, odd as the nitrogens of Tyr and Val are.
_ATOM_TYPES = {atom: "OH" if group == "O-" else group for atom, group in GROUPS.items()} | {
    ("TYR", "N"): "tertiary N",
    ("VAL", "N"): "tertiary N",
}
_EXPOSED_AREAS = {
    "ALA": (0.671446, 0.420263),
    "ARG": (0.578582, 1.95454),
    "ASN": (0.559411, 1.07102),
    "ASP": (0.558363, 1.03971),
    "CYS": (0.609271, 0.657612),
    "GLN": (0.565651, 1.433031),
    "GLU": (0.572399, 1.41848),
    "GLY": (0.861439, 0.0),
    "HIS": (0.559929, 1.143827),
    "ILE": (0.553491, 1.25334),
    "LEU": (0.570103, 1.260459),
    "LYS": (0.580304, 1.687487),
    "MET": (0.5856, 1.498954),
    "PHE": (0.54155, 1.394861),
    "PRO": (0.456048, 0.849461),
    "SER": (0.59074, 0.714538),
    "THR": (0.559116, 0.951644),
    "TRP": (0.55536, 1.59324),
    "TYR": (0.451171, 1.566918),
    "VAL": (0.454809, 0.928685),
}


@action("SASA_LCPO")
class SasaLcpo(SurfaceArea):
    """A protein's solvent-accessible surface area from pairwise overlaps, or a free energy of transfer from it.

    Heavy atom i has the area P₁ S + P₂ Σ Aᵢⱼ + Σ (P₃ + P₄ Aᵢⱼ) Aⱼₖ, or zero if that is negative. S is the area of its
    sphere with a probe of 0.14 nm, Aᵢⱼ is the part of it inside sphere j, and j and k overlap i and each other.
    If ATOMS begins with an N or ends with an O, that atom has the parameters of a chain's end.
    See Weiser, Shenkin and Still, J. Comput. Chem. 20, 217 (1999).

    ```plumed
    MOLINFO STRUCTURE=peptide.pdb
    area: SASA_LCPO ATOMS=1-54 NL_STRIDE=1
    transfer: SASA_LCPO ATOMS=1-54 TYPE=TRANSFER DELTAGFILE=transfer.dat
    ```
    """

    exposed_areas = _EXPOSED_AREAS

    def assign_parameters(self, counted: list[NamedAtom], listed: list[NamedAtom]) -> None:
        for atom in counted:
            if standard_names(atom) not in _ATOM_TYPES:
                raise self.no_parameters(atom)
        types = [_ATOM_TYPES[standard_names(atom)] for atom in counted]
        if listed[0].name == "N":
            types[0] = "NH2"
        if listed[-1].name == "O":
            types[-1] = "terminal O"
        self.radii = np.array([_RADII[atom.initial] for atom in counted]) + PROBE
        self._factors = np.array([_TYPES[name] for name in types]) * _PER_SQUARE_NM

    def areas(self, frame: Array, pairs: Pairs, on_areas: Array, on_atoms: Array) -> Array:
        return kernels.biomolecules.surface_areas.lcpo(frame, pairs, self.radii, self._factors, on_areas, on_atoms)
