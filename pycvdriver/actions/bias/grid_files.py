"""Grid files that a bias reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.data.value import Value
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.errors import InputError
from pycvdriver.formats.grid import Axis, read_grid
from pycvdriver.language.expressions import parse_real
from pycvdriver.tools.grids.axes import axis_table, spans_domain


class BiasGrid(NamedTuple):
    axes: list[Axis]
    # The values, and then the slopes along each axis.
    table: Array
    present: BoolArray

    def look_up(self, x: Array, splined: bool) -> tuple[Array, Array, BoolArray]:
        """For each row of `x`: the value, its gradient, and whether x is on the grid."""
        return kernels.grids.splines.look_up(axis_table(self.axes), self.table, splined, contiguous(x))


def read_bias_grid(path: str, args: Sequence[Value], column: str, needs_slopes: bool = True) -> BiasGrid:
    """A grid over these arguments. If it has several columns besides the derivatives, `column` is the one to take."""
    grid = read_grid(path, parse_real)
    names = [axis.name for axis in grid.axes]
    if [name.replace(".", "_") for name in names] != [arg.name.replace(".", "_") for arg in args]:
        raise InputError(f"{path} is a grid of {', '.join(names)}, not of {', '.join(arg.name for arg in args)}.")
    for axis, arg in zip(grid.axes, args, strict=True):
        if axis.periodic != bool(arg.domain) or (arg.domain and not spans_domain(axis, arg.domain)):
            raise InputError(f"{arg.name} has another periodic domain in {path} than in the input.")
    first, *others = grid.columns
    if not others or (len(others) == len(args) and grid.derivatives(first) is not None):
        column = first
    values, slopes = grid.column(column), grid.derivatives(column)
    if slopes is None and needs_slopes:
        raise InputError(f"{path} has no derivatives: it needs the columns {', '.join(f'der_{n}' for n in names)}.")
    table = np.vstack([values, np.zeros((len(args), len(values))) if slopes is None else slopes.T])
    return BiasGrid(grid.axes, contiguous(table), grid.present)


def outside_grid(axes: Sequence[Axis], x: Array) -> InputError | None:
    for axis, own in zip(axes, x.tolist(), strict=True):
        if not axis.periodic and not axis.low <= own <= axis.high:
            return InputError(f"{axis.name} is {own:g}, outside the grid from {axis.low_text} to {axis.high_text}.")
    return None
