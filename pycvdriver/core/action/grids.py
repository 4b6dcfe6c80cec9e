"""Values on grids, and how an element-wise function of them stays on the grid."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.data.value import Grid, Value
from pycvdriver.core.numerics.per_frame import sum_of_rows
from pycvdriver.errors import located
from pycvdriver.formats.grid import Axis, grid_size

# From the arguments (arguments, frames, points) to the derivatives of one result with respect to each.
Partials = Callable[[Array], Array]
# The points of two grids may be this many spacings apart, so that a grid goes with its own midpoints.
_MOST_SHIFT = 0.51


def on_grid(axes: Sequence[Axis], value: Value, *slopes: Value, on_sphere: bool = False) -> Value:
    value.storage = Grid(axes, list(slopes), on_sphere=on_sphere)
    return value


def on_same_grid(grid: Grid, value: Value, *slopes: Value) -> Value:
    return on_grid(grid.axes, value, *slopes, on_sphere=grid.on_sphere)


def with_slopes(value: Value) -> list[Value]:
    """The value and, if it is on a grid, its derivative along each axis."""
    return [value, *(value.grid.slopes if value.grid else ())]


def fitting_size(owner: Action, axes: Sequence[Axis], keyword: str, sphere_points: int = 0) -> int:
    """The number of points of a new grid. If it and its slopes would not fit in memory, the keyword is refused."""
    with located(owner.where(keyword)):
        size = sphere_points or grid_size(axes)
        require_room(size * (1 + len(axes)), f"A grid of {size:,} points", "Use fewer points.")
    return size


def new_grid(
    owner: Action, axes: Sequence[Axis], keyword: str, sphere_points: int = 0, domain_of: Value | None = None
) -> Value:
    """A value on a new grid, with its slopes. An action has yet to take `with_slopes` of it as its values."""
    shape = (fitting_size(owner, axes, keyword, sphere_points),)
    value = Value("", shape, domain_of.domain if domain_of else None)
    return on_grid(axes, value, *(Value("", shape) for _ in axes), on_sphere=bool(sphere_points))


def follow_grid(function: Action, result: Value, partials: Partials) -> None:
    """If some of the function's arguments are on a grid, put its result there too."""
    grids = {place: arg.grid for place, arg in enumerate(function.args) if arg.grid}
    if not grids:
        return
    first = next(iter(grids.values()))
    for place, grid in grids.items():
        check = functools.partial(_require_same_points, function, function.args[place].name, first, grid)
        check()
        if any(math.isnan(axis.low) for axis in (*first.axes, *grid.axes)):
            function.checks.append(check)
    slopes = [Value("", result.shape) for _ in first.axes]
    args = *function.args, *(slope for grid in grids.values() for slope in grid.slopes)
    subaction(function, _ChainRule, *args, partials=partials, places=list(grids), values=slopes)
    on_same_grid(first, result, *slopes)


def _require_same_points(function: Action, name: str, first: Grid, other: Grid, _: object = None) -> None:
    """Ends that follow the box are NaN until the first frame, and pass until then."""

    def are_apart(a: Axis, b: Axis) -> bool:
        shifts = a.low - b.low, a.low - b.low + (a.points - 1) * (a.spacing - b.spacing)
        return a.points != b.points or any(abs(shift) > _MOST_SHIFT * a.spacing for shift in shifts)

    is_alike = (first.on_sphere, len(first.axes)) == (other.on_sphere, len(other.axes))
    if not is_alike or any(map(are_apart, first.axes, other.axes)):
        raise function.error(f"{name} is not on the same grid as the argument before.", "ARG")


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
