from collections.abc import Sequence

import numpy as np

from pycvdriver.actions.matrix.reshaping import VStack
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, NumberFormat, flag, keyword, numbered
from pycvdriver.formats.output_file import Earlier
from pycvdriver.formats.rows import RowFormat, fields_line
from pycvdriver.tools.grids.value_snapshot import ValueSnapshot


@action("DUMPVECTOR")
class DumpVector(ValueSnapshot):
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
        for arg in self.args:
            if not arg.shape or arg.shape[0] != self.args[0].shape[0]:
                problem = f"has {arg.shape[0]} rows, unlike {self.args[0].name}" if arg.shape else "is a scalar"
                raise self.error(f"{arg.name} {problem}.", "ARG")
        self.earlier = Earlier.KEPT if self.one_file else Earlier.NUMBERED
        self._names = [name for arg in self.args for name in self._titles(arg)]
        super().setup()

    def _titles(self, arg: Value) -> list[str]:
        if isinstance(maker := self.scope.makers[arg], VStack):
            return [column.name for column in maker.args]
        return [f"{arg.name}.{column + 1}" for column in range(arg.shape[1])] if arg.shape[1:] else [arg.name]

    def text_of(self, time: float, numbers: Sequence[Array]) -> bytes:
        rows = len(numbers[0])
        table = np.column_stack([np.full(rows, time), np.arange(rows), *numbers])
        body = RowFormat(" %f %d" + f" {self.number_format}" * len(self._names) + "\n").render(table)
        return fields_line(["time", "parameter", *self._names]).encode() + body.data
