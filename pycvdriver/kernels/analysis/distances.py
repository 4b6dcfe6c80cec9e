"""Euclidean distances between the rows of tables. Every coordinate has one `period`, which is 0 if there is none."""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.runtime.jit import kernel, reordered, signed

# So many rows stay in the processor's cache while the other table passes by.
_TILE = 16


@reordered
def _squared(a: Array, b: Array, period: float) -> float:
    total = 0.0
    if period:
        inverse = 1.0 / period
        for k in range(len(a)):
            gap = a[k] - b[k]
            gap -= period * np.rint(gap * inverse)
            total += gap * gap
    else:
        for k in range(len(a)):
            total += (a[k] - b[k]) * (a[k] - b[k])
    return total


@kernel
def squared_distances(left: Array, right: Array, period: float, result: Array) -> None:
    """From (frames, n, d) and (frames, m, d), fill (frames, n, m)."""
    for f in range(len(left)):
        for start in range(0, left.shape[1], _TILE):
            for j in range(right.shape[1]):
                for i in range(start, min(start + _TILE, left.shape[1])):
                    result[f, i, j] = _squared(left[f, i], right[f, j], period)


@kernel
def farthest_points(points: Array, period: float, chosen: IntArray) -> int:
    """After `chosen[0]`, add each time the row that is farthest from those so far. Returns how many are distinct.

    A row's distance from the chosen ones can only fall. So it is compared with the newer ones only while
    it may still be the farthest, which spares most of the comparisons.
    """
    bounds, compared = np.full(len(points), np.inf), np.zeros(len(points), np.int64)
    for count in range(1, len(chosen)):
        farthest, largest = signed(-1), 0.0
        for i in range(len(points)):
            while bounds[i] > largest and compared[i] < count:
                bounds[i] = min(bounds[i], _squared(points[i], points[chosen[compared[i]]], period))
                compared[i] += 1
            if bounds[i] > largest:
                farthest, largest = i, bounds[i]
        if farthest < 0:
            return count
        chosen[count] = farthest
    return len(chosen)
