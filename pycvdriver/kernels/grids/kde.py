"""Adds samples to a grid, as Gaussians along its axes or as counts at the nearest point."""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.grids.layouts import LOW, PERIOD, POINTS, SPACING
from pycvdriver.kernels.runtime.jit import helper, kernel, signed


@helper
def _along(axis: Array, x: float, precision: float, reach: int, places: IntArray, factors: Array, rates: Array) -> int:
    """The points that a sample covers along one axis, its factor on each, and that factor's slope over its value."""
    points, period, count = int(axis[POINTS]), axis[PERIOD], signed(0)
    middle = np.floor((x + (0.0 if reach else 0.5 * axis[SPACING]) - axis[LOW]) / axis[SPACING])
    if not abs(middle) < 1e15:
        return count
    first = int(middle) - reach
    start = first if period else max(first, 0)
    for point in range(start, min(first + 2 * reach + 1, start + points if period else points)):
        places[count] = point % points
        away = axis[LOW] + places[count] * axis[SPACING] - x
        if period:
            away -= period * np.floor(away / period + 0.5)
        factors[count], rates[count] = math.exp(-0.5 * precision * away * away), -precision * away
        count += 1
    return count


@kernel
def add_samples(axes: Array, precisions: Array, reach: IntArray, x: Array, heights: Array, tables: Array) -> None:
    """`x` is (axes, tables, samples). A table's rows are its values, and their slopes along each axis.

    A precision is 1 / σ². With that and the reach at 0, a sample counts at the nearest point.
    """
    d, widest = len(axes), signed(1)
    for j in range(d):
        widest = max(widest, min(2 * reach[j] + 1, int(axes[j, POINTS])))
    places, factors, rates = np.empty((d, widest), np.int64), np.empty((d, widest)), np.empty((d, widest))
    counts, line = np.empty(d, np.int64), np.empty(d, np.int64)
    for t in range(len(tables)):
        table = tables[t]
        for s in range(x.shape[2]):
            lines = signed(heights[t, s] != 0)
            for j in range(d if lines else 0):
                counts[j] = _along(axes[j], x[j, t, s], precisions[j], reach[j], places[j], factors[j], rates[j])
                lines, line[j] = lines * (counts[j] if j else 1), 0
            for _ in range(lines):
                origin, size, height = 0, int(axes[0, POINTS]), heights[t, s]
                for j in range(1, d):
                    origin, height = origin + size * places[j, line[j]], height * factors[j, line[j]]
                    size *= int(axes[j, POINTS])
                for k in range(counts[0]):
                    at, value = np.uint64(origin + places[0, k]), height * factors[0, k]
                    table[0, at] += value
                    table[1, at] += value * rates[0, k]
                    for j in range(1, d):
                        table[1 + j, at] += value * rates[j, line[j]]
                for j in range(1, d):
                    line[j] += 1
                    if line[j] < counts[j]:
                        break
                    line[j] = 0
