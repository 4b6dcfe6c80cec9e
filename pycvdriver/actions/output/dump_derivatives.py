import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action import Action
from pycvdriver.core.block import Frames
from pycvdriver.core.keywords import Arguments, NumberFormat, keyword, numbered
from pycvdriver.core.mover import Mover
from pycvdriver.core.output import Output, table_of
from pycvdriver.core.registry import action
from pycvdriver.core.value import Value
from pycvdriver.formats.rows import Records, RowFormat, fields_line


@action("DUMPDERIVATIVES")
class DumpDerivatives(Output):
    """Writes the derivatives of scalars with respect to their own inputs, one input to a row.

    A function's inputs are its arguments. A colvar's are x, y and z of each of its atoms, and then
    nine for the box: minus the derivative with respect to a strain. An ANGLE always counts four
    atoms and a TORSION six, two for each vector.

    ```plumed
    d: DISTANCE ATOMS=1,10
    check: DISTANCE ATOMS=1,10 NUMERICAL_DERIVATIVES
    DUMPDERIVATIVES ARG=d,check FILE=derivatives FMT=%8.4f
    ```
    """

    args: Arguments = numbered("ARG", "The scalars, which must have equally many inputs.")
    path: str = keyword("FILE", "The file.")
    number_format: NumberFormat = keyword("FMT", "The printf format of each derivative.", default="%15.10f")

    def setup(self) -> None:
        self._count = _parameters(self.scope.makers[self.args[0]])
        for arg in self.args:
            if isinstance(maker := self.scope.makers[arg], Mover):
                raise self.error(f"{arg.name} comes from {maker.name}, whose derivatives cannot be listed.", "ARG")
            count = _parameters(maker)
            if arg.shape or not count:
                raise self.error(f"{arg.name} {'is not a scalar' if arg.shape else 'depends on nothing'}.", "ARG")
            if not arg.differentiable:
                raise self.error(f"{arg.name} was declared without derivatives.", "ARG")
            if count != self._count and not (self.scope.makers[arg].ordered or self.scope.makers[self.args[0]].ordered):
                raise self.error(
                    f"{arg.name} has {count} derivatives, but {self.args[0].name} has {self._count}.", "ARG"
                )
        self._format = RowFormat(" %f %d" + f" {self.number_format}" * len(self.args) + "\n")

    @property
    def numbers_per_frame(self) -> int:
        return self._count * (2 + len(self.args))

    def header(self) -> str:
        return fields_line(["time", "parameter", *(arg.name for arg in self.args)])

    def render(self, frames: Frames) -> Records:
        columns = [self._derivatives(arg, frames) for arg in self.args]
        counts = columns[0][1]
        if any(not np.array_equal(other, counts) for _, other in columns):
            raise self.error("The values do not have equally many derivatives. Give each its own file.", "ARG")
        parameters = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        table = np.column_stack([np.repeat(frames.times, counts), parameters, *(numbers for numbers, _ in columns)])
        return self._format.render(table).grouped(counts)

    def _derivatives(self, arg: Value, frames: Frames) -> tuple[Array, IntArray]:
        """The derivatives of all frames in a row, and how many each frame has."""
        maker: Action = self.scope.makers[arg]
        inputs = maker.gather(frames)
        forces = maker.input_forces(inputs, [np.ones(len(frames)) if value is arg else None for value in maker.values])
        parts = list(forces.args or map(np.zeros_like, inputs.args))
        if maker.reads_box:
            parts.append(np.zeros_like(inputs.positions) if forces.atoms is None else forces.atoms)
            parts.append(np.zeros_like(inputs.cell.box) if forces.virial is None else forces.virial)
        # Adding zero turns -0.0 into 0.0.
        table = table_of(*parts) + 0.0
        if (atoms := maker.atoms_listed(inputs)) is not None:
            rows = [np.append(row[:-9].reshape(-1, 3)[kept], row[-9:]) for row, kept in zip(table, atoms, strict=True)]
        elif (elements := maker.arguments_listed(inputs)) is not None:
            rows = [row[kept] for row, kept in zip(table, elements, strict=True)]
        else:
            return table.ravel(), np.full(len(table), table.shape[1])
        return np.concatenate(rows), np.array([len(row) for row in rows])


def _parameters(maker: Action) -> int:
    return sum(arg.size for arg in maker.args) + (3 * len(maker.requested.ids) + 9 if maker.reads_box else 0)
