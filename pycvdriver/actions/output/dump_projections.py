from collections.abc import Iterator

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, NumberFormat, keyword, numbered
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.formats.rows import Records, RowFormat, fields_line
from pycvdriver.tools.geometry.gradient_products import GradientProducts


@action("DUMPPROJECTIONS")
class DumpProjections(Output):
    """Writes the dot products of the gradients of scalars with respect to the atoms: one column for each two.

    The gradients pass through any functions and virtual atoms, down to the real atoms.

    ```plumed
    d: DISTANCE ATOMS=1,10
    a: ANGLE ATOMS=1,10,20
    DUMPPROJECTIONS ARG=d,a FILE=projections FMT=%8.4f
    ```
    """

    args: Arguments = numbered("ARG", "The scalars.")
    path: str = keyword("FILE", "The file.")
    number_format: NumberFormat = keyword("FMT", "The printf format of each product.", default="%15.10f")

    def setup(self) -> None:
        self.require_scalars()
        self._products = value_of(self, GradientProducts, *self.args, pace=1)
        self.extra_args = [self._products]
        self._format = RowFormat(" %f" + f" {self.number_format}" * self._products.size + "\n")

    @property
    def numbers_per_frame(self) -> int:
        return 1 + self._products.size

    def header(self) -> str:
        return fields_line(["time", *(f"{a.name}-{b.name}" for a in self.args for b in self.args)])

    def render(self, frames: Frames) -> Records:
        return self._format.render(table_of(frames.times, frames.get(self._products)))

    def watched(self, frames: Frames) -> Iterator[tuple[Value | str, Array]]:
        yield from super().watched(frames)
        yield "a derivative", frames.get(self._products)
