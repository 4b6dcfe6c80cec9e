"""The names of atoms, residues and chains, from MOLINFO or --top."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.topology import residues
from pycvdriver.errors import InputError, did_you_mean
from pycvdriver.formats.pdb import Model, read_structure
from pycvdriver.formats.topology import load_positions
from pycvdriver.language.atom_lists import parse_atom_list

# A residue number, and its chain; None stands for any chain.
Residue = tuple[int, str | None]
_LONGEST_RANGE = 10**7


@dataclass(eq=False)
class Structure:
    """Each list has a row for each atom of the file. `atoms` says which atom of the trajectory that is."""

    path: str
    atoms: IntArray
    names: list[str]
    residue_names: list[str]
    # As GRO files show them.
    residue_labels: list[str]
    residues: IntArray
    chains: list[str]
    # In nm. They are read only if an action needs them.
    read_positions: Callable[[], Array]
    # The size in nm of the unit that `positions_of` gives.
    unit: Callable[[], float] = lambda: 1.0
    # Whether its molecules are unbroken, so that their shape may guide those of the trajectory.
    whole: bool = False
    # Backbones that the user has listed, in place of those that the names give.
    listed_backbones: list[IntArray] = field(default_factory=list)
    # mdtraj's view of it, once there is one.
    topology: Any = None

    @classmethod
    def from_pdb(cls, model: Model) -> "Structure":
        labels = [record[17:20] for record in model.records]
        columns = model.atoms, model.names, model.residue_names, labels, model.residues, model.chains
        return cls(model.path, *columns, lambda: model.positions)

    @classmethod
    def from_topology(cls, path: str, topology: Any) -> "Structure":
        """Its atoms are those of the trajectory, in order, whatever their serial numbers."""
        ids = np.arange(topology.n_atoms)
        if path.lower().endswith((".pdb", ".pdb.gz")):
            # mdtraj renames atoms and residues, so its names serve only if it alone can read the file.
            with suppress(InputError):
                model = read_structure(path)
                if len(model.records) == len(ids):
                    model.atoms = ids
                    return replace(cls.from_pdb(model), topology=topology.mdtraj_topology)
        columns = topology.names, topology.residue_names, topology.residue_names, topology.residue_numbers
        chains = topology.chains or [""] * len(ids)
        return cls(path, ids, *columns, chains, lambda: load_positions(path), topology=topology.mdtraj_topology)

    def rows_of(self, ids: IntArray) -> IntArray:
        """-1 for an atom that the file lacks."""
        return np.array([self._row_by_atom.get(atom, -1) for atom in ids.tolist()], np.int64)

    def positions_of(self, ids: IntArray) -> Array:
        """(atoms, 3), in the input's unit of length."""
        rows = self.rows_of(ids)
        if (rows < 0).any():
            raise InputError(f"{self.path} has no atom {ids[rows < 0][0] + 1}.")
        return self._positions[rows] / self.unit()

    def residue_rows(self, number: int, chain: str | None) -> list[int]:
        rows = [row for row in np.flatnonzero(self.residues == number).tolist() if chain in (None, self.chains[row])]
        if not rows:
            raise InputError(f"{self.path} has no residue {number}{f' in chain {chain}' if chain else ''}.")
        return rows

    def named_rows(self, atoms: str, number: int, chain: str | None) -> list[int]:
        """The rows of a list of atoms, written as in `residues`. The first atom that fits counts."""
        found = []
        for word in atoms.split():
            owner = number + {"-": -1, "+": 1}.get(word[0], 0)
            rows = self.residue_rows(owner, chain)
            by_name = {self.names[row].replace("*", "'"): row for row in reversed(rows)}
            spellings = word.lstrip("+-").replace("*", "'").split("|")
            matches = [by_name[name] for name in spellings if name in by_name]
            if not matches:
                raise InputError(
                    f"In {self.path}, residue {self.residue_names[rows[0]]} {owner} has no atom {spellings[0]}."
                    + did_you_mean(spellings[0], by_name)
                )
            found.append(matches[0])
        return found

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
        last: Residue | None = None
        for number, chain in self._polymer(ranges[0]) if everything else _listed_residues(ranges):
            first = self.residue_rows(number, chain)[0]
            name = self.residue_names[first]
            acid = residues.amino_acid(name)
            if not (acid if moltype.lower() == "protein" else residues.nucleobase(name)):
                raise InputError(f"In {self.path}, residue {name} {number} is not a known {moltype} residue.")
            if acid in residues.CAPS and not everything:
                raise InputError(f"In {self.path}, residue {name} {number} is a cap, with no backbone of its own.")
            if last != (number - 1, self.chains[first]):
                segments.append([])
            last = number, self.chains[first]
            segments[-1] += self.named_rows(
                residues.protein_backbone(acid) if acid else residues.NUCLEIC_BACKBONE, *last
            )
        if not segments:
            raise InputError(f"{self.path} holds no {moltype} residue.")
        return [self.atoms[rows] for rows in segments]

    def _polymer(self, word: str) -> list[Residue]:
        if word.lower() != "all" and "ter" not in word.lower():
            raise InputError(f"Expected all, all+ter, or residue numbers; got {word}.")
        solvent = set().union(*residues.GROUPS["water"], *residues.GROUPS["ions"])
        left_out = {name for name in set(self.residue_names) if name[:3] in solvent and not residues.amino_acid(name)}
        if word.lower() == "all":
            left_out |= {name for name in set(self.residue_names) if residues.amino_acid(name) in residues.CAPS}
        rows = zip(self.residues.tolist(), self.chains, self.residue_names, strict=True)
        kept = [(number, chain) for number, chain, name in rows if name not in left_out]
        runs: list[Residue] = [residue for i, residue in enumerate(kept) if not i or residue != kept[i - 1]]
        if len(set(runs)) < len(runs):
            raise InputError(f"In {self.path}, residue numbers repeat within a chain. Give each chain its own letter.")
        return runs

    @cached_property
    def _row_by_atom(self) -> dict[int, int]:
        return {atom: row for row, atom in enumerate(self.atoms.tolist())}

    @cached_property
    def _positions(self) -> Array:
        return self.read_positions()


def _listed_residues(ranges: Sequence[str]) -> list[Residue]:
    def check(number: int) -> None:
        if number > _LONGEST_RANGE:
            raise InputError(f"There is no residue {number}.")

    def refuse(word: str) -> IntArray:
        raise InputError(f"Expected all, a residue number, or a range such as 2-9; got {word}.")

    return [(index + 1, None) for index in parse_atom_list(",".join(ranges), check, refuse, _LONGEST_RANGE).tolist()]
