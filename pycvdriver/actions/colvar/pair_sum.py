"""The base class for sums over pairs of atoms."""

import itertools
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import flag
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.threads import in_parallel
from pycvdriver.kernels.pairs import pair_sums
from pycvdriver.kernels.runtime.calling import expect
from pycvdriver.tools.neighbours.neighbour_list import ChoosesPairs

Result = TypeVar("Result")
_COORDINATES_WORTH_THREADS = 30_000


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
        matrix, stack = np.empty((0, 0)), np.empty((0, 0, 0))
        if self.schedule.is_ordered or self.paired:
            expect(pair_sums.sum_over_pairs, matrix, stack, np.empty((0, 2), np.int64), term, 0)
        else:
            expect(pair_sums.sum_over_groups, matrix, stack, 0, self.repeated_ids, term, 0)

    def _cell(self, inputs: Inputs) -> Cell:
        return inputs.cell.without_boundaries() if self.nopbc else inputs.cell

    def advance(self, inputs: Inputs) -> Sequence[IntArray | None]:
        cell, is_due = self._cell(inputs), inputs.steps % self.list_stride == 0
        is_due[0] |= self._list is None

        def list_on(frame: int) -> IntArray:
            return self.close_pairs(inputs.positions[frame], cell.frame(frame), self.repeated_ids)

        made = [self._list, *in_parallel(list_on, np.flatnonzero(is_due).tolist(), self._threads(inputs))]
        self._list = made[-1]
        return [made[count] for count in is_due.cumsum().tolist()]

    def _threads(self, inputs: Inputs) -> int:
        """The ordered stage has one thread, but a list and the frames that use it need no other list."""
        return self.options.threads if inputs.positions.size > _COORDINATES_WORTH_THREADS else 1

    def _each_run(
        self, inputs: Inputs, over_groups: Callable[..., Result], over_pairs: Callable[..., Result]
    ) -> list[Result]:
        """What the fitting kernel gives for each run of frames that share their pairs."""
        positions, lattices, is_ordered = inputs.positions, self._cell(inputs).lattices, self.schedule.is_ordered
        cutoff2 = min(self.list_cutoff**2 if self.listed and not is_ordered else math.inf, sys.float_info.max)
        term = self.term(cutoff2), self.registers()
        if is_ordered:
            lists = inputs.memory
            starts = [frame for frame in range(len(lists)) if not frame or lists[frame] is not lists[frame - 1]]
            runs = list(itertools.starmap(slice, itertools.pairwise([*starts, len(lists)])))
            return in_parallel(
                lambda run: over_pairs(lattices[run], positions[run], lists[run.start], *term),
                runs,
                self._threads(inputs),
            )
        if self._pairs is not None:
            return [over_pairs(lattices, positions, self._pairs, *term)]
        return [over_groups(lattices, positions, len(self.group_a), self.repeated_ids, *term)]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.concatenate(self._each_run(inputs, pair_sums.sum_over_groups, pair_sums.sum_over_pairs))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        gradients = kernels.pairs.pair_gradients
        runs = self._each_run(inputs, gradients.gradient_over_groups, gradients.gradient_over_pairs)
        on_atoms, virials = runs[0] if len(runs) == 1 else map(np.concatenate, zip(*runs, strict=True))
        force = stack_forces(forces)[:, None, None]
        return Forces(None, force * on_atoms, force * virials)
