"""Weighted first and second moments of positions."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.vectors import add, load, store, subtract, times
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def first_moments(tuples: Array, weights: Array) -> Array:
    """Σ w r for each of (tuples, atoms, 3). Tuple t has row t of `weights`, which wrap around."""
    result = np.empty((len(tuples), 1, 3))
    for t in range(len(tuples)):
        w, total = weights[t % len(weights)], (0.0, 0.0, 0.0)
        for i in range(tuples.shape[1]):
            total = add(total, times(w[i], load(tuples, t, i)))
        store(result, t, 0, total)
    return result


@kernel
def second_moments(positions: Array, centres: Array, weights: Array) -> Array:
    """Σ w (r - c) ⊗ (r - c) for each frame. Weights are (frames, atoms), or (1, atoms)."""
    result = np.empty((len(positions), 3, 3))
    for f in range(len(positions)):
        w, centre = weights[f % len(weights)], load(centres, f, 0)
        xx = xy = xz = yy = yz = zz = 0.0
        for i in range(positions.shape[1]):
            x, y, z = subtract(load(positions, f, i), centre)
            u, v = w[i] * x, w[i] * y
            xx, xy, xz, yy, yz, zz = xx + u * x, xy + u * y, xz + u * z, yy + v * y, yz + v * z, zz + w[i] * z * z
        store(result, f, 0, (xx, xy, xz))
        store(result, f, 1, (xy, yy, yz))
        store(result, f, 2, (xz, yz, zz))
    return result
