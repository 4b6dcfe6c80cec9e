"""Puts text before rows of numbers."""

import numpy as np

from pycvdriver.arrays import ByteArray, IntArray
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def prefixed(
    rows: ByteArray, row_ends: IntArray, labels: ByteArray, bounds: IntArray, chosen: IntArray, ends: IntArray
) -> ByteArray:
    """Row r after label chosen[r], which is labels[bounds[k]:bounds[k + 1]]. `ends` is where each will end."""
    text = np.empty(ends[-1] if len(ends) else 0, np.uint8)
    at = start = 0
    for r in range(len(row_ends)):
        for k in range(bounds[chosen[r]], bounds[chosen[r] + 1]):
            text[at] = labels[k]
            at += 1
        for k in range(start, row_ends[r]):
            text[at] = rows[k]
            at += 1
        start = row_ends[r]
    return text
