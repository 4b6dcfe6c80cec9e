from collections.abc import Sequence
from typing import ClassVar

from pycvdriver.actions.bias.grid_files import outside_grid, read_bias_grid
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.bias import Bias, Field
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import flag, keyword
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.errors import InputError, StoppedAtFrame, located


@action("EXTERNAL")
class External(Bias):
    """A fixed bias from a grid file, such as GRID_WFILE, DUMPGRID or `sum_hills` writes.

        V(s) = SCALE × the grid's value at the arguments s

    Between the points, a cubic spline goes through their values and derivatives. The file's numbers are taken to be
    in the input's units. Its axes are the arguments, in order. If it has several columns of values, the bias is
    `LABEL.bias`. An argument outside the grid is an error.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    fixed: EXTERNAL ARG=phi FILE=potential.grid SCALE=-1
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"bias": "The energy."}
    # So that it can stop at the very frame that is outside the grid.
    schedule = Schedule.IN_ORDER

    path: str = keyword("FILE", "The grid.")
    scale: float = keyword("SCALE", "A factor on it; -1 turns a free energy into the bias that flattens it.", 1.0)
    no_spline: bool = flag("NOSPLINE", "Take the value of the point below, in place of a spline.")
    sparse: bool = flag("SPARSE", "Has no effect: the points that a file leaves out are always 0.")

    def setup(self) -> None:
        self.require_scalars()
        with located(self.where("FILE")):
            self._grid = read_bias_grid(self.path, self.args, f"{self.label}.bias")
        self.builder.files_read.append(self.path)
        self.add_value("bias")

    def advance(self, inputs: Inputs) -> None:
        x = table_of(*inputs.args)
        if not (inside := self._grid.look_up(x, splined=False)[2]).all():
            frame = inside.argmin()
            raise StoppedAtFrame(
                outside_grid(self._grid.axes, x[frame]) or InputError("An argument is NaN."), x[:frame]
            )

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [self.scale * self._grid.look_up(table_of(*inputs.args), not self.no_spline)[0]]

    def as_field(self) -> Field | None:
        return Field(lambda x: self.scale * self._grid.look_up(x[None], not self.no_spline)[1][0])

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        on_args = (
            self.scale * stack_forces(forces) * self._grid.look_up(table_of(*inputs.args), not self.no_spline)[1].T
        )
        return Forces.on_arguments(inputs, on_args)
