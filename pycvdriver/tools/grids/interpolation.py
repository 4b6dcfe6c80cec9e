"""A grid's values between its points."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.grids import new_grid, with_slopes
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import flag, keyword, one_of
from pycvdriver.core.numerics.per_frame import contiguous, indices, sum_of_rows
from pycvdriver.formats.grid import Axis, grid_points
from pycvdriver.kernels.grids.layouts import PERIOD
from pycvdriver.tools.grids.axes import axis_table

SPLINE, LINEAR, FLOOR, CEILING = "spline", "linear", "floor", "ceiling"
USE_LINEAR = "Use INTERPOLATION_TYPE=linear."
# Rounding may put a point this many spacings past the end of an axis.
_ROUNDING = 1e-9


class Interpolant:
    """Reads tables (tables, rows, points), whose rows are a grid's values and then, but for LINEAR, its slopes.

    `x` is (places, axes), and `which` names the table for each place.
    """

    def __init__(self, axes: Sequence[Axis], method: str, zero_outside: bool = False) -> None:
        self.axes, self.method, self.zero_outside = axes, method, zero_outside

    def rows_of(self, grid: Value) -> list[Value]:
        return [grid] if self.method == LINEAR else with_slopes(grid)

    def is_outside(self, x: Array) -> BoolArray:
        outside = np.zeros(len(x), bool)
        for axis, own in zip(self.axes, x.T, strict=True):
            if not axis.periodic:
                outside |= (own < axis.low - _ROUNDING * axis.spacing) | (own > axis.high + _ROUNDING * axis.spacing)
        return outside

    def describe_outside(self, place: Array) -> str:
        axis, x = next(
            (a, x) for a, x in zip(self.axes, place, strict=True) if not a.periodic and not a.low <= x <= a.high
        )
        ends = f"which runs from {axis.low_text} to {axis.high_text}"
        return f"{axis.name} = {x:g} is outside the grid, {ends}. ZERO_OUTSIDE_GRID_RANGE makes the value 0 there."

    def at(self, tables: Array, which: IntArray, x: Array) -> tuple[Array, Array]:
        """The values, and their gradients (places, axes). As in PLUMED, FLOOR and CEILING give the stored slopes."""
        if self.method == SPLINE:
            spline = kernels.grids.interpolation.spline_values
            values, gradients = spline(axis_table(self.axes), contiguous(tables), indices(which), self._wrapped(x))
        elif self.method == LINEAR:
            points, weights = self.stencil(x)
            corner, *ahead = tables[which, 0, points]
            values = sum_of_rows(np.array([corner, *((ahead - corner) * weights[1:])]))
            gradients = (ahead - corner).T / [axis.spacing for axis in self.axes]
        else:
            rows = tables[which, :, self.stencil(x)[0][0]]
            values, gradients = rows[:, 0], rows[:, 1:]
        if self.zero_outside:
            outside = self.is_outside(x)
            values[outside], gradients[outside] = 0.0, 0.0
        undefined = np.isnan(x).any(axis=1) | (np.isinf(x) & [axis.periodic for axis in self.axes]).any(axis=1)
        values[undefined], gradients[undefined] = np.nan, np.nan
        return values, gradients

    def pull_back(self, shape: tuple[int, int], which: IntArray, x: Array, force: Array) -> Array:
        """From the force on each value, to those on the grids' values: `shape` is (tables, points). Not for SPLINE."""
        points, weights = self.stencil(x)
        shares = weights * np.where(self.is_outside(x) & self.zero_outside, 0.0, force)
        sums = np.bincount((which * shape[1] + points).ravel(), shares.ravel(), math.prod(shape))
        return np.asarray(sums, np.float64).reshape(shape)

    def stencil(self, x: Array) -> tuple[IntArray, Array]:
        """The grid points that each value is a sum of, and their weights: (terms, places). Not for SPLINE.

        LINEAR is PLUMED's: the plane through a cell's low corner, and that corner's neighbour along each axis.
        """
        corner, steps, fractions, stride = np.zeros(len(x), np.int64), [], [], 1
        for axis, own in zip(self.axes, np.nan_to_num(self._wrapped(x)).T, strict=True):
            last = axis.points - 1 - (self.method == LINEAR and not axis.periodic)
            cell = np.floor((own - axis.low) / axis.spacing).clip(0, last).astype(np.int64)
            following = np.where(cell + 1 < axis.points, cell + 1, 0 if axis.periodic else cell)
            steps.append(stride * (following - cell))
            fractions.append((own - (axis.low + cell * axis.spacing)) / axis.spacing)
            corner, stride = corner + stride * cell, stride * axis.points
        if self.method == LINEAR:
            return np.array([corner, *(corner + steps)]), np.array([1 - sum(fractions), *fractions])
        return (corner + sum(steps) if self.method == CEILING else corner)[None], np.ones((1, len(x)))

    def _wrapped(self, x: Array) -> Array:
        """Each periodic coordinate in its period, and any other that rounding put below the grid at its low end."""
        wrapped = np.array(x, np.float64, order="C")
        for axis, period, own in zip(self.axes, axis_table(self.axes)[:, PERIOD], wrapped.T, strict=True):
            if period:
                own -= period * np.floor((own - axis.low) / period)
            np.maximum(own, axis.low, out=own)
        return wrapped


class InterpolationKeywords(KeywordGroup):
    method: Annotated[str, one_of(SPLINE, LINEAR, FLOOR, CEILING)] = keyword(
        "INTERPOLATION_TYPE",
        "spline, from the values and their slopes; linear; floor, the point below; or ceiling, the one after that.",
        default=SPLINE,
    )
    zero_outside: bool = flag("ZERO_OUTSIDE_GRID_RANGE", "Take the function as 0 outside the grid.")

    def of(self, grid: Value) -> Interpolant:
        assert grid.grid
        if grid.grid.on_sphere:
            raise self.owner.error(f"{grid.name} is on a sphere, where {self.owner.name} cannot interpolate.", "ARG")
        return Interpolant(grid.grid.axes, self.method, self.zero_outside)


def _moves_with_atoms(owner: Action, grid: Value) -> bool:
    """Whether an earlier line's grid depends on this frame's atoms, and not only through a sum over frames."""
    pending, seen = [grid], set()
    while pending:
        maker = owner.builder.makers.get(pending.pop())
        if maker and maker not in seen and not isinstance(maker, Accumulating):
            seen.add(maker)
            pending += maker.args
    return any(maker.box for maker in seen)


def refuse_spline_forces(owner: Action, grid: Value, result: Value, cure: str) -> None:
    """A spline also rests on the grid's slopes, which pass no force on to the atoms."""
    if _moves_with_atoms(owner, grid):
        result.differentiable = False
        result.loses_forces = f"A spline of {grid.name} passes no force to the atoms. {cure}"


class _Resampled(Action):
    """One grid at the points of another, whose axes are `axes`."""

    interpolant: Interpolant
    axes: Sequence[Axis]

    def _places(self, frames: int) -> tuple[IntArray, Array]:
        points = grid_points(self.axes)
        return np.repeat(np.arange(frames), len(points)), np.tile(points, (frames, 1))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        frames = len(inputs.steps)
        values, gradients = self.interpolant.at(np.stack(inputs.args, axis=1), *self._places(frames))
        return [numbers.reshape(frames, -1) for numbers in (values, *gradients.T)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        if forces[0] is None or self.interpolant.method == SPLINE:
            return Forces()
        frames, points = inputs.args[0].shape
        return Forces([self.interpolant.pull_back((frames, points), *self._places(frames), forces[0].ravel())])


def resampled(owner: Action, grid: Value, interpolant: Interpolant, axes: Sequence[Axis], keyword: str) -> Value:
    """The grid on other axes. `keyword` is the one that set their size."""
    result = new_grid(owner, axes, keyword, domain_of=grid)
    subaction(
        owner, _Resampled, *interpolant.rows_of(grid), interpolant=interpolant, axes=axes, values=with_slopes(result)
    )
    if interpolant.method == SPLINE:
        refuse_spline_forces(owner, grid, result, USE_LINEAR)
    return result
