"""The names of the atoms that an action uses, for models whose parameters go by name."""

from typing import NamedTuple

from pycvdriver.arrays import IntArray
from pycvdriver.core.topology.structure import Structure
from pycvdriver.errors import InputError


class NamedAtom(NamedTuple):
    number: int
    name: str
    residue: str
    residue_number: int
    # The same for the atoms of a residue, and one more for the residue that is bonded to its end.
    place: int
    # Empty unless the file states it.
    element: str

    @property
    def initial(self) -> str:
        """The first letter of the name, which in a biomolecule is the element."""
        return self.name.lstrip("0123456789")[:1]

    def __str__(self) -> str:
        return f"atom {self.number} ({self.name} of {self.residue} {self.residue_number})"


def named_atoms(structure: Structure | None, ids: IntArray, needed_by: str) -> list[NamedAtom]:
    if structure is None or structure.topology.has_only_types:
        raise InputError(f"{needed_by} needs the atoms' names: add MOLINFO STRUCTURE=file.pdb before it, or use --top.")
    rows, topology = structure.rows_of(ids), structure.topology
    if (rows < 0).any():
        raise InputError(f"{needed_by} needs the name of atom {ids[rows < 0][0] + 1}, and {structure.path} lacks it.")
    places, elements = _places(structure, sorted(set(rows.tolist()))), topology.elements
    return [
        NamedAtom(
            atom + 1,
            structure.names[row],
            structure.residue_names[row],
            int(structure.residues[row]),
            places[row],
            elements[row] if elements and not topology.elements_may_be_guesses else "",
        )
        for atom, row in zip(ids.tolist(), rows.tolist(), strict=True)
    ]


def _places(structure: Structure, rows: list[int]) -> dict[int, int]:
    codes, chains, numbers = structure.topology.insertion_codes, structure.chain_indices, structure.residues
    residues: dict[tuple[int, int, str], tuple[int, set[str]]] = {}
    places, newest, last = {}, 0, (-1, 0, "")
    for row in rows:
        key = int(chains[row]), int(numbers[row]), codes[row] if codes else ""
        # Chains without a letter may use the same numbers again, which shows in a name that comes twice.
        if key not in residues or structure.names[row] in residues[key][1]:
            newest += 1 if key[0] == last[0] and key[1] - last[1] in (0, 1) else 2
            residues[key], last = (newest, set()), key
        places[row], names = residues[key]
        names.add(structure.names[row])
    return places
