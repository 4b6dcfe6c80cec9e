"""The work space in which pairs are taken, a batch at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.lanes import LANES, copy_lanes, lanes_not_above
from pycvdriver.kernels.runtime.jit import inline, signed, subroutine

BATCH = 512
# What an unrolled vector loop takes at once. Batches are padded to it, so that no scalar tail runs.
STRIDE = 32
_INFINITIES = np.full(LANES, np.inf)
# For each mask of LANES bits: how many are set, and which.
_BITS = np.arange(2**LANES)[:, None] >> np.arange(LANES) & 1
_BIT_COUNTS = _BITS.sum(axis=1).astype(np.uint8)
_SET_BITS = np.argsort(-_BITS, axis=1, kind="stable").astype(np.uint16).ravel()


class Batch(NamedTuple):
    """Work space for up to BATCH pairs. `results` holds s, and (ds/dr) / r."""

    dx: Array
    dy: Array
    dz: Array
    r2: Array
    results: Array
    scratch: Array
    registers: Array
    picked: NDArray[np.uint16]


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
    return Batch(rows[0], rows[1], rows[2], rows[3], rows[4:6], rows[6:9], rows[9:], np.empty(BATCH + LANES, np.uint16))


@inline
def padded_count(count: int) -> int:
    return (count + STRIDE - 1) & -STRIDE


@inline
def pad(r2: Array, count: int) -> int:
    """Mark what follows the first `count` as pairs that do not count. Returns the padded count."""
    for k in range(0, STRIDE, LANES):
        copy_lanes(_INFINITIES, signed(0), 0.0, r2, count + k)
    return padded_count(count)


@inline
def pick_close(batch: Batch, count: int, cutoff2: float) -> int:
    """List in `batch.picked` those of the first `count` pairs that are not beyond the cut-off. Returns how many."""
    size = signed(0)
    # No branch: it could not be predicted.
    for k in range(0, count, LANES):
        mask = lanes_not_above(batch.r2, k, cutoff2) & ((1 << min(count - k, LANES)) - 1)
        copy_lanes(_SET_BITS, mask * LANES, k, batch.picked, size)
        size += signed(_BIT_COUNTS[np.uint64(mask)])
    return size
