"""The lowest or highest place on a grid."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.grids import with_slopes
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Grid, Value
from pycvdriver.formats.grid import grid_points
from pycvdriver.formats.sphere_grid import sphere_points
from pycvdriver.tools.grids.interpolation import SPLINE, Interpolant

_ONE_TABLE = np.zeros(1, np.int64)


class _Optimum(Action):
    """Its values are the optimum's coordinates, and then the optimum. Without a finite point they are `missing`."""

    grid: Grid
    sign: float
    missing: float

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        found = np.array([self._minimum(self.sign * table) for table in np.stack(inputs.args, axis=1)])
        return [*found.T[:-1], self.sign * found[:, -1]]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        if forces[-1] is None:
            return Forces()
        on_grid = np.zeros(inputs.args[0].shape)
        on_grid[np.arange(len(on_grid)), _lowest(self.sign * inputs.args[0])] = forces[-1]
        return Forces([on_grid])

    def _minimum(self, table: Array) -> list[float]:
        if not np.isfinite(table[0]).any():
            return [self.missing] * len(self.values)
        point = _lowest(table[:1])
        start = (sphere_points(table.shape[1])[point] if self.grid.on_sphere else grid_points(self.grid.axes, point))[0]
        least = float(table[0, point[0]])
        return self._refined(table, start, least) if len(table) > 1 and np.isfinite(least) else [*start, least]

    def _refined(self, table: Array, start: Array, least: float) -> list[float]:
        """The spline's minimum in the cells around the lowest point."""
        from scipy.optimize import minimize

        axes, found = self.grid.axes, [[*start, least]]
        spline, spacings = Interpolant(axes, SPLINE), np.array([axis.spacing for axis in axes])
        # The search is in spacings, and in the rise over about one, so that no unit changes where it stops.
        around = spline.at(table[None], np.zeros(2 * len(axes), np.int64), start + _half_steps(spacings))[0] - least
        scale = np.abs(around[np.isfinite(around)]).max(initial=0.0) or 1.0

        def height(shift: Array) -> tuple[float, Array]:
            x = start + shift * spacings
            (value,), (gradient,) = spline.at(table[None], _ONE_TABLE, x[None])
            if np.isfinite(value):
                found.append([*x, value])
            return (value - least) / scale, gradient * spacings / scale

        # The spline ends a little short of the last point, where the next cell would start.
        bounds = [
            (-1, 1 - 1e-9)
            if a.periodic
            else (max(-1, (a.low - x) / a.spacing), min(1, (a.high - x) / a.spacing) - 1e-9)
            for x, a in zip(start, axes, strict=True)
        ]
        options = {"ftol": 1e-15, "gtol": 1e-9}
        minimize(height, np.zeros(len(axes)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        *place, value = min(found, key=lambda row: row[-1])
        inside = (a.low + (x - a.low) % (a.high - a.low) if a.periodic else x for x, a in zip(place, axes, strict=True))
        return [*inside, value]


def _lowest(rows: Array) -> IntArray:
    return np.asarray(np.where(np.isnan(rows), np.inf, rows).argmin(axis=1), np.int64)


def _half_steps(spacings: Array) -> Array:
    return np.vstack([np.diag(spacings), -np.diag(spacings)]) / 2


def optimum(owner: Action, value: Value, largest: bool, splined: bool, missing: float = np.nan) -> list[Value]:
    """The coordinates of a grid's optimum, and then the optimum. Only that of the points themselves has derivatives."""
    assert value.grid
    results = [Value("") for _ in range(len(value.grid.axes) + 1)]
    rows = with_slopes(value) if splined else [value]
    subaction(owner, _Optimum, *rows, grid=value.grid, sign=-1.0 if largest else 1.0, missing=missing, values=results)
    return results
