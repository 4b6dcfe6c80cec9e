from collections.abc import Iterator

import numpy as np

from pycvdriver.actions.output.listing import Listing
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.mover import Mover
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, NumberFormat, keyword, numbered
from pycvdriver.formats.rows import Records, RowFormat, fields_line


@action("DUMPDERIVATIVES")
class DumpDerivatives(Output):
    """Writes the derivatives of scalars with respect to their own inputs, one input to a row.

    A function's inputs are its arguments. A colvar's are x, y and z of each of its atoms, and then
    nine for the box: minus the derivative with respect to a strain. An ANGLE always counts four
    atoms and a TORSION six, two for each vector. A sum over a vector has the inputs of that vector.

    ```plumed
    d: DISTANCE ATOMS=1,10
    check: DISTANCE ATOMS=1,10 NUMERICAL_DERIVATIVES
    DUMPDERIVATIVES ARG=d,check FILE=derivatives FMT=%8.4f
    ```
    """

    reads_upstream = True

    args: Arguments = numbered("ARG", "The scalars, which must have equally many inputs.")
    path: str = keyword("FILE", "The file.")
    number_format: NumberFormat = keyword("FMT", "The printf format of each derivative.", default="%15.10f")

    def setup(self) -> None:
        self._listings = [Listing(arg, self.builder.makers) for arg in self.args]
        self._sums, first = Value(""), self._listings[0]
        for arg, listing in zip(self.args, self._listings, strict=True):
            if isinstance(maker := listing.maker, Mover):
                raise self.error(f"{arg.name} comes from {maker.name}, whose derivatives cannot be listed.", "ARG")
            if arg.shape or not len(listing):
                raise self.error(f"{arg.name} {'is not a scalar' if arg.shape else 'depends on nothing'}.", "ARG")
            if not arg.differentiable:
                raise self.error(f"{arg.name} was declared without derivatives.", "ARG")
            if len(listing) != len(first) and not (maker.schedule.is_ordered or first.maker.schedule.is_ordered):
                message = f"{arg.name} has {len(listing)} derivatives, but {self.args[0].name} has {len(first)}."
                raise self.error(message, "ARG")
        self._format = RowFormat(" %f %d" + f" {self.number_format}" * len(self.args) + "\n")

    @property
    def numbers_per_frame(self) -> int:
        return len(self._listings[0]) * (2 + len(self.args))

    def header(self) -> str:
        return fields_line(["time", "parameter", *(arg.name for arg in self.args)])

    def render(self, frames: Frames) -> Records:
        columns = [listing.derivatives(frames) for listing in self._listings]
        counts = columns[0][1]
        if any(not np.array_equal(other, counts) for _, other in columns):
            raise self.error("The values do not have equally many derivatives. Give each its own file.", "ARG")
        parameters = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        table = np.column_stack([np.repeat(frames.times, counts), parameters, *(numbers for numbers, _ in columns)])
        # Any NaN or infinity of a frame shows in the sum of its derivatives.
        sums = np.bincount(np.repeat(np.arange(len(frames)), counts), table[:, 2:].sum(axis=1), len(frames))
        frames.set(self._sums, sums)
        return self._format.render(table).grouped(counts)

    def watched(self, frames: Frames) -> Iterator[tuple[Value | str, Array]]:
        yield from super().watched(frames)
        yield "a derivative", frames.get(self._sums)
