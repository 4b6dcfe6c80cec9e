"""The frames that --start, --stop and --stride choose, and where --resume goes on."""

import sys
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import IntArray


class FrameRange(NamedTuple):
    """Frames count from 0 through all the files, and `stop` is the first that is left out."""

    start: int = 0
    stop: int = sys.maxsize
    stride: int = 1
    # The first frame that is written, if an earlier run wrote those before it; else 0.
    resume: int = 0

    @property
    def skips(self) -> bool:
        return self.start > 0 or self.stride > 1

    def next_from(self, frame: int) -> int:
        return self.start if frame <= self.start else frame + (self.start - frame) % self.stride

    def among(self, first: int, count: int) -> IntArray:
        """Which of `count` consecutive frames, from the frame `first` on, are chosen; counted from `first`."""
        return np.arange(self.next_from(first), min(first + count, self.stop), self.stride) - first

    def span(self, first: int, chosen: int) -> int:
        """How many frames from `first` on it takes to hold this many chosen ones. It does not cross `resume`."""
        stop = min(self.stop, self.resume) if first < self.resume else self.stop
        return min(self.next_from(first) + (chosen - 1) * self.stride + 1, stop) - first
