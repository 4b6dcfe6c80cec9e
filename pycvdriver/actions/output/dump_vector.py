import numpy as np

from pycvdriver.actions.output.table import Table
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.output import Snapshot
from pycvdriver.core.data.block import Frames
from pycvdriver.core.input.keywords import Arguments, NumberFormat, flag, keyword, numbered
from pycvdriver.formats.output_file import Earlier
from pycvdriver.formats.rows import RowFormat, fields_line


@action("DUMPVECTOR")
class DumpVector(Snapshot):
    """Writes vectors and matrices with a row for each element, or for each of their rows.

    Each time, the earlier file is renamed `analysis.0.NAME` and so on.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    DUMPVECTOR ARG=d FILE=distances STRIDE=1 PRINT_ONE_FILE
    ```
    """

    args: Arguments = numbered("ARG", "Vectors and matrices, with equally many rows.")
    path: str = keyword("FILE", "The file.", default="density")
    number_format: NumberFormat = keyword("FMT", "The printf format of each number.", default="%f")
    one_file: bool = flag("PRINT_ONE_FILE", "Append each time to the one file.")

    def setup(self) -> None:
        self._table = Table(self, self.args)
        self.args = self._table.operands
        self.earlier = Earlier.KEPT if self.one_file else Earlier.NUMBERED

    def contents(self, frame: Frames) -> bytes:
        columns = self._table.columns(frame)
        if not columns:
            return b""
        rows, names = len(columns[0].numbers), [name for own in columns for name in own.names]
        table = np.column_stack([np.full(rows, frame.times[0]), np.arange(rows), *(own.numbers for own in columns)])
        body = RowFormat(" %f %d" + f" {self.number_format}" * len(names) + "\n").render(table)
        return fields_line(["time", "parameter", *names]).encode() + body.data
