"""The chemical group of each heavy atom of the amino acids, and their bonds. The solvation models build on these."""

import itertools

from pycvdriver.core.topology.named_atoms import NamedAtom

# `aromatic` is a CH in a ring, `C` is a planar carbon with no hydrogen, and `O-` is in a carboxylate.
_MAIN_CHAIN = {"NH": "N", "CH": "CA", "C": "C", "O": "O"}
_SIDE_CHAINS = {
    "ALA": {"CH3": "CB"},
    "ARG": {"CH2": "CB CG CD", "NH": "NE", "C": "CZ", "NH2": "NH1 NH2"},
    "ASN": {"CH2": "CB", "C": "CG", "O": "OD1", "NH2": "ND2"},
    "ASP": {"CH2": "CB", "C": "CG", "O-": "OD1 OD2"},
    "CYS": {"CH2": "CB", "S": "SG"},
    "GLN": {"CH2": "CB CG", "C": "CD", "O": "OE1", "NH2": "NE2"},
    "GLU": {"CH2": "CB CG", "C": "CD", "O-": "OE1 OE2"},
    "GLY": {"CH2": "CA"},
    "HIS": {"CH2": "CB", "C": "CG", "aromatic": "CD2 CE1", "NH": "ND1 NE2"},
    "ILE": {"CH": "CB", "CH2": "CG1", "CH3": "CG2 CD1"},
    "LEU": {"CH2": "CB", "CH": "CG", "CH3": "CD1 CD2"},
    "LYS": {"CH2": "CB CG CD CE", "NH2": "NZ"},
    "MET": {"CH2": "CB CG", "S": "SD", "CH3": "CE"},
    "PHE": {"CH2": "CB", "C": "CG", "aromatic": "CD1 CD2 CE1 CE2 CZ"},
    "PRO": {"CH2": "CB CG CD"},
    "SER": {"CH2": "CB", "OH": "OG"},
    "THR": {"CH": "CB", "OH": "OG1", "CH3": "CG2"},
    "TRP": {"CH2": "CB", "C": "CG CD2 CE2", "aromatic": "CD1 CE3 CZ2 CZ3 CH2", "NH": "NE1"},
    "TYR": {"CH2": "CB", "C": "CG CZ", "aromatic": "CD1 CD2 CE1 CE2", "OH": "OH"},
    "VAL": {"CH": "CB", "CH3": "CG1 CG2"},
}
# By residue and atom.
GROUPS = {
    (residue, atom): group
    for residue, side_chain in _SIDE_CHAINS.items()
    for group, atoms in (*_MAIN_CHAIN.items(), *side_chain.items())
    for atom in atoms.split()
}

# Paths along the bonds beyond CB.
_PATHS = {
    "ARG": "CB-CG-CD-NE-CZ-NH1 CZ-NH2",
    "ASN": "CB-CG-OD1 CG-ND2",
    "ASP": "CB-CG-OD1 CG-OD2",
    "CYS": "CB-SG",
    "GLN": "CB-CG-CD-OE1 CD-NE2",
    "GLU": "CB-CG-CD-OE1 CD-OE2",
    "HIS": "CB-CG-ND1-CE1-NE2-CD2-CG",
    "ILE": "CG2-CB-CG1-CD1",
    "LEU": "CB-CG-CD1 CG-CD2",
    "LYS": "CB-CG-CD-CE-NZ",
    "MET": "CB-CG-SD-CE",
    "PHE": "CB-CG-CD1-CE1-CZ-CE2-CD2-CG",
    "PRO": "CB-CG-CD-N",
    "SER": "CB-OG",
    "THR": "OG1-CB-CG2",
    "TRP": "CB-CG-CD1-NE1-CE2-CZ2-CH2-CZ3-CE3-CD2-CG CD2-CE2",
    "TYR": "CB-CG-CD1-CE1-CZ-CE2-CD2-CG CZ-OH",
    "VAL": "CG1-CB-CG2",
}
_SAME_HEAVY_ATOMS = {"CYX": "CYS"} | dict.fromkeys(("HID", "HIE", "HIP", "HSD", "HSE", "HSP"), "HIS")


def bonds_within(residue: str) -> list[tuple[str, str]]:
    paths = [path.split("-") for path in f"N-CA-C-O CA-CB {_PATHS.get(residue, '')}".split()]
    return [bond for path in paths for bond in itertools.pairwise(path)]


def standard_names(atom: NamedAtom) -> tuple[str, str]:
    """The residue's and the atom's, as the tables have them."""
    residue = _SAME_HEAVY_ATOMS.get(atom.residue, atom.residue)
    return residue, "CD1" if (residue, atom.name) == ("ILE", "CD") else atom.name
