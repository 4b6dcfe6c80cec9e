"""The running covariance that sets the widths of adaptive hills."""

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.pbc import shortest
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def follow(
    x: Array, periods: Array, rate: float, mean: Array, covariance: Array, rows: IntArray, results: Array
) -> None:
    """Move the exponential averages `mean` and `covariance` through the frames.

    After frame f, the covariance is copied to `results[rows[f]]`, unless that row is -1. A periodic mean is not kept
    within its domain, since only differences from it count.
    """
    d, away = x.shape[1], mean.copy()
    for f in range(len(x)):
        for i in range(d):
            away[i] = shortest(x[f, i] - mean[i], periods[i])
            mean[i] = x[f, i] - (1 - rate) * away[i]
        for i in range(d):
            for j in range(d):
                covariance[i, j] += rate * (away[i] * away[j] - covariance[i, j])
                if rows[f] >= 0:
                    results[rows[f], i, j] = covariance[i, j]
