import functools

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.output import Output, domain_lines
from pycvdriver.core.data.block import Frames, Inputs
from pycvdriver.core.data.length import number_or_zero
from pycvdriver.core.data.size_limits import require_columns
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, Count, NumberFormat, keyword, numbered
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.errors import located
from pycvdriver.formats.output_file import STANDARD_OUTPUT
from pycvdriver.formats.rows import Records, RowFormat, fields_line


@action("PRINT")
class Print(Output):
    """Writes values to a COLVAR file: the time, then a column for each scalar or element.

    ```plumed
    d: DISTANCE ATOMS=1,10
    phi: TORSION ATOMS=5,7,9,15
    PRINT ARG=d,phi FILE=COLVAR FMT=%8.4f STRIDE=2
    ```
    """

    args: Arguments = numbered("ARG", "The values: labels, label.component, wildcards or a (regex).", default=[])
    stride: Count = keyword("STRIDE", "Write on the steps that are multiples of this; 0 means at the end.", default=1)
    path: str = keyword("FILE", "The file. A name that ends in .gz is compressed.", default=STANDARD_OUTPUT)
    number_format: NumberFormat = keyword("FMT", "The printf format of each value.", default="%f")
    rotate: Count = keyword(
        "_ROTATE", "Write one argument at a time, and take the next after this many rows.", default=0
    )

    def setup(self) -> None:
        self._turns = [[arg] for arg in self.args] if self.rotate and self.args else [self.args]
        with located(self.where("ARG")):
            require_columns(max(sum(number_or_zero(arg.size) for arg in turn) for turn in self._turns))
        if len(self._turns) > 1 and not self.stride:
            raise self.error("_ROTATE needs a positive STRIDE.", "_ROTATE")
        self._columns_change = len(self._turns) > 1 or any(arg.is_variable for arg in self.args)
        if self._columns_change:
            self.schedule = Schedule.IN_ORDER
        self._frames_seen, self._last_header = 0, ""
        _row_format(self.number_format, 1).expect()

    @property
    def writes_at_end(self) -> bool:
        return not self.stride

    def header(self) -> str:
        return "" if self._columns_change else _header(self.args)

    def advance(self, inputs: Inputs) -> IntArray:
        """For each frame, which of the arguments _ROTATE prints."""
        seen = self._frames_seen + 1 + np.arange(len(inputs.steps))
        self._frames_seen += len(inputs.steps)
        return seen // (self.rotate or 1) % len(self._turns)

    def render(self, frames: Frames) -> Records:
        if not self._columns_change:
            return self._rows(frames, self.args)
        records = []
        for row, turn in enumerate(frames.get(self.memory) if self.stride else np.zeros(1, int)):
            args = [arg for arg in self._turns[turn] if int(arg.size)]
            require_columns(sum(int(arg.size) for arg in args))
            header, text = _header(args), self._rows(Frames(frames.block, frames.index[row : row + 1]), args).data
            records.append((header.encode() if header != self._last_header else b"") + text)
            self._last_header = header if self.stride else ""
        return Records.of(records)

    def _rows(self, frames: Frames, args: list[Value]) -> Records:
        table = table_of(frames.times, *([frames.table(args)] if args else []))
        return _row_format(self.number_format, table.shape[1] - 1).render(table)


@functools.lru_cache(maxsize=256)
def _row_format(number_format: str, columns: int) -> RowFormat:
    return RowFormat(" %f" + f" {number_format}" * columns + "\n")


def _header(args: list[Value]) -> str:
    return fields_line(["time", *(name for arg in args for name in arg.column_names())]) + domain_lines(args)
