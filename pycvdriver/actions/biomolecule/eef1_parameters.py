"""The parameters of EEF1-SB, by the atom types of CHARMM36.

The model is that of Lazaridis and Karplus, Proteins 35, 133 (1999), as Bottaro, Lindorff-Larsen and Best refitted it.
"""

import math
from typing import NamedTuple

from pycvdriver.actions.biomolecule.amino_acids import GROUPS, standard_names
from pycvdriver.core.topology.named_atoms import NamedAtom

_ROOM_TEMPERATURE = 298.15


class Solvation(NamedTuple):
    """Free energies and the enthalpy are in kcal/mol, the heat capacity in cal/mol/K, and lengths in Å."""

    volume: float
    reference: float
    free: float
    enthalpy: float
    heat_capacity: float
    width: float
    radius: float

    def at(self, temperature: float) -> "Solvation":
        """With a constant heat capacity. The free energy of the isolated group scales as the reference does."""
        if not self.reference:
            return self
        warming, entropy = temperature - _ROOM_TEMPERATURE, (self.enthalpy - self.reference) / _ROOM_TEMPERATURE
        bend = warming - temperature * math.log(temperature / _ROOM_TEMPERATURE)
        reference = self.reference - entropy * warming + self.heat_capacity / 1000 * bend
        return self._replace(reference=reference, free=self.free * reference / self.reference)


# Types that share their thermodynamics and width, and then the volume and the radius of each.
_FAMILIES = [
    ((0.0, 0.0, 0.0, 0.0, 3.5), {"C": (14.72, 2.0), "CD": (14.72, 2.0), "CC": (16.539, 2.0)}),
    ((-0.187, -0.187, 0.876, 0.0, 3.5), {"CT1": (11.507, 2.0), "CP1": (25.458, 2.27)}),
    ((0.372, 0.372, -0.61, 18.6, 3.5), {"CT2": (18.85, 2.0), "CP2": (19.88, 2.17), "CP3": (26.731, 2.17)}),
    ((1.089, 1.089, -1.779, 35.6, 3.5), {"CT3": (27.941, 2.04)}),
    ((0.057, 0.08, -0.973, 6.9, 3.5), {"CPH1": (5.275, 1.8), "CPH2": (11.796, 1.8)}),
    ((0.057, 0.057, -0.973, 6.9, 3.5), {"CA": (18.249, 1.99)}),
    ((-0.89, -0.89, 2.22, 6.9, 3.5), {"CPT": (4.669, 1.86), "CY": (10.507, 1.99)}),
    ((-1.0, -1.0, -1.25, 8.8, 3.5), {"N": (0.0, 1.85)}),
    ((-5.95, -5.95, -9.059, -8.8, 3.5), {"NH1": (10.197, 1.85), "NH2": (18.182, 1.85), "NY": (12.001, 1.85)}),
    ((-5.95, -5.95, -9.059, -8.8, 3.5), {"NR1": (15.273, 1.85), "NR3": (15.071, 1.85)}),
    ((-3.82, -3.82, -4.654, -8.8, 3.5), {"NR2": (15.111, 1.85)}),
    ((-20.0, -20.0, -25.0, -18.0, 6.0), {"NH3": (18.817, 1.85)}),
    ((-10.0, -10.0, -12.0, -7.0, 6.0), {"NC2": (18.215, 1.85)}),
    ((-5.33, -5.33, -5.787, -8.8, 3.5), {"O": (11.772, 1.7), "OB": (11.694, 1.7)}),
    ((-10.0, -10.0, -12.0, -9.4, 6.0), {"OC": (12.003, 1.7)}),
    ((-5.92, -5.92, -9.264, -11.2, 3.5), {"OH1": (15.528, 1.77)}),
    ((-3.24, -3.24, -4.475, -39.9, 3.5), {"S": (20.703, 2.0)}),
]
PARAMETERS = {
    name: Solvation(volume, *shared, radius) for shared, sizes in _FAMILIES for name, (volume, radius) in sizes.items()
}

_BY_GROUP = {"CH": "CT1", "CH2": "CT2", "CH3": "CT3", "aromatic": "CA", "NH": "NH1", "O-": "OC", "OH": "OH1"}
_IMIDAZOLE = "CG=CPH1 CD2=CPH1 CE1=CPH2 "
# The atoms whose type does not follow from their chemical group.
_BY_NAME = {
    "ACE": "CH3=CT3 C=C O=O",
    "ARG": "NE=NC2 NH1=NC2 NH2=NC2",
    "ASN": "CG=CC",
    "ASP": "CG=CC",
    "ASPP": "CG=CD OD1=OB OD2=OH1",
    "GLN": "CD=CC",
    "GLU": "CD=CC",
    "GLUP": "CD=CD OE1=OB OE2=OH1",
    "HSD": _IMIDAZOLE + "ND1=NR1 NE2=NR2",
    "HSE": _IMIDAZOLE + "ND1=NR2 NE2=NR1",
    "HSP": _IMIDAZOLE + "ND1=NR3 NE2=NR3",
    "LYS": "NZ=NH3",
    "NMA": "N=NH1 CH3=CT3",
    "PHE": "CG=CA",
    "PRO": "N=N CA=CP1 CB=CP2 CG=CP2 CD=CP3",
    "TRP": "CG=CY NE1=NY CD2=CPT CE2=CPT",
    "TYR": "CG=CA CZ=CA",
}
_CHARMM_NAMES = {"HIS": "HSE", "HIE": "HSE", "HID": "HSD", "HIP": "HSP", "ASH": "ASPP", "GLH": "GLUP", "NME": "NMA"}
_PARENTS = {"ASPP": "ASP", "GLUP": "GLU"}
_TERMINAL_OXYGENS = {"OXT", "OT1", "OT2"}


def atom_types(atoms: list[NamedAtom], acid_oxygens: set[int]) -> list[str | None]:
    """None for an atom that has none. `acid_oxygens` has the numbers of the atoms that bear the H of a C terminus."""
    ends = {atom.place for atom in atoms if atom.name in _TERMINAL_OXYGENS}
    acid_ends = {atom.place for atom in atoms if atom.number in acid_oxygens}
    types = []
    for atom in atoms:
        found = _type_within_chain(atom)
        if atom.name in ("O", *_TERMINAL_OXYGENS) and atom.place in ends:
            found = ("OB" if atom.name in ("OT1", "OXT") else "OH1") if atom.place in acid_ends else "OC"
        types.append(found)
    return types


def _type_within_chain(atom: NamedAtom) -> str | None:
    special = dict(word.split("=") for word in _BY_NAME.get(_CHARMM_NAMES.get(atom.residue, atom.residue), "").split())
    residue, name = standard_names(atom)
    residue = _CHARMM_NAMES[residue] if residue in ("ASH", "GLH") else residue
    group = GROUPS.get((_PARENTS.get(residue, residue), name))
    return special.get(atom.name) or (group and _BY_GROUP.get(group, group))
