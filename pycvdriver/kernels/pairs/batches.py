"""The work space in which pairs are taken, a batch at a time."""

from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.runtime.jit import signed, subroutine

BATCH = 512
# What an unrolled vector loop takes at once. Batches are padded to it, so that no scalar tail runs.
STRIDE = 32


class Batch(NamedTuple):
    """Work space for up to BATCH pairs. `results` holds s, and (ds/dr) / r."""

    dx: Array
    dy: Array
    dz: Array
    r2: Array
    results: Array
    scratch: Array
    registers: Array


@subroutine
def aligned_rows(rows: int, length: int) -> Array:
    """Zeros, with each row on a cache line, and room for a last partial STRIDE."""
    width = (length + STRIDE + 7) & ~7
    space = np.zeros(rows * width + 8)
    skip = -signed(space.ctypes.data) % 64 // 8
    return space[skip : skip + rows * width].reshape(rows, width)


@subroutine
def new_batch(registers: int) -> Batch:
    rows = aligned_rows(9 + registers, signed(BATCH))
    return Batch(rows[0], rows[1], rows[2], rows[3], rows[4:6], rows[6:9], rows[9:])
