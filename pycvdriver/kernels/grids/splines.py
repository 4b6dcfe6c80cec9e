"""Values between the points of a grid, by cubic Hermite splines.

A patch holds all that one cell's polynomial needs, so it outlasts changes to the grid.
"""

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.kernels.grids.layouts import LOW, PERIOD, POINTS, SPACING
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed

# PLUMED takes the slopes at a point as zero if its value is smaller than this.
_NEGLIGIBLE = 1e-7


@helper
def cell_of(axes: Array, x: Array) -> int:
    """The grid point at the low corner of the cell, or -1 outside the grid."""
    point, size = signed(0), signed(1)
    for j in range(len(axes)):
        place, points = np.floor((x[j] - axes[j, LOW]) / axes[j, SPACING]), int(axes[j, POINTS])
        if not (-1 <= place <= points if axes[j, PERIOD] else 0 <= place < points):
            return -1
        point += size * (int(place) % points)
        size *= points
    return point


@inline
def _cell_along(axes: Array, j: int, x: float) -> tuple[int, int, float]:
    """The points below and above x, and its place between them from 0 to 1. A point that does not exist is -1."""
    low, spacing, points = axes[j, LOW], axes[j, SPACING], int(axes[j, POINTS])
    place = np.floor((x - low) / spacing)
    if not (-1 <= place <= points if axes[j, PERIOD] else 0 <= place < points):
        return signed(-1), signed(-1), 0.0
    below = int(place) + (points if place < 0 else -points if place == points else 0)
    above = below + 1 if below + 1 < points else signed(0 if axes[j, PERIOD] else -1)
    return below, above, (x - (low + place * spacing)) / spacing


@inline
def _load_square(axes: Array, table: Array, x: Array, patch: Array) -> bool:
    """`load_patch` for two axes, which most biases have. Without the loops over axes, it is several times faster."""
    left, right, patch[0] = _cell_along(axes, signed(0), x[0])
    bottom, top, patch[1] = _cell_along(axes, signed(1), x[1])
    if left < 0 or bottom < 0:
        return False
    for corner in range(4):
        column, row = right if corner & 1 else left, top if corner & 2 else bottom
        point = np.uint64(column + int(axes[0, POINTS]) * row)
        for k in range(3):
            patch[2 + 3 * corner + k] = table[k, point] if column >= 0 and row >= 0 else 0.0
    return True


@helper
def load_patch(axes: Array, table: Array, x: Array, patch: Array) -> bool:
    """False outside the grid. As in PLUMED, there is one more cell past the last point, which falls to zero."""
    d = len(axes)
    if d == 2:
        return _load_square(axes, table, x, patch)
    if cell_of(axes, x) < 0:
        return False
    for j in range(d):
        patch[j] = np.floor((x[j] - axes[j, LOW]) / axes[j, SPACING])
    for corner in range(1 << d):
        point, size, exists = signed(0), signed(1), True
        for j in range(d):
            place, points = int(patch[j]) + (corner >> j & 1), int(axes[j, POINTS])
            if not 0 <= place < points:
                exists &= axes[j, PERIOD] != 0
                place %= points
            point += size * place
            size *= points
        for k in range(1 + d):
            patch[d + corner * (1 + d) + k] = table[k, point] if exists else 0.0
    for j in range(d):
        patch[j] = (x[j] - (axes[j, LOW] + patch[j] * axes[j, SPACING])) / axes[j, SPACING]
    return True


@inline
def _basis(t: float, upper: int, rate: float, spacing: float) -> tuple[float, float]:
    """One corner's factor along one axis, and its derivative by t. `rate` is the corner's slope over its value."""
    u, side = (1.0 - t, -1.0) if upper else (t, 1.0)
    lean = side * rate * spacing
    return (1 - u) * (1 - u) * (1 + (2 + lean) * u), side * (1 - u) * (lean * (1 - 3 * u) - 6 * u)


@inline
def _square_value(axes: Array, patch: Array, gradient: Array) -> float:
    """The spline of `patch_value` for two axes."""
    width, height, total, along_x, along_y = axes[0, SPACING], axes[1, SPACING], 0.0, 0.0, 0.0
    for corner in range(4):
        value = patch[2 + 3 * corner]
        inverse = 0.0 if abs(value) < _NEGLIGIBLE else 1.0 / value
        x_factor, x_rise = _basis(patch[0], corner & 1, patch[3 + 3 * corner] * inverse, width)
        y_factor, y_rise = _basis(patch[1], corner & 2, patch[4 + 3 * corner] * inverse, height)
        total += value * x_factor * y_factor
        along_x += value * x_rise * y_factor
        along_y += value * x_factor * y_rise
    gradient[0], gradient[1] = along_x / width, along_y / height
    return total


@helper
def patch_value(axes: Array, splined: bool, patch: Array, gradient: Array) -> float:
    d = len(axes)
    if splined and d == 2:
        return _square_value(axes, patch, gradient)
    for j in range(d):
        gradient[j] = 0.0 if splined else patch[d + 1 + j]
    if not splined:
        return patch[d]
    total = 0.0
    for corner in range(1 << d):
        at = d + corner * (1 + d)
        value = patch[at]
        inverse = 0.0 if abs(value) < _NEGLIGIBLE else 1.0 / value
        for along in range(d):
            product, slope = value, value
            for j in range(d):
                factor, rise = _basis(patch[j], corner >> j & 1, patch[at + 1 + j] * inverse, axes[j, SPACING])
                product *= factor
                slope *= rise if j == along else factor
            gradient[along] += slope
        total += product
    for j in range(d):
        gradient[j] /= axes[j, SPACING]
    return total


@kernel
def look_up(axes: Array, table: Array, splined: bool, x: Array) -> tuple[Array, Array, BoolArray]:
    """For each row of `x`: the value, its gradient, and whether it is inside the grid. Outside, they are NaN."""
    d = len(axes)
    values, gradients, inside = np.empty(len(x)), np.empty_like(x), np.empty(len(x), np.bool_)
    patch = np.empty(d + ((1 + d) << d))
    for f in range(len(x)):
        inside[f] = load_patch(axes, table, x[f], patch)
        if inside[f]:
            values[f] = patch_value(axes, splined, patch, gradients[f])
        else:
            values[f] = np.nan
            for j in range(d):
                gradients[f, j] = np.nan
    return values, gradients, inside
