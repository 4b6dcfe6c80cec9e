"""The directions in which points spread most."""

import numpy as np

from pycvdriver.actions.analysis.base import chunks
from pycvdriver.actions.matrix.diagonalize import eigensystem, with_fixed_signs
from pycvdriver.arrays import Array

# Beyond this size, iterating for a few eigenvectors is worth the time that SciPy takes to import.
_LARGE = 1200


def leading_eigenpairs(matrix: Array, count: int) -> tuple[Array, Array]:
    """The largest eigenvalues of a symmetric matrix, and their eigenvectors as rows. Zeros fill in for missing ones."""
    values, vectors = _by_lanczos(matrix, count) or (own[0, :count] for own in eigensystem(matrix[None]))
    missing = (0, count - len(values))
    return np.pad(values, missing), np.pad(vectors, [missing, (0, 0)])


def _by_lanczos(matrix: Array, count: int) -> tuple[Array, Array] | None:
    if len(matrix) < max(_LARGE, 20 * count) or not np.isfinite(matrix.sum()):
        return None
    from scipy.sparse.linalg import ArpackError, eigsh

    try:
        values, vectors = eigsh(matrix, count, which="LA", v0=np.random.default_rng(0).normal(size=len(matrix)))
    except ArpackError:
        return None
    return values[::-1], with_fixed_signs(vectors.T[::-1])


def covariance(data: Array, weights: Array, mean: Array) -> Array:
    """Σ w (x - mean)(x - mean)ᵀ over the rows x."""
    total = np.zeros((len(mean), len(mean)))
    for rows in chunks(len(data), min(len(mean), 1000)):
        scaled = data[rows] - mean
        scaled *= np.sqrt(weights[rows, None])
        total += scaled.T @ scaled
    return total


def principal_axes(data: Array, weights: Array, mean: Array, count: int) -> tuple[Array, Array]:
    """The leading eigenpairs of that covariance. An axis along which nothing varies may be zero."""
    if len(data) >= len(mean):
        return leading_eigenpairs(covariance(data, weights, mean), count)
    # With fewer rows than columns, the products of the rows are the smaller matrix, and have the same eigenvalues.
    scaled = (data - mean) * np.sqrt(weights[:, None])
    variances, mixtures = leading_eigenpairs(scaled @ scaled.T, count)
    lengths = np.where(variances <= len(data) * np.finfo(float).eps * variances[0], np.inf, np.sqrt(np.abs(variances)))
    return variances, with_fixed_signs(mixtures @ scaled / lengths[:, None])


def projections(data: Array, mean: Array, axes: Array) -> Array:
    """(rows, axes)"""
    return np.concatenate([(data[rows] - mean) @ axes.T for rows in chunks(*data.shape)])
