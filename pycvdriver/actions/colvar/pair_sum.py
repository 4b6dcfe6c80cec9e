"""The base class for sums over pairs of atoms."""

import itertools
import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import flag
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.kernels.pairs import pair_sums
from pycvdriver.kernels.runtime.calling import expect
from pycvdriver.tools.neighbours.neighbour_list import ChoosesPairs


class PairSum(ChoosesPairs, Colvar):
    """The sum of a term over the pairs between two groups, within one, or in a neighbour list."""

    serial: bool = flag("SERIAL", "Has no effect.")

    # Whether an atom in both groups is a pair, at a distance of zero.
    pairs_with_itself = False

    def setup(self) -> None:
        atoms = self.grouped_atoms()
        self.request_atoms(atoms)
        self.repeated_ids = atoms if np.bincount(atoms).max() > 1 and not self.pairs_with_itself else atoms[:0]
        self._pairs = self.matched_pairs()[self.group_a != self.group_b] if self.paired else None
        # A list that is made anew on every frame is only a cut-off, and needs no memory.
        if self.listed and self.options.step_divisor % self.list_stride:
            self.schedule = Schedule.EVERY_FRAME
        self._list: IntArray | None = None
        self.add_value()

    def term(self, cutoff2: float) -> tuple[Any, ...]:
        """What is summed: one of `kernels.pairs.terms`, which is zero where r² > cutoff2."""
        raise NotImplementedError

    def registers(self) -> int:
        """The rows of work space that the term needs."""
        return 0

    def expect_term(self, term: tuple[Any, ...]) -> None:
        """Lets a first run start at once on the loop for this class of term, which is slow to compile."""
        vector, matrix, stack = np.empty(0), np.empty((0, 0)), np.empty((0, 0, 0))
        if self.schedule.is_ordered or self.paired:
            expect(pair_sums.sum_over_pairs, matrix, stack, np.empty((0, 2), np.int64), term, 0, vector, stack, stack)
        else:
            expect(pair_sums.sum_over_groups, matrix, stack, 0, self.repeated_ids, term, 0, vector, stack, stack)

    def _cell(self, inputs: Inputs) -> Cell:
        return inputs.cell.without_boundaries() if self.nopbc else inputs.cell

    def advance(self, inputs: Inputs) -> Sequence[IntArray]:
        cell, lists = self._cell(inputs), []
        for frame, step in enumerate(inputs.steps.tolist()):
            if self._list is None or step % self.list_stride == 0:
                self._list = self.close_pairs(inputs.positions[frame], cell.frame(frame), self.repeated_ids)
            lists.append(self._list)
        return lists

    def _sum(self, inputs: Inputs, with_gradient: bool) -> tuple[Array, Array, Array]:
        positions, lattices = inputs.positions, self._cell(inputs).lattices
        kept = len(positions) if with_gradient else 0
        results = np.zeros(len(positions)), np.zeros((kept, *positions.shape[1:])), np.zeros((kept, 3, 3))
        is_ordered = self.schedule.is_ordered
        cutoff2 = min(self.list_cutoff**2 if self.listed and not is_ordered else math.inf, sys.float_info.max)
        term = self.term(cutoff2), self.registers()
        if is_ordered:
            for _, same_list in itertools.groupby(range(len(positions)), lambda frame: id(inputs.memory[frame])):
                frames = list(same_list)
                run = slice(frames[0], frames[-1] + 1)
                shares = (result[run] for result in results)
                pair_sums.sum_over_pairs(lattices[run], positions[run], inputs.memory[run.start], *term, *shares)
        elif self._pairs is not None:
            pair_sums.sum_over_pairs(lattices, positions, self._pairs, *term, *results)
        else:
            pair_sums.sum_over_groups(lattices, positions, len(self.group_a), self.repeated_ids, *term, *results)
        return results

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return self._sum(inputs, with_gradient=False)[:1]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        _, gradients, virials = self._sum(inputs, with_gradient=True)
        force = stack_forces(forces)[:, None, None]
        return Forces(None, force * gradients, force * virials)
