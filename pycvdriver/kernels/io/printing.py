"""Numbers to text, rounded exactly as C's printf rounds them."""

import numpy as np

from pycvdriver.arrays import Array, ByteArray, IntArray
from pycvdriver.kernels.layouts import RowLayout
from pycvdriver.kernels.runtime.jit import inline, kernel

_POWERS = np.array([float(10**n) for n in range(23)])
_WHOLE_POWERS = np.array([10**n for n in range(20)], dtype=np.uint64)
_DIGIT_PAIRS = np.frombuffer("".join(f"{n:02}" for n in range(100)).encode(), dtype=np.uint8).copy()
_SPACE, _MINUS, _POINT, _ZERO = b" -.0"
_ONE, _TWO, _TEN, _HUNDRED = np.uint64(1), np.uint64(2), np.uint64(10), np.uint64(100)
# Below this, a double still has a bit for one half.
_LARGEST_SCALED = 2.0**52


@inline
def _halves(x: float) -> tuple[float, float]:
    spread = 134217729.0 * x
    high = spread - (spread - x)
    return high, x - high


@inline
def _rounded_product(x: float, scale: float) -> np.uint64:
    """The integer nearest to the exact product, with ties to even."""
    product = x * scale
    nearest = np.rint(product)
    if abs(product - nearest) == 0.5:
        # Dekker's exact rounding error of the product says whether this is a true tie.
        (a, b), (c, d) = _halves(x), _halves(scale)
        error = ((a * c - product) + a * d + b * c) + b * d
        if error != 0.0:
            nearest = product + (0.5 if error > 0.0 else -0.5)
    return np.uint64(np.int64(nearest))


@inline
def _put_digits(text: ByteArray, end: np.uint64, number: np.uint64, count: int) -> np.uint64:
    """Write the last `count` digits of a number before `end`, and return what is left of it."""
    for _ in range(count >> 1):
        pair = _TWO * (number % _HUNDRED)
        number //= _HUNDRED
        end -= _TWO
        text[end], text[end + _ONE] = _DIGIT_PAIRS[pair], _DIGIT_PAIRS[pair + _ONE]
    if count & 1:
        text[end - _ONE] = np.uint64(_ZERO) + number % _TEN
        number //= _TEN
    return number


@inline
def _put_fixed(text: ByteArray, at: np.uint64, x: float, width: int, decimals: int) -> np.uint64:
    number = _rounded_product(abs(x), _POWERS[decimals])
    digits = decimals + 1
    while digits < 17 and number >= _WHOLE_POWERS[digits]:
        digits += 1
    negative = np.uint64(np.signbit(x))
    for _ in range(width - digits - (decimals > 0) - np.int64(negative)):
        text[at] = _SPACE
        at += _ONE
    text[at] = _MINUS
    point = at + negative + np.uint64(digits - decimals)
    end = point + np.uint64(decimals + (decimals > 0))
    text[point] = _POINT
    _put_digits(text, point, _put_digits(text, end, number, decimals), digits - decimals)
    return end


@inline
def _repeats(bits: IntArray, row: int) -> bool:
    different = 0
    for column in range(bits.shape[1]):
        different |= bits[row, column] ^ bits[row - 1, column]
    return different == 0


@kernel
def print_rows(table: Array, layout: RowLayout, text: ByteArray, ends: IntArray) -> bool:
    """Print each number as %W.Df, and note where each row ends. Fails if one is too large or not finite."""
    at = np.uint64(0)
    literals, bounds, widths, decimals = layout
    columns = table.shape[1]
    start, bits = at, table.view(np.int64)
    for row in range(table.shape[0]):
        last_start, start = start, at
        # Most rows of a file of forces are zeros, like the one before.
        if row and _repeats(bits, row):
            for k in range(last_start, start):
                text[at] = text[k]
                at += _ONE
            ends[row] = at
            continue
        for column in range(columns + 1):
            for k in range(np.uint64(bounds[column]), np.uint64(bounds[column + 1])):
                text[at] = literals[k]
                at += _ONE
            if column < columns:
                if not abs(table[row, column]) * _POWERS[decimals[column]] < _LARGEST_SCALED:
                    return False
                at = _put_fixed(text, at, table[row, column], widths[column], decimals[column])
        ends[row] = at
    return True
