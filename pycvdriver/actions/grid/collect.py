import math
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.accumulator import Accumulating, Accumulator
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.length import new_length
from pycvdriver.core.data.size_limits import fitting, require_room_now
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, keyword, one_of
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.errors import located


class _Rows(Accumulator):
    """Every frame so far, one to a row of a table that doubles as it fills."""

    def __init__(self, value: Value, width: int) -> None:
        self.values, self._table, self._rows = [value], np.empty((0, width)), 0

    def add(self, args: list[Array], steps: IntArray) -> None:
        rows, width = self._rows + len(steps), self._table.shape[1]
        if rows > len(self._table):
            require_room_now(Value("", (rows, width)), "COLLECT")
            self._table = np.concatenate([self._table[: self._rows], np.empty((2 * rows - self._rows, width))])
        self._table[self._rows : rows], self._rows = table_of(*args), rows

    def result(self) -> list[Array]:
        table = self._table[: self._rows]
        return [table[None] if len(self.values[0].shape) == 2 else table.reshape(1, -1)]


class _Window(Accumulator):
    """A row for each counted step between two CLEARs. As in PLUMED, a row stays until its step comes round again."""

    def __init__(self, value: Value, rows: int, steps_apart: int) -> None:
        self.values, self._table, self._steps_apart = [value], np.zeros((rows, value.size // rows)), steps_apart

    def add(self, args: list[Array], steps: IntArray) -> None:
        self._table[(steps // self._steps_apart - 1) % len(self._table)] = table_of(*args)

    def clear(self) -> None:
        pass

    def result(self) -> list[Array]:
        return [self._table.reshape(1, *self.values[0].shape)]


@action("COLLECT")
class Collect(Accumulating):
    """Keeps a value from each frame, for actions that work on the whole series.

    The result grows as the run goes. What follows from it is computed only when an output needs it, which
    for DUMPVECTOR without a STRIDE is once, at the end. Before the first frame has counted, all that is zero.

    With CLEAR, it has a fixed row for each counted step between two multiples of CLEAR. Read it on those
    multiples: in between, the later rows are those of the block before, or zeros in the first block.

    ```plumed
    d: DISTANCE ATOMS=1,10 COMPONENTS
    x: COLLECT ARG=d.x
    mean: MEAN ARG=x PERIODIC=NO
    centred: CUSTOM ARG=x,mean FUNC=x-y PERIODIC=NO
    DUMPVECTOR ARG=x,centred FILE=series
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The series, in the units of the argument."}

    args: Arguments = keyword("ARG", "The scalar, vector or matrix.")
    layout: Annotated[str, one_of("auto", "vector", "matrix")] = keyword(
        "TYPE", "For several elements: vector puts the frames end to end, and matrix gives each a row.", default="auto"
    )

    def setup(self) -> None:
        arg = self.only_argument()
        if arg.grid or arg.is_variable:
            raise self.error(f"{arg.name} is {'a grid' if arg.grid else 'not of a fixed size'}.", "ARG")
        if arg.size > 1 and self.layout == "auto":
            raise self.error(f"{arg.name} has several elements, so COLLECT needs TYPE=vector or TYPE=matrix.", "ARG")
        if arg.size == 1 and self.layout == "matrix":
            raise self.error(f"{arg.name} is one number, so it is collected as a vector.", "TYPE")
        named(self, self.collect(arg, self.layout == "matrix"))

    def collect(self, arg: Value, as_matrix: bool) -> Value:
        steps_apart = math.lcm(self.stride, self.options.step_divisor or 1)
        if self.clear % steps_apart and not self.clear % self.stride:
            raise self.error(f"CLEAR must be a multiple of {steps_apart}, the steps between counted frames.", "CLEAR")
        rows = (
            max(1, self.clear // steps_apart) if self.clear else new_length(f"the length of {self.label or self.name}")
        )
        with located(self.where("CLEAR")):
            series = fitting(Value("", (rows, arg.size) if as_matrix else (rows * arg.size,), arg.domain))
        if not self.clear and not as_matrix:
            series.shape = (rows,)
        self.accumulate(_Window(series, rows, steps_apart) if self.clear else _Rows(series, arg.size), [arg])
        return series
