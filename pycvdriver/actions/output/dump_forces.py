from collections.abc import Mapping, Sequence

from pycvdriver.arrays import IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.length import number_or_zero
from pycvdriver.core.data.size_limits import require_columns
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, NumberFormat, keyword, numbered
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.errors import located
from pycvdriver.formats.rows import Records, RowFormat, fields_line


@action("DUMPFORCES")
class DumpForces(Output):
    """Writes the force that all the biases together put on each value.

    For the forces on atoms, see `--dump-forces`.

    ```plumed
    d: DISTANCE ATOMS=1,10
    RESTRAINT ARG=d AT=0.5 KAPPA=100
    DUMPFORCES ARG=d FILE=forces
    ```
    """

    args: Arguments = numbered("ARG", "The values.")
    path: str = keyword("FILE", "The file.")
    number_format: NumberFormat = keyword("FMT", "The printf format of each force.", default="%15.10f")

    def setup(self) -> None:
        with located(self.where("ARG")):
            require_columns(sum(number_or_zero(arg.size) for arg in self.args))
        self._names = [name for arg in self.args for name in arg.column_names()]
        self._format = RowFormat(" %f" + f" {self.number_format}" * len(self._names) + "\n")

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        for arg in self.args:
            if arg.bypassed:
                raise self.error(f"Only some elements of {arg.name} are computed, so it has no forces to write.", "ARG")

    @property
    def forces_read(self) -> Sequence[Value]:
        return self.args

    def header(self) -> str:
        return fields_line(["time", *self._names])

    def render(self, frames: Frames) -> Records:
        return self._format.render(table_of(frames.times, *map(frames.force_or_zero, self.args)))
