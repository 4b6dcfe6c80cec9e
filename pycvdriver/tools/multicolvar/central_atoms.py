"""Where each element of a multicolvar is. Its label then stands for those atoms in an atom list."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Positions
from pycvdriver.core.input.keywords import Atoms, numbered
from pycvdriver.core.topology.atom_table import VirtualAtomEntry


class _Centres(Action):
    """A virtual atom at the centre of each row of atoms."""

    rows: IntArray

    def setup(self) -> None:
        self.request_atoms(self.rows.ravel())

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        whole = inputs.cell.make_whole(inputs.positions.reshape(-1, *self.rows.shape, 3))
        return [sum(np.moveaxis(whole, 2, 0)) / self.rows.shape[1]]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        return Forces(None, np.repeat(forces[0] / self.rows.shape[1], self.rows.shape[1], axis=1))


def locate_at(owner: Action, atoms: Callable[[], IntArray]) -> None:
    """Let the owner's label stand for these atoms in an atom list. `atoms` is called on the first such use."""
    owner.builder.atoms.of_multicolvar[owner.label] = functools.cache(atoms)


class LocationKeywords(KeywordGroup):
    """LOCATION1, LOCATION2 and so on. An element without one is at the centre of its atoms."""

    locations: dict[int, Atoms] = numbered(
        "LOCATION", "The atom that stands for the element of this number, in place of its centre.", default={}
    )

    def at_centres(self, count: int, rows: Callable[[], IntArray]) -> None:
        for number, atom in self.locations.items():
            if len(atom) != 1 or not 1 <= number <= count:
                raise self.owner.error(f"Each of LOCATION1 to LOCATION{count} takes one atom.", "LOCATION")
        locate_at(self.owner, lambda: self._centres(rows()))

    def _centres(self, rows: IntArray) -> IntArray:
        ids = rows[:, 0].copy()
        if rows.shape[1] > 1:
            positions = Positions(f"a centre of {self.owner.label}")
            subaction(self.owner, _Centres, rows=rows, values=[positions])
            ids = self.owner.builder.atoms.add_virtual(
                VirtualAtomEntry(positions, math.nan, math.nan, False), len(rows)
            ).copy()
        for number, atom in self.locations.items():
            ids[number - 1] = atom[0]
        return ids
