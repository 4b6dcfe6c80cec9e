"""The smooth minimum that path variables are made of."""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def smooth_minima(distances: Array, sharpness: float) -> tuple[Array, Array]:
    """Each row's -log(Σ exp(-sharpness d)) / sharpness, and its gradient: weights that add up to one."""
    minima, weights = np.empty(len(distances)), np.empty_like(distances)
    for f in range(len(distances)):
        # Counting from the nearest keeps the sum from underflowing far from the path.
        nearest, total = np.inf, 0.0
        for i in range(distances.shape[1]):
            nearest = min(nearest, distances[f, i])
        for i in range(distances.shape[1]):
            weights[f, i] = math.exp(-sharpness * (distances[f, i] - nearest))
            total += weights[f, i]
        for i in range(distances.shape[1]):
            weights[f, i] /= total
        minima[f] = nearest - math.log(total) / sharpness
    return minima, weights
