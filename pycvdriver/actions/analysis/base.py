"""What the actions that analyse whole series share."""

from collections.abc import Callable, Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value

# The numbers in a chunk of rows: 8 MB.
_CHUNK = 2**20


class Analysis(Action):
    """Works on one frame's arguments at a time, and passes no force back to them."""

    _warned = False

    def analyse(self, *args: Array) -> Sequence[Array]:
        """From the arguments to the values, all without the axis of frames."""
        raise NotImplementedError

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        frames = [self.analyse(*(x[frame] for x in inputs.args)) for frame in range(len(inputs.steps))]
        return [
            np.asarray(own[0], float)[None] if len(own) == 1 else np.array(own, float)
            for own in zip(*frames, strict=True)
        ]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()

    def warn_once(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            self.warn(message)


class _Applied(Analysis):
    function: Callable[..., Sequence[Array]]

    def analyse(self, *args: Array) -> Sequence[Array]:
        return self.function(*args)


def analysed(
    owner: Action, function: Callable[..., Sequence[Array]], args: Sequence[Value], *shapes: tuple[int, ...]
) -> list[Value]:
    """Values of these shapes, which `function` makes of the arguments' arrays. The owner's checks so far come first."""
    values = [Value("", shape) for shape in shapes]
    subaction(owner, _Applied, *args, function=function, values=values, checks=[*owner.checks])
    return values


def columns_of(owner: Action, matrix: Value) -> list[Value]:
    columns = analysed(owner, lambda table: list(table.T), [matrix], *[matrix.shape[:1]] * matrix.shape[1])
    for column in columns:
        column.domain = matrix.domain
    return columns


def chunks(rows: int, width: int) -> list[slice]:
    """Ranges of rows that are small enough to work on at once."""
    length = max(1, _CHUNK // max(1, width))
    return [slice(start, min(start + length, rows)) for start in range(0, rows, length)]
