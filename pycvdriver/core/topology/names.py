"""Compares the atoms of a PDB file with those of the topology that have their numbers."""

import re

from pycvdriver.core.topology import residues
from pycvdriver.formats.pdb import Model
from pycvdriver.formats.topology import Topology

_HYDROGEN = re.compile(r"\d?H")


def disagreement(model: Model, topology: Topology) -> tuple[int, str] | None:
    """The first row whose names are not the topology's, and a message. Force fields' spellings do not count."""
    if topology.has_only_types:
        return None
    ours = zip(model.atoms.tolist(), model.residue_names, model.names, strict=True)
    strays = [
        (row, atom)
        for row, (atom, residue, name) in enumerate(ours)
        if atom < topology.n_atoms and not _agree(residue, name, topology.residue_names[atom], topology.names[atom])
    ]
    if not strays:
        return None
    row, atom = strays[0]
    return row, (
        f"{len(strays)} of the {len(model.records)} atoms of {model.path} have other names in {topology.path}: "
        f"atom {atom + 1} is {model.names[row]} of {model.residue_names[row]} here, and {topology.names[atom]} of "
        f"{topology.residue_names[atom]} there. A serial number must be the atom's place in the trajectory; "
        "a TER record in the file that it came from shifts the numbers after it."
    )


def _agree(residue: str, name: str, other_residue: str, other_name: str) -> bool:
    if residue != other_residue:
        acids = residues.amino_acid(residue), residues.amino_acid(other_residue)
        if all(acids) and acids[0] != acids[1]:
            return False
    # A PDB file has room for four letters.
    name, other_name = (word.upper().replace("*", "'") for word in (name, other_name[:4]))
    if name == other_name or not name or not other_name:
        return True
    if _HYDROGEN.match(name) and _HYDROGEN.match(other_name):
        return True
    return other_name in residues.other_spellings(other_residue, name)
