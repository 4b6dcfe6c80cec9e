"""Replays parallel-bias metadynamics over a block of frames."""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.grids.hills import deposit, new_scratch, value_at
from pycvdriver.kernels.grids.layouts import Replayed, Schedule, Shapes, Sums
from pycvdriver.kernels.runtime.jit import helper, kernel


@helper
def _soft_minimum(biases: Array, kt: float, shares: Array) -> float:
    """-kT log of the mean of exp(-V / kT). Each share is its derivative with respect to that V."""
    least, total = np.inf, 0.0
    for bias in biases:
        least = min(least, bias)
    for i in range(len(biases)):
        shares[i] = math.exp((least - biases[i]) / kt)
        total += shares[i]
    for i in range(len(biases)):
        shares[i] /= total
    return least - kt * math.log(total / len(biases))


@kernel
def soft_minima(biases: Array, kt: float) -> Array:
    results, shares = np.empty(len(biases)), np.empty(biases.shape[1])
    for f in range(len(biases)):
        results[f] = _soft_minimum(biases[f], kt, shares)
    return results


@kernel
def replay(
    sums: Sums,
    families: IntArray,
    height: float,
    kt: float,
    tempering: float,
    frames: Schedule,
    shapes: Shapes,
    found: Replayed,
) -> int:
    """Returns the number of frames done, which falls short at one that has no bias or no valid hill.

    Every frame with a shape gets a hill for each argument. `shapes` has their rows side by side.
    """
    n, work = len(families), new_scratch(sums)
    biases, shares = np.empty(n), np.empty(n)
    for f in range(len(frames.steps)):
        x, gradient = frames.x[f], found.gradient[f]
        for i in range(n):
            biases[i], exists = value_at(sums, families[i], x[i : i + 1], gradient[i : i + 1], found.traces[f, i], work)
            if not exists:
                return f
        found.bias[f] = _soft_minimum(biases, kt, shares)
        for i in range(n):
            gradient[i] *= shares[i]
        if frames.shape[f] >= 0:
            for i in range(n):
                row = frames.shape[f] * n + i
                own = found.heights[f, i] = height * shares[i] * math.exp(-biases[i] * tempering)
                if not math.isfinite(own + shapes.reach[row, 0]):
                    return f
                deposit(sums, families[i], x[i : i + 1], own, shapes.whitening[row], shapes.reach[row], work)
            found.deposited[f] = True
    return len(frames.steps)
