"""The stress of an arrangement of points, and its gradient."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.analysis.layouts import Stress
from pycvdriver.kernels.pairs.batches import BATCH, Batch, new_batch
from pycvdriver.kernels.pairs.switching import apply_switch
from pycvdriver.kernels.runtime.jit import boolean, fused, helper, kernel, reordered, signed


@fused
def _add_squares(own: float, others: Array, r2: Array, count: int) -> None:
    for j in range(count):
        r2[j] += (own - others[j]) * (own - others[j])


@reordered
def _mismatch(values: Array, slopes: Array, targets: Array, weights: Array, pulls: Array, count: int) -> float:
    """One term's stress. Each pair's derivative, divided by its distance, is added to `pulls`."""
    total = 0.0
    for j in range(count):
        gap = 1.0 - values[j] - targets[j]
        total += weights[j] * gap * gap
        pulls[j] -= 2.0 * weights[j] * gap * slopes[j]
    return total


@reordered
def _along_axis(own: float, others: Array, pulls: Array, shares: Array, count: int) -> float:
    total = 0.0
    for j in range(count):
        shares[j] = pulls[j] * (own - others[j])
        total += shares[j]
    return total


@helper
def _of_point(stress: Stress, row: int, x: Array, point: int, batch: Batch, gradient: Array) -> float:
    """Its pairs with all the anchors or, if there are none, with the points before it."""
    size, is_anchored = stress.targets.shape[2], len(stress.anchors) > 0
    others, free, pairs = (stress.anchors, 1, size) if is_anchored else (x, size, point)
    pulls, shares, total = batch.dx, batch.dy, 0.0
    for start in range(0, pairs, BATCH):
        count = min(BATCH, pairs - start)
        for j in range(count):
            batch.r2[j] = pulls[j] = 0.0
        for axis in range(len(x) // free):
            _add_squares(x[axis * free + point], others[axis * size + start :], batch.r2, count)
        for term in range(len(stress.switches)):
            apply_switch(stress.switches[term], batch, count, boolean(True))
            weights = stress.weights[term, min(row, stress.weights.shape[1] - 1), start:]
            targets = stress.targets[term, row, start:]
            total += _mismatch(batch.results[0], batch.results[1], targets, weights, pulls, count)
        for axis in range(len(x) // free):
            own, first = axis * free + point, axis * size + start
            gradient[own] += _along_axis(x[own], others[first:], pulls, shares, count)
            if not is_anchored:
                on_others = gradient[first:]
                for j in range(count):
                    on_others[j] -= shares[j]
    return total


@helper
def stress_at(stress: Stress, row: int, x: Array, batch: Batch, gradient: Array) -> float:
    """`row` is that of the free point's targets, if there are anchors."""
    for k in range(len(x)):
        gradient[k] = 0.0
    if len(stress.anchors):
        return _of_point(stress, row, x, signed(0), batch, gradient)
    total = 0.0
    for point in range(1, stress.targets.shape[2]):
        total += _of_point(stress, point, x, point, batch, gradient)
    return total


@kernel
def stresses(stress: Stress, trials: Array) -> tuple[Array, Array]:
    """For each row of `trials` as the free points: the stress, and its gradient."""
    totals, gradients, batch = np.empty(len(trials)), np.empty_like(trials), new_batch(stress.registers)
    for i in range(len(trials)):
        totals[i] = stress_at(stress, signed(0), trials[i], batch, gradients[i])
    return totals, gradients
