"""The names of atoms, residues and chains, from MOLINFO or --top."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.topology import residues
from pycvdriver.core.topology.molecules import chain_indices
from pycvdriver.errors import InputError, did_you_mean
from pycvdriver.formats.topology import Topology
from pycvdriver.language.atom_lists import parse_atom_list

if TYPE_CHECKING:
    from pycvdriver.formats.pdb import Model

_log = logging.getLogger(__name__)
_LONGEST_RANGE = 10**7


class Residue(NamedTuple):
    """As a user names it. `chain` is a chain's letter or a segment's name, and None stands for any."""

    number: int
    chain: str | None = None
    insertion_code: str = ""


@dataclass(eq=False)
class Structure:
    """A row is an atom of the file. `atoms` says which atom of the trajectory each is."""

    topology: Topology
    atoms: IntArray
    # MOLINFO's file is read as in PLUMED. That of --top also ends a chain at a terminus, and knows other spellings.
    is_top: bool = False
    # The size in nm of the unit that `positions_of` gives.
    unit: Callable[[], float] = lambda: 1.0
    # Whether its molecules are unbroken, so that their shape may guide those of the trajectory.
    whole: bool = False
    # Backbones that the user has listed, in place of those that the names give.
    listed_backbones: list[IntArray] = field(default_factory=list)

    @classmethod
    def from_pdb(cls, model: "Model") -> "Structure":
        from pycvdriver.formats.topology.pdb import names_in

        return cls(names_in(model), model.atoms)

    @classmethod
    def from_topology(cls, topology: Topology) -> "Structure":
        """Its atoms are those of the trajectory, in order, whatever their serial numbers."""
        return cls(topology, np.arange(topology.n_atoms), is_top=True)

    def __post_init__(self) -> None:
        topology = self.topology
        self.path, self.names, self.residue_names = topology.path, topology.names, topology.residue_names
        self.residues = topology.residue_numbers
        # As GRO files show them.
        self.residue_labels = topology.residue_labels or topology.residue_names
        # Answers that were given before: an input may select from each residue many times.
        self._rows_by_name: dict[tuple[int, ...], dict[str, int]] = {}
        self._rows_by_residue: dict[Residue, list[int]] = {}
        self._rows_in_same_residue: dict[int, list[int]] = {}

    @cached_property
    def chain_indices(self) -> IntArray:
        """For each row, a number that it shares with the rest of its chain."""
        return chain_indices(self.topology, self.is_top)

    def rows_of(self, ids: IntArray) -> IntArray:
        """-1 for an atom that the file lacks."""
        return np.array([self._row_by_atom.get(atom, -1) for atom in ids.tolist()], np.int64)

    def positions_of(self, ids: IntArray) -> Array:
        """(atoms, 3), in the input's unit of length."""
        rows = self.rows_of(ids)
        if (rows < 0).any():
            raise InputError(f"{self.path} has no atom {ids[rows < 0][0] + 1}.")
        return self._positions[rows] / self.unit()

    def residue_rows(self, residue: Residue) -> list[int]:
        if residue in self._rows_by_residue:
            return self._rows_by_residue[residue]
        number, chain, code = residue
        rows = [row for row in self._numbered(number) if chain is None or chain in self._chain_names(row)]
        if exact := [row for row in rows if self._code(row) == code]:
            return self._rows_by_residue.setdefault(residue, exact)
        others = ", ".join(dict.fromkeys(f"{number}{self._code(row)}" for row in rows))
        place = f" in chain {chain}" if chain else ""
        raise InputError(f"{self.path} has no residue {number}{code}{place}{others and f', only {others}'}.")

    def namesakes(self, row: int) -> list[int]:
        """The rows that no selection can tell from this one, itself included."""
        return [other for other in self._same_residue(row) if self.names[other] == self.names[row]]

    def named_rows(self, atoms: str, residue: Residue) -> list[int]:
        """The rows of a list of atoms, written as in `residues`. The first atom that fits counts."""
        own = self.residue_rows(residue)
        steps = {"-": -1, "+": 1}
        return [
            self._named(
                word.lstrip("+-"), self._neighbour(residue, own[0], steps[word[0]]) if word[0] in steps else own
            )
            for word in atoms.split()
        ]

    def backbone(self, ranges: Sequence[str], moltype: str = "protein") -> list[IntArray]:
        """The backbone atoms of each run of consecutive residues of a chain, given the items of RESIDUES.

        A protein's residue has N, CA, CB, C and O. `all` leaves out caps; `all+ter` has one atom of each.
        """
        everything = len(ranges) == 1 and ranges[0].lower().startswith("all")
        if self.listed_backbones:
            if not everything:
                raise InputError("With MOLINFO's CHAIN, the residues can only be 'all'.")
            return self.listed_backbones
        segments: list[list[int]] = []
        last: int | None = None
        for first in self._polymer(ranges[0]) if everything else self._listed(ranges):
            name = self.residue_names[first]
            acid, called = residues.amino_acid(name), f"In {self.path}, residue {self._label(first)}"
            if not (acid if moltype.lower() == "protein" else residues.nucleobase(name)):
                raise InputError(f"{called} is not a known {moltype} residue.")
            if acid in residues.CAPS and not everything:
                raise InputError(f"{called} is a cap, with no backbone of its own.")
            if last is None or not self._follows(last, first):
                segments.append([])
            last, rows = first, self._run(first) + ([] if everything else self._same_residue(first))
            atoms = residues.protein_backbone(acid) if acid else residues.NUCLEIC_BACKBONE
            segments[-1] += [self._named(word, rows) for word in atoms.split()]
        if not segments:
            raise InputError(f"{self.path} holds no {moltype} residue.")
        return [self.atoms[rows] for rows in segments]

    def _polymer(self, word: str) -> list[int]:
        """The first row of each residue that is not solvent."""
        if word.lower() != "all" and "ter" not in word.lower():
            raise InputError(f"Expected all, all+ter, or residue numbers; got {word}.")
        solvent = set().union(*residues.GROUPS["water"], *residues.GROUPS["ions"])
        left_out = {name for name in set(self.residue_names) if name[:3] in solvent and not residues.amino_acid(name)}
        if word.lower() == "all":
            left_out |= {name for name in set(self.residue_names) if residues.amino_acid(name) in residues.CAPS}
        return [row for row in self.topology.residue_starts[:-1].tolist() if self.residue_names[row] not in left_out]

    def _listed(self, ranges: Sequence[str]) -> list[int]:
        """The first row of each residue. A number stands for the residues inserted at it too."""
        found: list[int] = []
        for number in _listed_numbers(ranges):
            if not (rows := self._numbered(number)):
                raise InputError(f"{self.path} has no residue {number}.")
            in_chain = (row for row in rows if self.chain_indices[row] == self.chain_indices[rows[0]])
            by_code: dict[str, int] = {}
            for row in in_chain:
                by_code.setdefault(self._code(row), row)
            found += by_code.values()
        return found

    def _follows(self, before: int, after: int) -> bool:
        """Whether the residues of these two rows are consecutive in a chain."""
        if self.chain_indices[before] != self.chain_indices[after]:
            return False
        step, indices = self.residues[after] - self.residues[before], self.topology.residue_indices
        if self._code(before) or self._code(after):
            return bool(indices[after] == indices[before] + 1 and step in (0, 1))
        return bool(step == 1)

    def _neighbour(self, residue: Residue, row: int, step: int) -> list[int]:
        """The rows of the residue before or after: the file's next if it follows on, or else by its number."""
        run = self._run(row)
        beside = run[0] - 1 if step < 0 else run[-1] + 1
        if 0 <= beside < len(self.names) and self._follows(*sorted((row, beside))):
            return self._run(beside) + self._same_residue(beside)
        return self.residue_rows(Residue(residue.number + step, residue.chain))

    def _named(self, word: str, rows: list[int]) -> int:
        if (by_name := self._rows_by_name.get(key := tuple(rows))) is None:
            by_name = self._rows_by_name[key] = {self.names[row].replace("*", "'"): row for row in reversed(rows)}
        spellings = word.replace("*", "'").split("|")
        if self.is_top:
            spellings += residues.other_spellings(self.residue_names[rows[0]], spellings[0])
        for name in spellings:
            if name in by_name:
                return by_name[name]
        raise InputError(
            f"In {self.path}, residue {self._label(rows[0])} has no atom {spellings[0]}."
            + did_you_mean(spellings[0], by_name)
        )

    def _run(self, row: int) -> list[int]:
        """The rows of this one's residue that stand together in the file."""
        index = self.topology.residue_indices[row]
        return list(range(*self.topology.residue_starts[index : index + 2]))

    def _same_residue(self, row: int) -> list[int]:
        """All the rows with this one's chain, residue number and insertion code."""
        if row not in self._rows_in_same_residue:
            key, rows = (self._chain_names(row), self._code(row)), self._numbered(int(self.residues[row]))
            same = [other for other in rows if (self._chain_names(other), self._code(other)) == key]
            self._rows_in_same_residue.update(dict.fromkeys(same, same))
        return self._rows_in_same_residue[row]

    def _numbered(self, number: int) -> list[int]:
        order, numbers = self._by_number
        return order[numbers.searchsorted(number) : numbers.searchsorted(number, "right")].tolist()  # type: ignore[no-any-return]

    def _chain_names(self, row: int) -> tuple[str, ...]:
        chains, segments = self.topology.chains, self.topology.segments
        return chains[row] if chains else "", segments[row] if segments else ""

    def _code(self, row: int) -> str:
        return self.topology.insertion_codes[row] if self.topology.insertion_codes else ""

    def _label(self, row: int) -> str:
        return f"{self.residue_names[row]} {self.residues[row]}{self._code(row)}"

    @cached_property
    def _by_number(self) -> tuple[IntArray, IntArray]:
        """The rows in the order of their residue numbers, and those numbers."""
        if self.topology.renumbered:
            _log.info("The residues of %s count from 1 in order, whatever their numbers in a PDB file.", self.path)
        order = np.argsort(self.residues, kind="stable")
        return order, self.residues[order]

    @cached_property
    def _row_by_atom(self) -> dict[int, int]:
        return {atom: row for row, atom in enumerate(self.atoms.tolist())}

    @cached_property
    def _positions(self) -> Array:
        if self.topology.read_positions is None:
            raise InputError(f"Cannot read positions from {self.path}. Give MOLINFO a PDB file as its STRUCTURE.")
        return self.topology.read_positions()


def _listed_numbers(ranges: Sequence[str]) -> list[int]:
    def check(number: int) -> None:
        if number > _LONGEST_RANGE:
            raise InputError(f"There is no residue {number}.")

    def refuse(word: str) -> IntArray:
        raise InputError(f"Expected all, a residue number, or a range such as 2-9; got {word}.")

    return [index + 1 for index in parse_atom_list(",".join(ranges), check, refuse, _LONGEST_RANGE).tolist()]
