import functools
from collections.abc import Iterator

import numpy as np

from pycvdriver.actions.matrix.reshaping import VStack
from pycvdriver.core.action.node import inputs_of
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.output import Snapshot
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Value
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
        first = self.args[0]
        for arg in self.args:
            if not arg.shape:
                raise self.error(f"{arg.name} is a scalar.", "ARG")
            self.require_equal(arg.shape[:1], first.shape[:1], functools.partial(_unlike_rows, arg, first))
        self.earlier = Earlier.KEPT if self.one_file else Earlier.NUMBERED
        makers = [self.builder.makers[arg] for arg in self.args]
        self._stacked = [
            [column.name for column in maker.args] if isinstance(maker, VStack) else [] for maker in makers
        ]

    def _titles(self) -> Iterator[str]:
        for arg, stacked in zip(self.args, self._stacked, strict=True):
            yield from stacked or (
                [f"{arg.name}.{j + 1}" for j in range(arg.shape[1])] if arg.shape[1:] else [arg.name]
            )

    def contents(self, frame: Frames) -> bytes:
        inputs, names = inputs_of(self, frame), list(self._titles())
        if not all(x.size for x in inputs.args):
            return b""
        for check in self.checks:
            check(inputs)
        rows = inputs.args[0].shape[1]
        table = np.column_stack([np.full(rows, frame.times[0]), np.arange(rows), *(x[0] for x in inputs.args)])
        body = RowFormat(" %f %d" + f" {self.number_format}" * len(names) + "\n").render(table)
        return fields_line(["time", "parameter", *names]).encode() + body.data


def _unlike_rows(arg: Value, first: Value) -> str:
    return f"{arg.name} has {arg.shape[0]} rows, unlike {first.name}."
