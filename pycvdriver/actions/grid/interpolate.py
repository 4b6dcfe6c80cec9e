"""A grid's values between its points: on another grid, or where some variables are."""

import functools
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.grid.takes_grid import TakesGrid, grid_of
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.constants import constant_array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import PERIODIC_DOC, Operands, Periodicity, TakesArguments
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, Positive, PositiveCount, flag, keyword, keyword_group
from pycvdriver.errors import FrameError, located
from pycvdriver.formats.grid import Axis
from pycvdriver.language.expressions import parse_real
from pycvdriver.tools.grids.axes import DerivedAxes, bins_in_box, follows_box, midpoints, with_spacing
from pycvdriver.tools.grids.interpolation import (
    SPLINE,
    USE_LINEAR,
    InterpolationKeywords,
    refuse_spline_forces,
    resampled,
)


def midpoint_axes(axes: Sequence[Axis]) -> list[Axis]:
    return [midpoints(axis) for axis in axes]


def _with_spacings(bins: list[int], spacings: list[float], axes: Sequence[Axis]) -> list[Axis]:
    return [a._replace(bins=n, high=a.low + n * step) for a, n, step in zip(axes, bins, spacings, strict=True)]


def _with_bins(bins: list[int], axes: Sequence[Axis]) -> list[Axis]:
    return [axis._replace(bins=count) for axis, count in zip(axes, bins, strict=True)]


@action("INTERPOLATE_GRID")
class InterpolateGrid(TakesGrid):
    """A grid on other points of the same range: more or fewer of them, or those halfway between its own.

    Forces pass back through every INTERPOLATION_TYPE but spline.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    density: KDE ARG=d GRID_MIN=0 GRID_MAX=1.5 GRID_BIN=6 BANDWIDTH=0.3 CUTOFF=20
    fine: INTERPOLATE_GRID ARG=density GRID_BIN=24
    halfway: INTERPOLATE_GRID ARG=density MIDPOINTS INTERPOLATION_TYPE=linear
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The new grid."}

    bins: list[PositiveCount] = keyword("GRID_BIN", "The number of intervals along each axis.", default=[])
    spacings: list[Positive] = keyword("GRID_SPACING", "In place of GRID_BIN: their lengths.", default=[])
    at_midpoints: bool = flag("MIDPOINTS", "In place of those: a point in the middle of each cell.")
    interpolation: InterpolationKeywords = keyword_group()
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        super().setup()
        interpolant = self.interpolation.of(self.value)
        self.keywords.refuse_together("MIDPOINTS", "GRID_BIN", "GRID_SPACING")
        self.keywords.check_lengths(len(self.grid.axes), GRID_BIN=self.bins, GRID_SPACING=self.spacings)
        named(self, resampled(self, self.value, interpolant, self._axes(), "GRID_BIN" if self.bins else "GRID_SPACING"))

    def _axes(self) -> Sequence[Axis]:
        axes = self.grid.axes
        if self.at_midpoints:
            if any(axis.bins < 2 and not axis.periodic for axis in axes):
                raise self.error("MIDPOINTS needs at least two bins along each axis.", "MIDPOINTS")
            return DerivedAxes(axes, midpoint_axes)
        if self.bins:
            axes = DerivedAxes(axes, functools.partial(_with_bins, self.bins))
        elif not self.spacings:
            raise self.error("INTERPOLATE_GRID needs GRID_BIN=, GRID_SPACING= or MIDPOINTS.")
        if not self.spacings:
            return axes
        with located(self.where("GRID_SPACING")):
            bins = [self._bins(axis, spacing) for axis, spacing in zip(axes, self.spacings, strict=True)]
        # As in PLUMED, a spacing beside GRID_BIN is only checked against it.
        return axes if self.bins else DerivedAxes(axes, functools.partial(_with_spacings, bins, self.spacings))

    def _bins(self, axis: Axis, spacing: float) -> int:
        if follows_box([axis]):
            return bins_in_box(axis, self.builder.first_box(), spacing, bool(self.bins))
        # The end as it was written: that of a grid made by GRID_SPACING lies further.
        return with_spacing(axis._replace(high=parse_real(axis.high_text)), spacing, bool(self.bins)).bins


@action("EVALUATE_FUNCTION_FROM_GRID")
class EvaluateFromGrid(TakesArguments):
    """The value of a grid at the place that the arguments give, or at each place if they are vectors.

    A place outside the grid ends the run with an error, unless ZERO_OUTSIDE_GRID_RANGE is given. As in PLUMED, the
    derivatives of floor and ceiling are the slopes that the grid stores.

    ```plumed
    table: REFERENCE_GRID FILE=potential.grid VALUE=file.free
    phi: TORSION ATOMS=5,7,9,15
    energy: EVALUATE_FUNCTION_FROM_GRID GRID=table
    others: TORSION ATOMS1=1-4 ATOMS2=5-8
    energies: EVALUATE_FUNCTION_FROM_GRID GRID=table ARG=others INTERPOLATION_TYPE=linear
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The value at each place."}

    grids: Arguments = keyword("GRID", "The grid.", default=[])
    args: Operands = keyword("ARG", "A value for each axis; by default, those that the axes are named after.", [])
    interpolation: InterpolationKeywords = keyword_group()
    domain: Periodicity = keyword("PERIODIC", PERIODIC_DOC, default=None)
    mask: Mask = keyword_group()

    def setup(self) -> None:
        # PLUMED's internal spelling has the grid as the first argument.
        grids, self.args = (self.grids, self.args) if self.grids else (self.args[:1], self.args[1:])
        if len(grids) != 1 or not (self.grids or grids[0].grid):
            raise self.error(f"{self.name} needs GRID=, with one grid.", "GRID")
        axes = grid_of(self, grids[0], "GRID").axes
        self._interpolant = self.interpolation.of(grids[0])
        self.args = self.args or self._named_after(axes)
        if len(self.args) != len(axes):
            raise self.error(f"{grids[0].name} has {len(axes)} axes, so ARG needs as many values.", "ARG")
        for arg in self.args:
            if arg.grid:
                raise self.error(f"{arg.name} is a grid. ARG takes the places, as scalars or vectors.", "ARG")
        result = self.add_value("", self.shape, self.domain)
        rows = self._interpolant.rows_of(grids[0])
        constants = [constant_array(self.builder, row) for row in rows]
        # A constant grid is not carried through every frame.
        self._tables = None if any(row is None for row in constants) else np.array(constants)[None]
        if self._tables is None and self._interpolant.method == SPLINE:
            self.extra_args = rows
            refuse_spline_forces(self, grids[0], result, USE_LINEAR)
        elif self._tables is None:
            self.args, self.extra_args = [*self.args, rows[0]], rows[1:]

    def _named_after(self, axes: Sequence[Axis]) -> list[Value]:
        with located(self.where("GRID"), "Without ARG, the arguments are the values that name the grid's axes. "):
            return self.builder.values.parse(",".join(axis.name for axis in axes))

    def _places(self, inputs: Inputs) -> tuple[IntArray, Array]:
        """The frame of each place, and the places."""
        frames, axes = len(inputs.steps), len(self._interpolant.axes)
        x = np.stack(np.broadcast_arrays(*(own.reshape(frames, -1) for own in inputs.args[:axes])), axis=2)
        return np.repeat(np.arange(frames), x.shape[1]), x.reshape(-1, axes)

    def _interpolated(self, inputs: Inputs) -> tuple[Array, Array]:
        (frames, x), interpolant = self._places(inputs), self._interpolant
        if not interpolant.zero_outside and (outside := interpolant.is_outside(x)).any():
            raise FrameError(interpolant.describe_outside(x[outside.argmax()]), frame=frames[outside.argmax()])
        if self._tables is not None:
            return interpolant.at(self._tables, np.zeros_like(frames), x)
        return interpolant.at(np.stack(inputs.args[x.shape[1] :], axis=1), frames, x)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [self._interpolated(inputs)[0].reshape(len(inputs.steps), *map(int, self.shape))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        frames, force, axes = len(inputs.steps), forces[0].ravel(), len(self._interpolant.axes)
        on_args = list((self._interpolated(inputs)[1].T * force).reshape(axes, frames, -1))
        if len(self.args) > axes:
            on_args.append(self._interpolant.pull_back((frames, self.args[-1].size), *self._places(inputs), force))
        return Forces.on_arguments(inputs, on_args)
