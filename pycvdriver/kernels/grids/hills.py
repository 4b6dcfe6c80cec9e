"""Adds to a sum of hills, and reads it, whether it is a grid or a list."""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.grids.hill_grids import SCRATCH_ROWS, spread
from pycvdriver.kernels.grids.hill_lists import store, sum_listed
from pycvdriver.kernels.grids.layouts import BATCH, POINTS, SPACING, Shapes, Sums
from pycvdriver.kernels.grids.splines import load_patch, patch_value
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, subroutine


@inline
def is_gridded(sums: Sums) -> bool:
    return sums.tables.shape[2] > 0


@subroutine
def new_scratch(sums: Sums) -> Array:
    width = BATCH
    for which in range(len(sums.axes)):
        width = max(width, int(sums.axes[which, 0, POINTS]))
    # An odd number of cache lines keeps the rows from competing for the same ones.
    return np.empty((max(SCRATCH_ROWS, 2 + sums.axes.shape[1]), width + 8))


@helper
def deposit(sums: Sums, which: int, centre: Array, height: float, whitening: Array, reach: Array, work: Array) -> None:
    """Add a hill to a grid or a list. A list must have room for it."""
    if is_gridded(sums):
        spread(sums, which, centre, height, whitening, reach, work)
    else:
        store(sums.hills[which], sums.counts[which], centre, height, whitening)
    sums.counts[which] += 1


@inline
def value_at(sums: Sums, which: int, x: Array, gradient: Array, trace: Array, work: Array) -> tuple[float, bool]:
    """The sum of the hills at x, and whether x is within the grid."""
    axes = sums.axes[which]
    if is_gridded(sums):
        if not load_patch(axes, sums.tables[which], x, trace):
            return np.nan, False
        return patch_value(axes, sums.splined, trace, gradient), True
    return _listed_value_at(sums, which, x, gradient, trace, work)


@helper
def _listed_value_at(
    sums: Sums, which: int, x: Array, gradient: Array, trace: Array, work: Array
) -> tuple[float, bool]:
    for j in range(len(x)):
        if not math.isfinite(x[j]):
            return np.nan, False
    first, count = sums.firsts[which], sums.counts[which]
    trace[0], trace[1] = first, count
    return sum_listed(sums.axes[which], sums.hills[which], first, count, sums.profile, x, gradient, work), True


@kernel
def add_hills(sums: Sums, which: int, centres: Array, heights: Array, shapes: Shapes) -> None:
    work = new_scratch(sums)
    for i in range(len(heights)):
        deposit(sums, which, centres[i], heights[i], shapes.whitening[i], shapes.reach[i], work)


@kernel
def gradient_at(sums: Sums, which: int, x: Array, trace: Array) -> Array:
    """Zero outside the grid. `trace` is scratch."""
    gradient = np.zeros(len(x))
    value_at(sums, which, x, gradient, trace, new_scratch(sums))
    return gradient


@kernel
def values_near(sums: Sums, which: int, traces: Array, x: Array, shifts: Array) -> Array:
    """For finite differences: the sum at x + shift, as it was when `value_at` left each trace at x."""
    axes, d, work = sums.axes[which], x.shape[1], new_scratch(sums)
    values, moved, gradient, patch = np.empty(len(x)), np.empty(d), np.empty(d), np.empty(traces.shape[1])
    for f in range(len(x)):
        if is_gridded(sums):
            for k in range(len(patch)):
                patch[k] = traces[f, k] + (shifts[f, k] / axes[k, SPACING] if k < d else 0.0)
            values[f] = patch_value(axes, sums.splined, patch, gradient)
        else:
            for j in range(d):
                moved[j] = x[f, j] + shifts[f, j]
            first, count = int(traces[f, 0]), int(traces[f, 1])
            values[f] = sum_listed(axes, sums.hills[which], first, count, sums.profile, moved, gradient, work)
    return values
