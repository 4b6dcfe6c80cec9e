"""XTC and TRR keep only the lowest 32 bits of a step, which 4.3 µs at 2 fs overflow. The times tell the rest."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import IntArray
from pycvdriver.formats.trajectory.base import Reader
from pycvdriver.formats.trajectory.streaming import StreamReader

_PERIOD = 2**32
# Times are in single precision. A larger number of periods is damage.
_TIME_TOLERANCE, _MOST_PERIODS = 1e-6, 1000


class _Instant(NamedTuple):
    step: int
    time: float


class LongStepReader(StreamReader):
    has_steps = has_times = True
    carried = ("_last",)
    _last: _Instant | None = None

    def mark_frames_by(self, opening: bytes) -> None:
        """A step depends on the frames before it, so reading may begin anywhere only if steps are not used."""
        self.frame_mark = b"" if self.hints.steps_are_used else b"(%b)" % re.escape(opening)

    def follow(self, previous: Reader) -> None:
        if isinstance(previous, LongStepReader):
            self._last = previous._last

    def whole_steps(self, stored: IntArray, times: NDArray[Any]) -> IntArray:
        """Call it once for each frame, in order."""
        low = stored % _PERIOD
        steps, last = low.copy(), self._last
        # The count of periods can change only on the first frame, and where the step or the time goes back.
        breaks = [0, *(np.flatnonzero((low[1:] < low[:-1]) | (times[1:] < times[:-1])) + 1).tolist()]
        for start, stop in zip(breaks, [*breaks[1:], len(low)], strict=True):
            steps[start:stop] += _PERIOD * self._periods(_Instant(int(low[start]), float(times[start])), last)
            last = _Instant(int(steps[stop - 1]), float(times[stop - 1]))
        self._last = last
        return steps

    def _periods(self, now: _Instant, last: _Instant | None) -> int:
        if last is None:
            # A part of a long run may begin after an overflow. Only --timestep can show that.
            step = now.time / self.hints.timestep if self.hints.timestep else 0.0
            periods = _nearest_periods(step - now.step)
            return periods if abs(now.step + periods * _PERIOD - step) <= _TIME_TOLERANCE * step else 0
        if now.time < last.time and last.time > 0:
            # A restart from a checkpoint, or another run.
            return _nearest_periods(last.step * now.time / last.time - now.step)
        periods, low = divmod(last.step, _PERIOD)
        return periods + (low - now.step > _PERIOD // 2)


def _nearest_periods(steps: float) -> int:
    return round(steps / _PERIOD) if 0 < steps < _MOST_PERIODS * _PERIOD else 0
