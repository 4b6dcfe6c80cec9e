"""Sums many hills whose axes are the grid's. Such a hill is a product, so it needs exponentials only along its axes."""

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.kernels.grids.layouts import LOW, PERIOD, POINTS, SPACING, Profile
from pycvdriver.kernels.numerics.exponentials import decay
from pycvdriver.kernels.runtime.jit import fused, kernel, signed

# Lines are added in whole multiples of this many points, which leaves the vectorised loop no remainder.
_LANES = 16


@fused
def _add_line(
    sums: tuple[Array, Array, Array], shape: tuple[Array, Array, Array], line: tuple[float, float, float, float]
) -> None:
    values, along, across = sums
    exponents, factors, rates = shape
    room, height, shift, rate = line
    for k in range(len(values)):
        gaussian = height * factors[k] if exponents[k] < room else 0.0
        values[k] += gaussian + (shift if exponents[k] < room else 0.0)
        along[k] += gaussian * rates[k]
        across[k] += gaussian * rate


@kernel
def add_hills(
    axes: Array,
    centres: Array,
    widths: Array,
    heights: Array,
    reach: Array,
    profile: Profile,
    sums: Array,
    own_lines: BoolArray,
) -> None:
    """`sums` is (value and slopes, at least 3; lines; room), with room for twice the first axis's points and 16 more.

    A hill that passes the end of a periodic first axis goes on into that room. None may be wider than a period.
    Only `own_lines` are added to, so that threads can share a grid.
    """
    d, longest = len(axes), signed(0)
    for a in range(d):
        longest = max(longest, int(axes[a, POINTS]) + _LANES)
    exponents, factors, rates = np.empty((d, longest)), np.empty((d, longest)), np.empty((d, longest))
    firsts, counts, line = np.empty(d, np.int64), np.empty(d, np.int64), np.empty(d, np.int64)
    for i in range(len(heights)):
        lines = signed(1)
        for a in range(d):
            points, spacing, period = axes[a, POINTS], axes[a, SPACING], axes[a, PERIOD]
            middle, half = np.floor((centres[i, a] - axes[a, LOW]) / spacing), np.ceil(reach[i, a] / spacing)
            first = middle - half if period else min(max(middle - half, 0.0), points)
            count = int(2 * half + 1 if period else max(min(middle + half + 1, points) - first, 0.0))
            start, inverse = axes[a, LOW] - centres[i, a], 1 / widths[i, a]
            for k in range(count):
                scaled = (start + (first + k) * spacing) * inverse
                exponents[a, k], rates[a, k] = 0.5 * scaled * scaled, -scaled * inverse
            for k in range(count):
                factors[a, k] = decay(exponents[a, k])
            for k in range(count, count + _LANES):
                exponents[a, k], factors[a, k], rates[a, k] = np.inf, 0.0, 0.0
            firsts[a], counts[a], line[a] = int(first % points), count, 0
            lines *= count if a else min(count, 1)
        run = slice(firsts[0], firsts[0] + (counts[0] + _LANES - 1) // _LANES * _LANES)
        for _ in range(lines):
            row, size, room, height = signed(0), signed(1), profile.cutoff, heights[i] * profile.scale
            for a in range(1, d):
                place, length = firsts[a] + line[a], int(axes[a, POINTS])
                row, size = row + size * (place - length if place >= length else place), size * length
                room, height = room - exponents[a, line[a]], height * factors[a, line[a]]
            if room > 0 and own_lines[row]:
                rate = rates[1, line[1]] if d > 1 else 0.0
                own = sums[0, row, run], sums[1, row, run], sums[2, row, run]
                _add_line(own, (exponents[0], factors[0], rates[0]), (room, height, heights[i] * profile.shift, rate))
                for a in range(2, d):
                    slopes, steepness = sums[1 + a, row, run], height * rates[a, line[a]]
                    for k in range(len(slopes)):
                        slopes[k] += steepness * factors[0, k] if exponents[0, k] < room else 0.0
            for a in range(1, d):
                line[a] += 1
                if line[a] < counts[a]:
                    break
                line[a] = 0
