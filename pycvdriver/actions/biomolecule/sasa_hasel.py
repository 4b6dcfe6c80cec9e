import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.biomolecule.amino_acids import GROUPS, bonds_within, standard_names
from pycvdriver.actions.biomolecule.surface_area import PROBE, SurfaceArea
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.topology.named_atoms import NamedAtom
from pycvdriver.kernels.biomolecules.bonds import Pairs

# The radius in nm and the factor p, from Hasel, Hendrickson and Still (1988).
_TYPES = {
    "tetrahedral C": (0.17, 2.149),
    "CH": (0.18, 1.276),
    "CH2": (0.19, 1.045),
    "CH3": (0.2, 0.88),
    "C": (0.172, 1.554),
    "aromatic": (0.18, 1.073),
    "O": (0.15, 0.926),
    "O-": (0.17, 0.922),
    "OH": (0.152, 1.08),
    "NH": (0.155, 1.028),
    "NH2": (0.16, 1.215),
    "ring N": (0.155, 1.413),
    "S": (0.18, 1.121),
    "H on N": (0.11, 1.128),
    "H on O": (0.1, 0.944),
    "H on S": (0.12, 0.928),
}
# p' of a neighbour that is not bonded, and of one that is.
_WEIGHTS = 0.3516, 0.8875
# The atoms whose type, as PLUMED assigns it, is not their chemical group.
_EXCEPTIONS = {(residue, "CA"): "tetrahedral C" for residue, _ in GROUPS} | {
    ("ASN", "CG"): "tetrahedral C",
    ("ARG", "NH1"): "NH",
    ("ARG", "NH2"): "NH",
    ("ASP", "OD1"): "O",
    ("GLU", "OE1"): "O",
    ("HIS", "NE2"): "ring N",
    ("TRP", "NE1"): "ring N",
}
# The hydrogens that count, by the atom that bears them. After a colon stands a newer name, which PLUMED does not read.
_POLAR = {(residue, "N"): "H:HN" for residue, _ in GROUPS if residue != "PRO"} | {
    ("ARG", "NE"): "HE",
    ("ARG", "NH1"): "1HH1:HH11 2HH1:HH12",
    ("ARG", "NH2"): "1HH2:HH21 2HH2:HH22",
    ("ASN", "ND2"): "1HD2:HD21 2HD2:HD22",
    ("CYS", "SG"): "HG:HG1",
    ("GLN", "NE2"): "1HE2:HE21 2HE2:HE22",
    ("HIS", "NE2"): "2HE:HE2",
    ("LYS", "NZ"): "1HZ:HZ1 2HZ:HZ2 3HZ:HZ3",
    ("SER", "OG"): "HG:HG1",
    ("THR", "OG1"): "1HG:HG1",
    ("TRP", "NE1"): "1HE:HE1",
    ("TYR", "OH"): "HH",
}
_SPELLINGS = [(*bearer, *word.partition(":")[::2]) for bearer, words in _POLAR.items() for word in words.split()]
_BEARERS = {(residue, old): bearer for residue, bearer, old, _ in _SPELLINGS}
_OLD_NAMES = {(residue, new): old for residue, _, old, new in _SPELLINGS if new}
_N_TERMINUS = {"H1", "H2", "H3", "1H", "2H", "3H", "HT1", "HT2", "HT3"}
_ATOM_TYPES = GROUPS | _EXCEPTIONS | {hydrogen: f"H on {bearer[0]}" for hydrogen, bearer in _BEARERS.items()}

_EXPOSED_AREAS = {
    "ALA": (0.56425, 0.584851),
    "ARG": (0.498656, 1.808093),
    "ASN": (0.473409, 0.818394),
    "ASP": (0.477057, 0.977303),
    "CYS": (0.507512, 0.791483),
    "GLN": (0.485859, 1.281534),
    "GLU": (0.495054, 1.464718),
    "GLY": (0.658632, 0.0),
    "HIS": (0.48194, 1.118851),
    "ILE": (0.461283, 1.450569),
    "LEU": (0.476315, 1.498843),
    "LYS": (0.493533, 1.619731),
    "MET": (0.507019, 1.631904),
    "PHE": (0.457462, 1.275125),
    "PRO": (0.315865, 0.859456),
    "SER": (0.48636, 0.627233),
    "THR": (0.45064, 0.91088),
    "TRP": (0.45762, 1.366369),
    "TYR": (0.461826, 1.425822),
    "VAL": (0.477054, 1.149101),
}


@action("SASA_HASEL")
class SasaHasel(SurfaceArea):
    """A protein's solvent-accessible surface area by Hasel's approximation, or a free energy of transfer from it.

    Each atom has the area S Π (1 - p p' b / S), where S is that of its sphere with a probe of 0.14 nm, b is what one
    neighbour covers of it, and p' is 0.8875 for a bonded neighbour and 0.3516 for the rest. Hydrogens on carbon are
    part of their carbon. Polar hydrogens count under the names of PDB version 2, such as 1HD2; others get a warning.
    See Hasel, Hendrickson and Still, Tetrahedron Comput. Methodol. 1, 103 (1988).

    ```plumed
    MOLINFO STRUCTURE=peptide.pdb
    area: SASA_HASEL ATOMS=1-54 NL_STRIDE=1
    transfer: SASA_HASEL ATOMS=1-54 TYPE=TRANSFER DELTAGFILE=transfer.dat
    ```
    """

    exposed_areas = _EXPOSED_AREAS

    def is_counted(self, atom: NamedAtom) -> bool:
        return atom.initial != "H" or standard_names(atom) in _BEARERS

    def assign_parameters(self, counted: list[NamedAtom], listed: list[NamedAtom]) -> None:
        for atom in counted:
            if standard_names(atom) not in _ATOM_TYPES:
                raise self.no_parameters(atom)
        radii, factors = np.array([_TYPES[_ATOM_TYPES[standard_names(atom)]] for atom in counted]).T
        self.radii, self._bonded = radii + PROBE, _bonded_rows(counted)
        self._shares = np.outer(factors / (4 * self.radii), _WEIGHTS)
        if missed := [atom for atom in listed if standard_names(atom) in _OLD_NAMES or _is_untabulated(atom)]:
            old = _OLD_NAMES.get(standard_names(missed[0]))
            cure = f", which counts if it is called {old}" if old else ""
            self.warn(
                f"As in PLUMED, polar hydrogens whose names the model lacks are left out: {len(missed)} here. "
                f"The first is {missed[0]}{cure}. To accept this, drop them from ATOMS.",
                "ATOMS",
            )

    def areas(self, frame: Array, pairs: Pairs, on_areas: Array, on_atoms: Array) -> Array:
        model = self.radii, self._shares, self._bonded
        return kernels.biomolecules.surface_areas.hasel(frame, pairs, *model, on_areas, on_atoms)


def _is_untabulated(atom: NamedAtom) -> bool:
    """Whether it is a hydrogen of an N terminus, or the one on histidine's ND1."""
    return atom.name in _N_TERMINUS or standard_names(atom) in (("HIS", "HD1"), ("HIS", "1HD"))


def _bonded_rows(atoms: list[NamedAtom]) -> IntArray:
    """(atoms, most bonds, 2): the rows of those that cover each atom as bonded ones do, and of those that it so covers.

    An atom's own row is the padding.

    The exposed areas were computed with PLUMED's choice of these, so it is kept: N and CA of neighbouring residues
    count as bonded while C and N do not, and Asn's ND2 is not bonded to its second hydrogen.
    """
    covering: list[list[int]] = [[] for _ in atoms]
    covered: list[list[int]] = [[] for _ in atoms]
    residues: dict[int, dict[str, int]] = {}
    for row, atom in enumerate(atoms):
        residues.setdefault(atom.place, {})[standard_names(atom)[1]] = row
    for place, rows in residues.items():
        residue = standard_names(atoms[min(rows.values())])[0]
        bonds = bonds_within(residue) + [
            (_BEARERS[residue, name], name) for name in rows if (residue, name) in _BEARERS
        ]
        following = residues.get(place + 1, {})
        links = [(rows.get(a), rows.get(b)) for a, b in bonds]
        links += [(rows.get("N"), following.get("CA")), (rows.get("CA"), following.get("N"))]
        for i, j in links:
            if i is not None and j is not None:
                for own, other in [(j, i)] if atoms[j].name == "2HD2" else [(j, i), (i, j)]:
                    covering[own].append(other)
                    covered[other].append(own)
    width = max(map(len, covering + covered))
    sides = ([own + [row] * (width - len(own)) for row, own in enumerate(side)] for side in (covering, covered))
    return np.stack([np.array(side, np.int64) for side in sides], axis=2)
