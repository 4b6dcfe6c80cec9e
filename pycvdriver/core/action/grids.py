"""Values on grids, and how an element-wise function of them stays on the grid."""

from collections.abc import Callable, Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import part
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.data.value import Grid, Value
from pycvdriver.core.numerics.per_frame import sum_of_rows
from pycvdriver.formats.grid import Axis

# From the arguments (arguments, frames, points) to the derivatives of one result with respect to each.
Partials = Callable[[Array], Array]


def on_grid(axes: list[Axis], value: Value, *slopes: Value) -> Value:
    value.storage = Grid(axes, list(slopes))
    return value


def with_slopes(value: Value) -> list[Value]:
    """The value and, if it is on a grid, its derivative along each axis."""
    return [value, *(value.grid.slopes if value.grid else ())]


def follow_grid(function: Action, result: Value, partials: Partials) -> None:
    """If some of the function's arguments are on a grid, put its result there too."""
    grids = {place: arg.grid for place, arg in enumerate(function.args) if arg.grid}
    if not grids:
        return
    axes = next(iter(grids.values())).axes
    for place, grid in grids.items():
        if [axis[3:] for axis in grid.axes] != [axis[3:] for axis in axes]:
            raise function.error(f"{function.args[place].name} is not on the same grid as the argument before.", "ARG")
    slopes = [Value("", result.shape) for _ in axes]
    args = *function.args, *(slope for grid in grids.values() for slope in grid.slopes)
    part(function, _ChainRule, *args, partials=partials, places=list(grids), values=slopes)
    on_grid(axes, result, *slopes)


class _ChainRule(Action):
    """A function's slopes. Its arguments are the function's, and then the slopes of those at `places`."""

    partials: Partials
    places: list[int]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        axes, frames = len(self.values), len(inputs.steps)
        count = len(self.args) - axes * len(self.places)
        partials = self.partials(np.array(np.broadcast_arrays(*(x.reshape(frames, -1) for x in inputs.args[:count]))))
        slopes = np.reshape(inputs.args[count:], (len(self.places), axes, frames, -1))
        return list(sum_of_rows(partials[self.places, None] * slopes))
