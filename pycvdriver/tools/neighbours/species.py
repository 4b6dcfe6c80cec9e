"""Lists of the bonds from some centres to their neighbours, as the keys of a sparse matrix."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.data.block import Forces
from pycvdriver.core.data.size_limits import most_numbers, require_room, too_many_pairs
from pycvdriver.core.data.value import Pattern
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import contiguous, indices
from pycvdriver.kernels.layouts import FAINT
from pycvdriver.tools.functions.switching import Switch

_USUAL_NEIGHBOURS = 32
_CURE = "Give the switching function a D_MAX, or DISTANCE_MATRIX a CUTOFF, that few atoms are within."


class Species(NamedTuple):
    """Centres, and their possible neighbours. Without `others`, those are the other centres."""

    centres: IntArray
    others: IntArray | None = None

    @property
    def atoms(self) -> IntArray:
        """The centres and then the other atoms. The methods here take positions in this order."""
        return self.centres if self.others is None else np.concatenate([self.centres, self.others])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.centres), len(self.centres if self.others is None else self.others)

    def _slots(self, cutoff: float) -> int:
        rows, columns = self.shape
        return max(2, rows * (columns if math.isinf(cutoff) else min(columns, _USUAL_NEIGHBOURS)))

    def _likely_bonds(self, cell: Cell, cutoff: float) -> int:
        """A little more than a uniform liquid has. If there are too few slots, the search has to be repeated."""
        a, b, c = cell.box[0]
        sphere, volume = 4.19 * cutoff * cutoff * cutoff, abs(a @ np.cross(b, c))
        return int(math.prod(self.shape) * min(1.0, 1.2 * sphere / volume)) if volume > 0 else 0

    def new_pattern(self, cutoff: float) -> Pattern:
        return Pattern("", (self._slots(cutoff),), matrix=self.shape, hollow=self.others is None)

    def require_room(self, bonds: int) -> None:
        require_room(bonds, f"The {bonds:,} pairs of this {self.shape[0]:,} × {self.shape[1]:,} matrix", _CURE)

    def find(self, positions: Array, cell: Cell, cutoff: float) -> IntArray:
        """The keys (frames, slots) of the bonds no longer than the cut-off."""
        most = most_numbers()
        slots = max(self._slots(cutoff), min(self._likely_bonds(cell, cutoff), most // len(positions)))
        while True:
            self.require_room(slots)
            keys = np.full((len(positions), slots), -1)
            needed = kernels.pairs.bonds.list_bonds(cell.lattices, positions, len(self.centres), cutoff, keys, most)
            if needed > most:
                raise too_many_pairs(f"This {self.shape[0]:,} × {self.shape[1]:,} matrix", most, _CURE)
            if needed <= slots:
                return indices(keys[:, : max(1, needed)])
            slots = needed

    def vectors(self, positions: Array, cell: Cell, keys: Array | IntArray) -> Array:
        """x, y and z of the bond in each slot of `keys`, as (3, frames, slots)."""
        return kernels.pairs.bonds.bond_vectors(cell.lattices, positions, len(self.centres), indices(keys))

    def forces(self, keys: Array | IntArray, vectors: Array, pulls: Array) -> Forces:
        """The forces on the atoms and the box, from the forces `pulls` on the bonds' vectors."""
        on_atoms, virial = np.zeros((len(keys), len(self.atoms), 3)), np.zeros((len(keys), 3, 3))
        kernels.pairs.bonds.bond_forces(len(self.centres), indices(keys), vectors, contiguous(pulls), on_atoms, virial)
        return Forces(None, on_atoms, virial)

    def shells(self, keys: IntArray) -> Iterator[tuple[IntArray, IntArray]]:
        """For each number n of neighbours that occurs: the centres that have it, and their (centres, n) slots.

        Both count through all the frames. A centre's neighbours are in the order of their list.
        """
        rows, columns = self.shape
        slots = np.flatnonzero(keys >= 0)
        places = slots // keys.shape[1] * (rows * columns) + keys.ravel()[slots]
        order = np.argsort(places)
        centres, starts, counts = np.unique(places[order] // columns, return_index=True, return_counts=True)
        for count in np.unique(counts):
            yield centres[counts == count], slots[order[starts[counts == count, None] + np.arange(count)]]


def squared(vectors: Array) -> Array:
    x, y, z = vectors
    result: Array = x * x + y * y + z * z
    return result


def contacts(switch: Switch, vectors: Array) -> Array:
    """The bonds' weights w and (dw/dr) / r, along a new first axis. Both are 0 where w or r is nearly 0."""
    r2 = squared(vectors)
    results = switch.of_squares(r2)
    return np.where((r2 < FAINT) | (np.abs(results[0]) < FAINT), 0.0, results)


def read_species(owner: Action, word: str, both: IntArray | None, a: IntArray | None, b: IntArray | None) -> Species:
    """The atoms of a keyword such as SPECIES, or else of SPECIESA and SPECIESB. `word` is its name."""
    owner.keywords.refuse_together(word, f"{word}A", f"{word}B")
    for name, atoms in ((word, both), (f"{word}A", a), (f"{word}B", b)):
        if atoms is not None and not len(atoms):
            raise owner.error(f"{name} holds no atom.", name)
    if both is not None:
        return Species(both)
    if a is None or b is None:
        raise owner.error(f"{owner.name} needs {word}=, or both {word}A= and {word}B=.")
    return Species(a, b)
