"""The base class for models of a whole molecule that keep a list of its close pairs."""

from collections.abc import Iterable, Sequence

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.data.block import Forces, Inputs, stack_forces, unstack
from pycvdriver.core.data.size_limits import most_numbers, too_many_pairs
from pycvdriver.core.numerics.cell import virial
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.kernels.biomolecules.bonds import Pairs

# In nm. Distances that change by this much while a list is kept are not those of nearby steps of a simulation.
_STALE = 0.05
_SAMPLED_PAIRS = 200


class ListedMolecule(Colvar):
    """Subclasses see the atoms made whole, in nm, and with no periodic images."""

    def request_molecule(self, atoms: IntArray, keyword: str, period: int, rows: IntArray | None = None) -> None:
        """The list is made on every `period`th frame that is computed, as `keyword` asks.

        With `rows`, subclasses see only those of the atoms. The rest serve to make the molecule whole.
        """
        self.request_atoms(atoms)
        self._rows = rows
        self.expect_whole(not self.nopbc)
        self._keyword, self._period, self._age, self._has_warned = keyword, period, 0, False
        if period > 1:
            self.schedule = Schedule.EVERY_FRAME

    def find_pairs(self, frame: Array) -> Pairs:
        """From (1, atoms, 3) to (pairs, 2) rows of the atoms."""
        raise NotImplementedError

    def of_molecule(self, whole: Array, lists: Iterable[Pairs]) -> Array:
        """As `forward`, with a list for each frame."""
        raise NotImplementedError

    def molecule_forces(self, whole: Array, lists: Iterable[Pairs], force: Array) -> Array:
        raise NotImplementedError

    def _whole(self, inputs: Inputs) -> Array:
        whole = contiguous(inputs.positions) if self.nopbc else inputs.cell.make_whole(inputs.positions)
        whole = whole if self._rows is None else whole.take(self._rows, axis=1)
        return whole if self.units.length == 1 else whole * self.units.length

    def advance(self, inputs: Inputs) -> Sequence[Pairs]:
        lists = []
        for frame in self._whole(inputs)[:, None]:
            if self._age % self._period == 0:
                self._list = self.find_pairs(frame)
                self._distances = self._sampled_distances(frame)
            elif not self._has_warned and len(self._list):
                self._warn_if_stale(np.sqrt(np.mean((self._sampled_distances(frame) - self._distances) ** 2)))
            self._age += 1
            lists.append(self._list)
        return lists

    def _sampled_distances(self, frame: Array) -> Array:
        sample = self._list[:: 1 + len(self._list) // _SAMPLED_PAIRS]
        return kernels.geometry.tuples.distances(contiguous(frame[0][sample]))

    def _warn_if_stale(self, change: float) -> None:
        if change > _STALE:
            self._has_warned = True
            self.warn(
                f"{self._keyword}={self._period} keeps a neighbour list over frames whose distances differ by "
                f"{change:.2f} nm, as PLUMED does, so the values are inexact. Use {self._keyword}=1.",
                self._keyword,
            )

    def _lists(self, inputs: Inputs, whole: Array) -> Iterable[Pairs]:
        return inputs.memory if self._period > 1 else map(self.find_pairs, whole[:, None])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        whole = self._whole(inputs)
        return unstack(self.of_molecule(whole, self._lists(inputs, whole)), self.values, len(whole))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        whole = self._whole(inputs)
        on_seen = self.molecule_forces(whole, self._lists(inputs, whole), stack_forces(forces))
        on_atoms = np.zeros_like(inputs.positions)
        on_atoms[:, slice(None) if self._rows is None else self._rows] = on_seen * self.units.length
        return Forces(None, on_atoms, virial(whole, on_seen))


def overlapping_spheres(
    frame: Array, radii: Array, first: IntArray | None = None, places: IntArray | None = None
) -> Pairs:
    """The pairs of all atoms, or else those from each of the `first` rows to any other. Images do not count.

    With `places`, a pair counts only if its places in the sequence differ by two or more.
    """
    rows, most = np.arange(len(radii)), most_numbers()
    first, places = rows[:0] if first is None else first, 2 * rows if places is None else places
    pairs = kernels.biomolecules.spheres.overlapping(contiguous(frame), first, radii, places, most)
    if len(pairs) > most:
        raise too_many_pairs("The neighbour list", most, "Check the trajectory's unit of length.")
    return pairs
