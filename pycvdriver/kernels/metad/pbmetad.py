"""Replays parallel-bias metadynamics over a block of frames."""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.grids.hills import deposit, new_scratch, value_at
from pycvdriver.kernels.grids.layouts import Shapes, Sums
from pycvdriver.kernels.metad.replay_layouts import ReplayFrames, ReplayResults, Walkers
from pycvdriver.kernels.runtime.jit import helper, kernel


@helper
def _soft_minimum(biases: Array, kt: float, shares: Array) -> float:
    """Join the biases V along each argument: -kT log(mean of exp(-V / kT)). `shares` gets its derivative by each V."""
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
    """The joined bias of each frame, from the (frames, arguments) biases along each argument."""
    results, shares = np.empty(len(biases)), np.empty(biases.shape[1])
    for f in range(len(biases)):
        results[f] = _soft_minimum(biases[f], kt, shares)
    return results


@kernel
def replay(
    sums: Sums, families: IntArray, walkers: Walkers, frames: ReplayFrames, shapes: Shapes, results: ReplayResults
) -> int:
    """Returns frames × walkers, or else frame × walkers + walker for the first that has no bias or no valid hill.

    Argument i feels the sum `families[i]`. On its turn, each walker adds a hill for each argument, and `shapes` has a
    row for each turn, walker and argument.
    """
    n, count, work = len(families), len(walkers), new_scratch(sums)
    biases, shares = np.empty(n), np.empty(n)
    for f in range(len(frames.steps)):
        turn = frames.turns[f]
        for w in range(count):
            x, gradient, traces, own = frames.x[f, w], results.gradients[f, w], results.traces[f, w], walkers[w]
            for i in range(n):
                biases[i], exists = value_at(sums, families[i], x[i : i + 1], gradient[i : i + 1], traces[i], work)
                if not exists:
                    return f * count + w
            results.biases[f, w] = _soft_minimum(biases, own.kt, shares)
            for i in range(n):
                gradient[i] *= own.acts * shares[i]
            for i in range(n if turn >= 0 else 0):
                height = results.heights[turn, w, i] = own.height * shares[i] * math.exp(-biases[i] * own.well_rate)
                if not math.isfinite(height + shapes.reach[(turn * count + w) * n + i, 0]):
                    return f * count + w
        for w in range(count if turn >= 0 else 0):
            for i in range(n):
                centre, height, row = frames.x[f, w, i : i + 1], results.heights[turn, w, i], (turn * count + w) * n + i
                deposit(sums, families[i], centre, height, shapes.whitening[row], shapes.reach[row], work)
        results.deposited[f] = turn >= 0
    return len(frames.steps) * count
