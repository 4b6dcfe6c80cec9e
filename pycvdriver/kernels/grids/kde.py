"""Adds samples to grids, as Gaussians along the axes or as counts at the nearest point.

`x` is (axes, samples), and sample s belongs to the table `targets[s]`. A table's rows are its values and, if it has
more rows, their slopes along each axis. A precision is 1 / σ².
"""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.grids.layouts import LOW, PERIOD, POINTS, SPACING
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed, subroutine


@kernel
def count_samples(axes: Array, ends: Array, x: Array, heights: Array, targets: IntArray, tables: Array) -> None:
    """A sample counts only between the two `ends` of each axis."""
    # The point of each sample, which is negative if it has none. Axis by axis, these loops vectorise.
    points, size = np.zeros(len(heights)), 1.0
    for j in range(len(axes)):
        low, spacing, count, wraps = axes[j, LOW], axes[j, SPACING], axes[j, POINTS], axes[j, PERIOD] != 0
        least, most, along = ends[j, 0], ends[j, 1], x[j]
        for s in range(len(heights)):
            place = np.floor((along[s] + 0.5 * spacing - low) / spacing)
            if wraps:
                place -= count * np.floor(place / count)
            counts = (place >= 0) & (place < count) & (along[s] >= least) & (along[s] <= most)
            points[s] += size * place if counts else -np.inf
        size *= count
    for s in range(len(heights)):
        if points[s] >= 0:
            tables[np.uint64(targets[s]), 0, np.uint64(points[s])] += heights[s]


@helper
def _along(axis: Array, x: float, precision: float, reach: int, places: IntArray, factors: Array, rises: Array) -> int:
    """The points that a sample covers along one axis, its factor on each, and that factor's slope."""
    points, period, count = int(axis[POINTS]), axis[PERIOD], signed(0)
    middle = np.floor((x + (0.0 if reach else 0.5 * axis[SPACING]) - axis[LOW]) / axis[SPACING])
    if not abs(middle) < 1e15:
        return count
    first = int(middle) - reach
    start = first if period else max(first, 0)
    place = start % points
    for _ in range(start, min(first + 2 * reach + 1, start + points if period else points)):
        away = axis[LOW] + place * axis[SPACING] - x
        if period:
            away -= period * np.floor(away / period + 0.5)
        places[count], factors[count] = place, math.exp(-0.5 * precision * away * away)
        rises[count] = -precision * away * factors[count]
        count, place = count + 1, place + 1 if place + 1 < points else 0
    return count


@subroutine
def _workspace(axes: Array, reach: IntArray) -> tuple[IntArray, Array, Array, IntArray, IntArray]:
    d, widest = len(axes), signed(1)
    for j in range(d):
        widest = max(widest, min(2 * reach[j] + 1, int(axes[j, POINTS])))
    places, factors, rises = np.empty((d, widest), np.int64), np.empty((d, widest)), np.empty((d, widest))
    return places, factors, rises, np.empty(d, np.int64), np.empty(d, np.int64)


@inline
def _line_start(axes: Array, places: IntArray, factors: Array, line: IntArray) -> tuple[int, float]:
    """A line runs along the first axis. Returns the index of its point 0, and the other axes' factors on it."""
    origin, size, across = signed(0), int(axes[0, POINTS]), 1.0
    for j in range(1, len(axes)):
        origin, across = origin + size * places[j, line[j]], across * factors[j, line[j]]
        size *= int(axes[j, POINTS])
    return origin, across


@inline
def _slope_across(factors: Array, rises: Array, line: IntArray, along: int) -> float:
    """The slope of those factors along one of the other axes."""
    product = 1.0
    for j in range(1, len(line)):
        product *= rises[j, line[j]] if j == along else factors[j, line[j]]
    return product


@inline
def _next_line(line: IntArray, counts: IntArray) -> None:
    for j in range(1, len(line)):
        line[j] += 1
        if line[j] < counts[j]:
            break
        line[j] = 0


@kernel
def add_samples(
    axes: Array, precisions: Array, reach: IntArray, x: Array, heights: Array, targets: IntArray, tables: Array
) -> None:
    places, factors, rises, counts, line = _workspace(axes, reach)
    for s in range(len(heights)):
        lines, t = signed(heights[s] != 0), np.uint64(targets[s])
        for j in range(len(axes) if lines else 0):
            counts[j] = _along(axes[j], x[j, s], precisions[j], reach[j], places[j], factors[j], rises[j])
            lines, line[j] = lines * (counts[j] if j else signed(counts[j] > 0)), 0
        for _ in range(lines):
            origin, across = _line_start(axes, places, factors, line)
            for row in range(tables.shape[1]):
                height = heights[s] * (across if row < 2 else _slope_across(factors, rises, line, row - 1))
                if row == 1:
                    for k in range(counts[0]):
                        tables[t, row, np.uint64(origin + places[0, k])] += height * rises[0, k]
                else:
                    for k in range(counts[0]):
                        tables[t, row, np.uint64(origin + places[0, k])] += height * factors[0, k]
            _next_line(line, counts)


@kernel
def pull_on_samples(
    axes: Array, precisions: Array, reach: IntArray, x: Array, counted: Array, targets: IntArray, forces: Array
) -> tuple[Array, Array]:
    """From `forces` (tables, points), to those on samples of unit height and on their heights, where `counted`."""
    places, factors, rises, counts, line = _workspace(axes, reach)
    on_x, on_heights = np.zeros(x.shape), np.zeros(len(counted))
    for s in range(len(counted)):
        lines, t = signed(counted[s] != 0), np.uint64(targets[s])
        for j in range(len(axes) if lines else 0):
            counts[j] = _along(axes[j], x[j, s], precisions[j], reach[j], places[j], factors[j], rises[j])
            lines, line[j] = lines * (counts[j] if j else 1), 0
        for _ in range(lines):
            origin, across = _line_start(axes, places, factors, line)
            work, slope = 0.0, 0.0
            for k in range(counts[0]):
                force = forces[t, np.uint64(origin + places[0, k])]
                work, slope = work + force * factors[0, k], slope + force * rises[0, k]
            on_heights[s] += work * across
            on_x[0, s] -= slope * across
            for j in range(1, len(axes)):
                on_x[j, s] -= work * _slope_across(factors, rises, line, j)
            _next_line(line, counts)
    return on_x, on_heights
