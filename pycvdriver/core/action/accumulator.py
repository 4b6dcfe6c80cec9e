"""Results over many frames: what adds frames up or keeps them, and the action that feeds it."""

import itertools
from collections.abc import Container, Iterator, Mapping, Sequence

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import Count, PositiveCount, keyword


class Accumulator:
    """A running result, such as a sum or a series of frames.

    Arrays have a leading axis of frames. Frames are added one by one, so the result does not depend on the blocks.
    """

    # The results.
    values: list[Value]

    def settle(self, read: Container[Value]) -> None:
        """Learn which values anything reads. It may give the others with no elements."""

    def add(self, args: list[Array], steps: IntArray) -> None:
        raise NotImplementedError

    def clear(self) -> None:
        raise NotImplementedError

    def result(self) -> list[Array]:
        """A (1, *shape) array for each of `values`. It may be a view, which the next `add` changes."""
        raise NotImplementedError

    def running(self, args: list[Array], steps: IntArray, read: BoolArray) -> list[list[Array]]:
        """Add the frames. Returns a copy of the results after each that is `read`, in one piece or several."""
        pieces, start = [], 0
        for stop in (np.flatnonzero(read) + 1).tolist():
            self.add([x[start:stop] for x in args], steps[start:stop])
            pieces.append([numbers.copy() for numbers in self.result()])
            start = stop
        if start < len(steps):
            self.add([x[start:] for x in args], steps[start:])
        return pieces


class Accumulating(Updating):
    """An action, such as AVERAGE or COLLECT, that feeds an `Accumulator` on its STRIDE and empties it on CLEAR.

    Call `accumulate` in `setup`. As in PLUMED, step 0 does not count. The results are copied out only on the frames
    where something reads them, and when the run ends.
    """

    schedule, restart = Schedule.IN_ORDER, "NO"
    _accumulator = Accumulator()

    stride: PositiveCount = keyword("STRIDE", "Count the steps that are multiples of this, but for step 0.", default=1)
    clear: Count = keyword(
        "CLEAR", "Start afresh after each step that is a multiple of this; 0 means never.", default=0
    )

    def accumulate(self, accumulator: Accumulator, args: Sequence[Value]) -> None:
        if self.clear % self.stride:
            raise self.error("CLEAR must be a multiple of STRIDE.", "CLEAR")
        # The number of frames since the last CLEAR.
        self.count = Value("")
        self.args, self.values = list(args), [*accumulator.values, self.count]
        for value in self.values:
            value.differentiable = False
        self._accumulator, self._frames, self._must_clear = accumulator, 0, False

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        self._accumulator.settle(read)

    def result(self) -> list[Array]:
        """Its values now, each (1, *shape)."""
        return [*self._accumulator.result(), np.full(1, float(self._frames))]

    def advance(self, inputs: Inputs) -> IntArray:
        """Add the frames that count. Returns, for each frame that is read, its row of this block's `_results`."""
        counted = np.flatnonzero(inputs.updates & (inputs.steps % self.stride == 0) & (inputs.steps != 0))
        # The results after these numbers of counted frames are wanted.
        wanted, rows = np.unique(np.searchsorted(counted, np.flatnonzero(inputs.is_read), "right"), return_inverse=True)
        pieces = [[numbers.copy() for numbers in self.result()]] if len(wanted) and not wanted[0] else []
        every = slice(None) if len(counted) == len(inputs.steps) else counted
        args, steps = [x[every] for x in inputs.args[: len(self.args)]], inputs.steps[every]
        pieces += self._count(args, steps, np.isin(np.arange(1, len(counted) + 1), wanted))
        self._results = [np.concatenate(own) for own in zip(*pieces, strict=True)]
        memory = np.zeros(len(inputs.steps), np.int64)
        memory[inputs.is_read] = rows
        return memory

    def _count(self, args: list[Array], steps: IntArray, read: BoolArray) -> Iterator[list[Array]]:
        is_last = steps % self.clear == 0 if self.clear else np.zeros(len(steps), bool)
        for start, stop in itertools.pairwise(sorted({0, *(np.flatnonzero(is_last) + 1).tolist(), len(steps)})):
            if self._must_clear:
                self._accumulator.clear()
                self._frames = 0
            counts = self._frames + 1.0 + np.flatnonzero(read[start:stop])
            for piece in self._accumulator.running([x[start:stop] for x in args], steps[start:stop], read[start:stop]):
                own, counts = np.split(counts, [len(piece[0])])
                yield [*piece, own]
            self._frames, self._must_clear = self._frames + stop - start, bool(is_last[stop - 1])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [numbers[inputs.memory] for numbers in self._results]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


def follows_accumulator(builder: Builder, value: Value) -> bool:
    """Whether it depends on a sum over frames or a collected series."""
    pending, seen = [value], set()
    while pending:
        if isinstance(maker := builder.makers.get(pending.pop()), Accumulating):
            return True
        if maker and maker not in seen:
            seen.add(maker)
            pending += maker.args
    return False
