"""A whole file that shows some values, on one frame or when the run ends."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import part
from pycvdriver.core.bases.output import Snapshot
from pycvdriver.core.data.block import Frames, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.tools.grids.running_sums import TallyReader


class _Latest(Action):
    """Remembers its arguments on the latest frame."""

    ordered = True
    seen: Inputs | None = None

    def advance(self, inputs: Inputs) -> None:
        args = [x[-1:].copy() for x in inputs.args]
        self.seen = Inputs(inputs.times[-1:], inputs.steps[-1:], args, np.empty((1, 0, 3)), Cell(np.zeros((1, 3, 3))))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.times]


class ValueSnapshot(Snapshot):
    """At the end of the run it shows the last frame. What follows from sums over frames is computed only then."""

    # The first value in the latest file with a number that it should not have, and that number.
    not_finite: tuple[Value, float] | None = None

    def suspect_numbers(self, step: int, numbers: Sequence[Array]) -> Sequence[Array]:
        """For each value, its NaNs and infinities that are worth a warning."""
        return [own[~np.isfinite(own)] for own in numbers]

    def text_of(self, time: float, numbers: Sequence[Array]) -> bytes:
        raise NotImplementedError

    def setup(self) -> None:
        self._shown = self.args
        if not self.stride:
            # Each comes after those that it reads.
            self._late: dict[Action, bool] = {}
            for value in self._shown:
                self._is_late(value)
            late = [maker for maker, is_late in self._late.items() if is_late]
            made = {value for maker in late for value in maker.values}
            tallies = [arg for maker in late if isinstance(maker, TallyReader) for arg in maker.args]
            read = [*self._shown, *(arg for maker in late for arg in maker.args)]
            remembered = dict.fromkeys(value for value in read if value not in made and value not in tallies)
            stride = 1 if remembered else min(self.scope.makers[tally].stride for tally in tallies)
            self._latest = part(self, _Latest, *remembered, values=[Value("")], stride=stride)
            self.args = [*self._latest.values, *tallies]

    def _is_late(self, value: Value) -> bool:
        maker = self.scope.makers.get(value)
        if maker is None:
            return False
        if maker not in self._late:
            is_pure = not (maker.ordered or maker.reads_box or maker.shares_state or isinstance(maker, TallyReader))
            from_sums = [self._is_late(arg) for arg in maker.args] if is_pure else []
            self._late[maker] = isinstance(maker, TallyReader) or any(from_sums)
        return self._late[maker]

    def contents(self, frame: Frames | None) -> bytes | None:
        if frame is not None:
            return self._checked_text(frame, [frame.get(arg)[0] for arg in self._shown])
        if (last := self._latest.seen) is None:
            return None
        numbers = dict(zip(self._latest.args, last.args, strict=True))
        for maker in filter(self._late.get, self._late):
            if isinstance(maker, TallyReader):
                results: Sequence[Array] = maker.split(maker.tally.state[None])
            else:
                results = maker.evaluate(last._replace(args=[numbers[arg] for arg in maker.args]))
            numbers.update((value, value.wrapped(own)) for value, own in zip(maker.values, results, strict=True))
        return self._checked_text(last, [numbers[value][0] for value in self._shown])

    def _checked_text(self, frame: Frames | Inputs, numbers: Sequence[Array]) -> bytes:
        suspects = zip(self._shown, self.suspect_numbers(int(frame.steps[0]), numbers), strict=False)
        self.not_finite = next(((value, float(own[0])) for value, own in suspects if len(own)), None)
        return self.text_of(float(frame.times[0]), numbers)
