"""Von Mises-Fisher kernels of height 1 on a sphere. `points` is (3, points), and `x` is (3, frames, samples)."""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.runtime.jit import inline, kernel

# Below this exponent a kernel is 3e-20 of its peak, and is left out.
_NEGLIGIBLE = -45.0


@inline
def _kernel_at(points: Array, p: int, concentration: float, u: float, v: float, w: float) -> float:
    exponent = concentration * (points[0, p] * u + points[1, p] * v + points[2, p] * w - 1.0)
    return 0.0 if exponent < _NEGLIGIBLE else math.exp(exponent)


@kernel
def add_directions(points: Array, concentration: float, x: Array, heights: Array) -> Array:
    """(frames, points)"""
    sums = np.zeros((len(heights), points.shape[1]))
    for f in range(len(heights)):
        for s in range(heights.shape[1]):
            height, u, v, w = heights[f, s], x[0, f, s], x[1, f, s], x[2, f, s]
            for p in range(points.shape[1] if height != 0 else 0):
                sums[f, p] += height * _kernel_at(points, p, concentration, u, v, w)
    return sums


@kernel
def pull_on_directions(points: Array, concentration: float, x: Array, counted: Array, forces: Array) -> Array:
    """From `forces` (frames, points), to those on x, y and z of samples of unit height, and then on their heights."""
    pulls = np.zeros((4, len(counted), counted.shape[1]))
    for f in range(len(counted)):
        for s in range(counted.shape[1]):
            on_u, on_v, on_w, on_height = 0.0, 0.0, 0.0, 0.0
            for p in range(points.shape[1] if counted[f, s] != 0 else 0):
                work = forces[f, p] * _kernel_at(points, p, concentration, x[0, f, s], x[1, f, s], x[2, f, s])
                on_u, on_v, on_w = on_u + work * points[0, p], on_v + work * points[1, p], on_w + work * points[2, p]
                on_height += work
            pulls[0, f, s], pulls[1, f, s] = concentration * on_u, concentration * on_v
            pulls[2, f, s], pulls[3, f, s] = concentration * on_w, on_height
    return pulls
