"""What all formats of numbers share: exact rounding, and writing text a word of eight bytes at a time.

Each `put_*` returns where its text ends, and may spoil the 16 bytes after that.
"""

import numpy as np

from pycvdriver.arrays import ByteArray
from pycvdriver.kernels.io.binary import load_little_endian, store_little_endian
from pycvdriver.kernels.runtime.jit import inline

POWERS = np.array([float(10**n) for n in range(23)])
_EIGHT_SPACES = np.uint64(int.from_bytes(8 * b" "))


@inline
def _halves(x: float) -> tuple[float, float]:
    spread = 134217729.0 * x
    high = spread - (spread - x)
    return high, x - high


@inline
def rounded_product(x: float, scale: float) -> float:
    """The whole number nearest to the exact product, with ties to even."""
    product = x * scale
    nearest = np.rint(product)
    # Dekker's exact rounding error of the product says whether a half is a true tie.
    (a, b), (c, d) = _halves(x), _halves(scale)
    error = ((a * c - product) + a * d + b * c) + b * d
    return product + np.copysign(0.5, error) if (abs(product - nearest) == 0.5) & (error != 0.0) else nearest


@inline
def put_spaces(text: ByteArray, at: int, count: int) -> int:
    """None if the count is negative."""
    store_little_endian(text, at, _EIGHT_SPACES)
    store_little_endian(text, at + 8, _EIGHT_SPACES)
    for k in range(at + 16, at + count, 8):
        store_little_endian(text, k, _EIGHT_SPACES)
    return at + (count if count > 0 else 0)


@inline
def put_short(text: ByteArray, at: int, source: ByteArray, start: int, count: int) -> int:
    """Up to 16 bytes of `source`, which needs room for that many."""
    first, second = load_little_endian(source, start), load_little_endian(source, start + 8)
    store_little_endian(text, at, first)
    store_little_endian(text, at + 8, second)
    return at + count


@inline
def put_copy(text: ByteArray, at: int, source: ByteArray, start: int, count: int) -> int:
    put_short(text, at, source, start, count)
    for k in range(16, count, 16):
        put_short(text, at + k, source, start + k, count)
    return at + count
