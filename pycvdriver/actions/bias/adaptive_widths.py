"""The covariances of adaptive hills, after Branduardi, Bussi and Parrinello, JCTC 8, 2247 (2012)."""

from collections.abc import Sequence

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.data.value import Value
from pycvdriver.core.numerics.per_frame import contiguous


class RunningCovariance:
    """ADAPTIVE=DIFF: the covariance of the arguments, as an exponential average over about `frames` frames."""

    def __init__(self, args: Sequence[Value], frames: float) -> None:
        self._periods, self._rate = np.array([arg.domain.period if arg.domain else 0.0 for arg in args]), 1 / frames
        self._mean: Array | None = None
        self._covariance = np.zeros((len(args), len(args)))

    def follow(self, x: Array, wanted: BoolArray) -> Array:
        """Move through these frames, and give the covariance on those that are wanted."""
        results = np.empty((wanted.sum(), *self._covariance.shape))
        if len(x):
            self._mean = x[0].copy() if self._mean is None else self._mean
            rows = np.where(wanted, np.cumsum(wanted) - 1, -1)
            kernels.metad.diffusion.follow(
                contiguous(x), self._periods, self._rate, self._mean, self._covariance, rows, results
            )
        return results


def bounded_factors(covariances: Array, least: Sequence[float], most: Sequence[float]) -> Array:
    """The Cholesky factors of hills' covariances, after SIGMA_MIN (`least`) and SIGMA_MAX (`most`) are applied.

    A bound that is not positive is none. As in PLUMED, a variable's bound applies to the variance along a principal
    axis of the hill, times the size of that axis's component along the variable. A covariance that is not positive
    definite gets a factor of NaN.
    """
    finite = np.asarray(np.isfinite(covariances).all(axis=(1, 2)))
    variances, directions = np.linalg.eigh(np.where(finite[:, None, None], covariances, 0.0))
    hills = np.arange(len(variances))
    for shares, bound in zip(np.moveaxis(np.abs(directions), 1, 0), most, strict=True):
        if bound > 0:
            variances = np.minimum(variances, bound * bound / shares)
    for shares, bound in zip(np.moveaxis(np.abs(directions), 1, 0), least, strict=True):
        if bound > 0:
            # Where all are equally small, the axis that leans furthest towards the variable grows.
            main = (np.maximum(variances, 1e-200) * shares).argmax(axis=1)
            variances[hills, main] = np.maximum(variances[hills, main], bound * bound / shares[hills, main])
    valid = finite & (variances > 0).all(axis=1)
    roots = directions * np.sqrt(np.where(valid[:, None], variances, 1.0))[:, None]
    factors = np.linalg.qr(roots.transpose(0, 2, 1)).R.transpose(0, 2, 1)
    return np.where(valid[:, None, None], factors * np.sign(np.diagonal(factors, axis1=1, axis2=2))[:, None], np.nan)
