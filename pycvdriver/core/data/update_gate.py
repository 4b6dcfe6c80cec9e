"""UPDATE_IF, UPDATE_FROM and UPDATE_UNTIL: the frames on which an action may write or remember something."""

import math
from typing import NamedTuple

from pycvdriver.arrays import BoolArray
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Condition


class UpdateGate(NamedTuple):
    """Open while every condition holds, from the time `start` until before `end`."""

    conditions: tuple[Condition, ...] = ()
    start: float | None = None
    end: float | None = None

    def is_open(self, frames: Frames) -> BoolArray:
        start, end = -math.inf if self.start is None else self.start, math.inf if self.end is None else self.end
        is_open = (frames.times >= start) & (frames.times < end)
        for condition in self.conditions if frames else ():
            is_open &= frames.get(condition) != 0
        return is_open
