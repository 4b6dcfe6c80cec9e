"""Spreads a hill over a grid, one line of the first axis at a time."""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.grids.layouts import CEILING, CHUNK, FLOOR, LOW, PERIOD, POINTS, SPACING, Profile, Sums
from pycvdriver.kernels.numerics.exponentials import decay
from pycvdriver.kernels.numerics.pbc import shortest
from pycvdriver.kernels.runtime.jit import fused, helper, inline, signed

# The rows of the scratch array. Along the first axis: a point's offset, whether it has a slope, and the hill's
# slope there for a unit exponent. For each axis: the box, the line in hand, and that line's whitened offset.
_OFFSETS, _SLOPED, _WEIGHTS, _FIRST, _COUNT, _LINE, _ACROSS, SCRATCH_ROWS = range(8)
_MOST_LAPS = 50


@inline
def offset(axis: Array, x: float, centre: float) -> float:
    return shortest(min(max(x, axis[FLOOR]), axis[CEILING]) - centre, axis[PERIOD])


@helper
def _span(axis: Array, centre: float, reach: float) -> tuple[float, float]:
    """The first point that a hill covers, and their number. On a periodic axis it may lap itself, as in PLUMED."""
    points, middle = axis[POINTS], np.floor((centre - axis[LOW]) / axis[SPACING])
    half = np.ceil(reach / axis[SPACING])
    if axis[PERIOD]:
        half = min(half, _MOST_LAPS * points)
        return (middle - half) % points, 2 * half + 1
    if centre - reach < axis[FLOOR] or centre + reach > axis[CEILING]:
        return 0.0, points
    first = min(max(middle - half, 0.0), points)
    return first, max(min(middle + half + 1, points) - first, 0.0)


@fused
def _add_values(
    values: Array, weights: Array, offsets: Array, parabola: tuple[float, float, float], height: float, form: Profile
) -> None:
    curvature, vertex, least = parabola
    for k in range(len(values)):
        exponent = 0.5 * curvature * (offsets[k] - vertex) * (offsets[k] - vertex) + least
        gaussian = height * form.scale * decay(exponent)
        within = exponent < form.cutoff
        weights[k] = gaussian if within else 0.0
        values[k] += gaussian + height * form.shift if within else 0.0


@fused
def _add_slopes(slopes: Array, weights: Array, offsets: Array, sloped: Array, rate: float, base: float) -> None:
    for k in range(len(slopes)):
        slopes[k] -= weights[k] * sloped[k] * (rate * offsets[k] + base)


@helper
def spread(sums: Sums, which: int, centre: Array, height: float, whitening: Array, reach: Array, work: Array) -> None:
    axes, table, d = sums.axes[which], sums.tables[which], len(centre)
    lines = signed(1)
    for j in range(d):
        work[_FIRST, j], work[_COUNT, j] = _span(axes[j], centre[j], reach[j])
        work[_LINE, j] = 0
        lines *= int(work[_COUNT, j]) if j else 1
    points, first, count = int(axes[0, POINTS]), int(work[_FIRST, 0]), int(work[_COUNT, 0])
    for k in range(min(count, points)):
        i = first + k - (points if first + k >= points else 0)
        x = axes[0, LOW] + i * axes[0, SPACING]
        work[_OFFSETS, i] = offset(axes[0], x, centre[0])
        work[_SLOPED, i] = axes[0, FLOOR] <= x <= axes[0, CEILING]
    for _ in range(lines):
        origin = _enter_line(axes, centre, whitening, work)
        parabola = _parabola(whitening, work[_ACROSS])
        start, left = first, count
        while left:
            length = min(left, points - start)
            at, run = origin + start, slice(start, start + length)
            if sums.touched.shape[1]:
                for point in range(at, at + length):
                    sums.touched[which, point] = True
            if parabola[2] < sums.profile.cutoff:
                weights, offsets = work[_WEIGHTS, run], work[_OFFSETS, run]
                _add_values(table[0, at : at + length], weights, offsets, parabola, height, sums.profile)
                for i in range(d):
                    rate, base = 0.0, 0.0
                    for j in range(i, d):
                        rate += whitening[j, i] * whitening[j, 0]
                        base += whitening[j, i] * work[_ACROSS, j]
                    _add_slopes(table[1 + i, at : at + length], weights, offsets, work[_SLOPED, run], rate, base)
                for chunk in range(at // CHUNK, (at + length - 1) // CHUNK + 1):
                    sums.stale[which, chunk] = True
            start, left = signed(0), left - length
        for j in range(1, d):
            work[_LINE, j] += 1
            if work[_LINE, j] < work[_COUNT, j]:
                break
            work[_LINE, j] = 0


@inline
def _enter_line(axes: Array, centre: Array, whitening: Array, work: Array) -> int:
    """Whiten the line's offset along all axes but the first, and return its first point."""
    d, origin, size = len(centre), signed(0), int(axes[0, POINTS])
    for j in range(d):
        work[_ACROSS, j] = 0.0
    for i in range(1, d):
        points, place = int(axes[i, POINTS]), int(work[_FIRST, i] + work[_LINE, i])
        while place >= points:
            place -= points
        away = offset(axes[i], axes[i, LOW] + place * axes[i, SPACING], centre[i])
        for j in range(i, d):
            work[_ACROSS, j] += whitening[j, i] * away
        origin += size * place
        size *= points
    return origin


@inline
def _parabola(whitening: Array, across: Array) -> tuple[float, float, float]:
    """The exponent along a line: its curvature, where it is least, and that least value. Nothing cancels in it."""
    curvature, tilt, least = 0.0, 0.0, 0.0
    for j in range(len(whitening)):
        curvature += whitening[j, 0] * whitening[j, 0]
        tilt += whitening[j, 0] * across[j]
    vertex = -tilt / curvature if tilt else 0.0
    for j in range(len(whitening)):
        z = across[j] + whitening[j, 0] * vertex
        least += 0.5 * z * z
    return curvature, vertex, least if math.isfinite(least) else np.inf
