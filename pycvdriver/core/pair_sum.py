"""The base class for sums over pairs of atoms."""

import itertools
import math
import sys
from collections.abc import Sequence

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.block import Forces, Inputs
from pycvdriver.core.cell import Cell
from pycvdriver.core.colvar import Colvar
from pycvdriver.core.keywords import Atoms, Positive, PositiveCount, flag, keyword


class PairSum(Colvar):
    """A sum over the pairs between two groups, within one, or in a neighbour list.

    The two `sum_over` methods add to zeroed sums, gradients and virials, and skip pairs with r² > cutoff2.
    """

    group_a: Atoms = keyword("GROUPA", "The first group.")
    group_b: Atoms | None = keyword(
        "GROUPB", "The second group. Without it, each pair within GROUPA counts once.", default=None
    )
    paired: bool = flag("PAIR", "Pair the first atom of GROUPA with the first of GROUPB only, and so on.")
    listed: bool = flag("NLIST", "Use a neighbour list.")
    listed_by_cells: bool = flag("NLISTCELLS", "The same as NLIST.")
    list_cutoff: Positive = keyword("NL_CUTOFF", "The list holds the pairs within this distance.", default=None)
    list_stride: PositiveCount = keyword(
        "NL_STRIDE", "Make the list on the first frame, and on these steps.", default=None
    )
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        self._set_up_pairs()
        self._set_up_list()
        self.add_value()

    def sum_over_groups(self, lattices: Array, positions: Array, cutoff2: float, *results: Array) -> None:
        raise NotImplementedError

    def sum_over_pairs(
        self, lattices: Array, positions: Array, pairs: IntArray, cutoff2: float, *results: Array
    ) -> None:
        raise NotImplementedError

    def _set_up_pairs(self) -> None:
        a, b = self.group_a, self.group_b
        for name, group in (("GROUPA", a), ("GROUPB", b)):
            if group is not None and not len(group):
                raise self.error(f"{name} holds no atom.", name)
        atoms = a if b is None else np.concatenate([a, b])
        self.request_atoms(atoms)
        self.repeated_ids = atoms if np.bincount(atoms).max() > 1 else atoms[:0]
        self._pairs: IntArray | None = None
        if self.paired:
            if b is None or len(a) != len(b):
                sizes = f"{len(a)} and {0 if b is None else len(b)}"
                raise self.error(f"PAIR needs as many atoms in GROUPB as in GROUPA, not {sizes}.", "PAIR")
            self._pairs = np.add.outer(np.flatnonzero(a != b), [0, len(a)])

    def _set_up_list(self) -> None:
        self.listed |= self.listed_by_cells
        for name in ("NL_CUTOFF", "NL_STRIDE"):
            if self.given(name) != self.listed:
                raise self.error(f"NLIST needs {name}=." if self.listed else f"{name} needs NLIST.", name)
        # A list that is made anew on every frame is only a cut-off, and needs no memory.
        self.ordered = self.listed and self.scope.step_divisor % self.list_stride != 0
        self._list: IntArray | None = None

    def _cell(self, inputs: Inputs) -> Cell:
        return inputs.cell.without_boundaries() if self.nopbc else inputs.cell

    def advance(self, inputs: Inputs) -> Sequence[IntArray]:
        cell, lists = self._cell(inputs), []
        for frame, step in enumerate(inputs.steps.tolist()):
            if self._list is None or step % self.list_stride == 0:
                self._list = self._neighbours(inputs.positions, cell, frame)
            lists.append(self._list)
        return lists

    def _neighbours(self, positions: Array, cell: Cell, frame: int) -> IntArray:
        if self._pairs is None:
            size_a, ids = len(self.group_a), self.repeated_ids
            return kernels.neighbours.pairs_within(cell.lattices, positions, frame, size_a, ids, self.list_cutoff)
        ends = positions[frame, self._pairs]
        vectors = Cell(cell.box[frame : frame + 1]).minimum_image((ends[:, 1] - ends[:, 0])[None])[0]
        return np.delete(self._pairs, (vectors * vectors).sum(axis=1) > self.list_cutoff**2, axis=0)

    def _sum(self, inputs: Inputs, with_gradient: bool) -> tuple[Array, Array, Array]:
        positions, lattices = inputs.positions, self._cell(inputs).lattices
        kept = len(positions) if with_gradient else 0
        results = np.zeros(len(positions)), np.zeros((kept, *positions.shape[1:])), np.zeros((kept, 3, 3))
        cutoff2 = min(self.list_cutoff**2 if self.listed and not self.ordered else math.inf, sys.float_info.max)
        if self.ordered:
            for _, same_list in itertools.groupby(range(len(positions)), lambda frame: id(inputs.memory[frame])):
                frames = list(same_list)
                run = slice(frames[0], frames[-1] + 1)
                shares = (result[run] for result in results)
                self.sum_over_pairs(lattices[run], positions[run], inputs.memory[run.start], cutoff2, *shares)
        elif self._pairs is not None:
            self.sum_over_pairs(lattices, positions, self._pairs, cutoff2, *results)
        else:
            self.sum_over_groups(lattices, positions, cutoff2, *results)
        return results

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return self._sum(inputs, with_gradient=False)[:1]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        _, gradients, virials = self._sum(inputs, with_gradient=True)
        force = self.pack(forces)[:, None, None]
        return Forces(None, force * gradients, force * virials)
