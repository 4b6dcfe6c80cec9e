"""A fixed matrix times the vectors of a block. BLAS would round by the length of the block."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.runtime.jit import kernel, reordered


@reordered
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel
def applied(matrix: Array, vectors: Array) -> Array:
    """From (m, n) and (vectors, n) to (vectors, m)."""
    result = np.empty((len(vectors), len(matrix)))
    for v in range(len(vectors)):
        for row in range(len(matrix)):
            result[v, row] = _dot(matrix[row], vectors[v])
    return result
