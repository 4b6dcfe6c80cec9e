"""Weighted histograms of many rows, binned or smoothed with Gaussians, without slopes."""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.grids.layouts import LOW, PERIOD, POINTS, SPACING
from pycvdriver.kernels.numerics.exponentials import decay
from pycvdriver.kernels.runtime.jit import inline, kernel, signed


@inline
def _gaussian(axis: Array, x: float, precision: float, ratio: float, reach: int, factors: Array) -> tuple[int, int]:
    """The first point that a row covers along one axis, and their number. `factors` gets its height on each."""
    points, spacing = int(axis[POINTS]), axis[SPACING]
    place = np.floor((x - axis[LOW]) / spacing + 0.5)
    if not abs(place) < 1e15:
        return signed(0), signed(0)
    nearest, away = int(place), axis[LOW] + place * spacing - x
    if axis[PERIOD]:
        # Each point once, at its shortest distance.
        upper_half = (points - signed(away > 0)) // 2
        up, down = min(reach, upper_half), min(reach, points - 1 - upper_half)
    else:
        inside = min(max(nearest, 0), points - 1)
        up, down = min(nearest + reach, points - 1) - inside, inside - max(nearest - reach, 0)
        if up < 0 or down < 0:
            return signed(0), signed(0)
        nearest, away = inside, axis[LOW] + inside * spacing - x
    factors[down] = 1.0
    if reach:
        # Outwards from the peak, each height is the last times a step, and each step is the last times `ratio`.
        factors[down] = above = below = decay(0.5 * precision * away * away)
        # Only a row beyond the grid's end has a step above 1, and that step is not taken.
        rise = decay(max(precision * spacing * (0.5 * spacing + away), 0.0))
        fall = decay(max(precision * spacing * (0.5 * spacing - away), 0.0))
        for k in range(1, max(up, down) + 1):
            above, below, rise, fall = above * rise, below * fall, rise * ratio, fall * ratio
            if k <= up:
                factors[np.uint64(down + k)] = above
            if k <= down:
                factors[np.uint64(down - k)] = below
    first = nearest - down
    return first if 0 <= first < points else first % points, down + 1 + up


@kernel
def add_rows(
    axes: Array,
    precisions: Array,
    reach: IntArray,
    rows: Array,
    weights: Array,
    targets: IntArray,
    edges: IntArray,
    tables: Array,
) -> None:
    """Row i, whose first columns are its variables, adds `weights[j, i]` to `tables[targets[j] + b]`.

    Block b is the rows from `edges[b]` to `edges[b + 1]`. A precision is 1 / σ². With a reach of 0, a row counts at
    the nearest point.
    """
    d, points = len(axes), int(axes[0, POINTS])
    widest = signed(1)
    ratios, firsts, counts, line = np.empty(d), np.empty(d, np.int64), np.empty(d, np.int64), np.empty(d, np.int64)
    for a in range(d):
        widest = max(widest, min(2 * reach[a] + 1, int(axes[a, POINTS])))
        ratios[a] = math.exp(-precisions[a] * axes[a, SPACING] * axes[a, SPACING])
    factors = np.empty((d, widest))
    for block in range(len(edges) - 1):
        for i in range(edges[block], edges[block + 1]):
            lines = signed(1)
            for a in range(d):
                firsts[a], counts[a] = _gaussian(axes[a], rows[i, a], precisions[a], ratios[a], reach[a], factors[a])
                lines, line[a] = lines * (counts[a] if a else 1), 0
            unwrapped = min(counts[0], points - firsts[0])
            for _ in range(lines):
                origin, size, across = signed(0), points, 1.0
                for a in range(1, d):
                    place, length = firsts[a] + line[a], int(axes[a, POINTS])
                    origin += size * (place - length if place >= length else place)
                    size, across = size * length, across * factors[a, line[a]]
                for j in range(len(targets)):
                    table, height, start = targets[j] + block, weights[j, i] * across, origin + firsts[0]
                    for k in range(unwrapped):
                        tables[table, np.uint64(start + k)] += height * factors[0, k]
                    for k in range(counts[0] - unwrapped):
                        tables[table, np.uint64(origin + k)] += height * factors[0, np.uint64(unwrapped + k)]
                for a in range(1, d):
                    line[a] += 1
                    if line[a] < counts[a]:
                        break
                    line[a] = 0
