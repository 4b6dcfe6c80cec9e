"""Joins pieces of a text."""

import numpy as np

from pycvdriver.arrays import ByteArray, IntArray
from pycvdriver.kernels.runtime.jit import kernel, unsigned


@kernel
def joined(text: ByteArray, starts: IntArray, sizes: IntArray, total: int) -> ByteArray:
    result, at = np.empty(total, np.uint8), unsigned(0)
    for piece in range(len(starts)):
        start, size = unsigned(starts[piece]), unsigned(sizes[piece])
        for k in range(size):
            result[at + k] = text[start + k]
        at += size
    return result
