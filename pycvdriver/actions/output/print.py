from collections.abc import Sequence

import numpy as np

from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.output import Output, domain_lines
from pycvdriver.core.data.block import Frames, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, Count, NumberFormat, keyword, numbered
from pycvdriver.core.numerics.per_frame import table_of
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
    path: str = keyword("FILE", "The file. A name that ends in .gz is compressed.", default=STANDARD_OUTPUT)
    number_format: NumberFormat = keyword("FMT", "The printf format of each value.", default="%f")
    rotate: Count = keyword(
        "_ROTATE", "Write one argument at a time, and take the next after this many rows.", default=0
    )

    def setup(self) -> None:
        self.ordered = bool(self.rotate and self.args)
        self._turns = [[arg] for arg in self.args] if self.ordered else [self.args]
        columns = (sum(arg.size for arg in turn) for turn in self._turns)
        self._formats = [RowFormat(" %f" + f" {self.number_format}" * count + "\n") for count in columns]
        self._frames_seen = 0
        self._last_header = self.header()

    def header(self) -> str:
        return "" if self.ordered else _header(self.args)

    def render(self, frames: Frames) -> Records:
        if not self.ordered:
            return self._rows(frames, 0)
        records = []
        for row, turn in enumerate(self.gather(frames).memory):
            header = _header(self._turns[turn])
            text = self._rows(Frames(frames.block, frames.index[row : row + 1]), turn).data
            records.append((header.encode() if header != self._last_header else b"") + text)
            self._last_header = header
        return Records.of(records)

    def advance(self, inputs: Inputs) -> Sequence[int]:
        seen = self._frames_seen + 1 + np.arange(len(inputs.steps))
        self._frames_seen += len(inputs.steps)
        return list(seen // self.rotate % len(self._turns))

    def _rows(self, frames: Frames, turn: int) -> Records:
        return self._formats[turn].render(table_of(frames.times, *map(frames.get, self._turns[turn])))


def _header(args: list[Value]) -> str:
    return fields_line(["time", *(name for arg in args for name in arg.column_names())]) + domain_lines(args)
