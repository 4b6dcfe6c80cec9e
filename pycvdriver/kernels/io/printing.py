"""Numbers to text, rounded exactly as C's printf rounds them.

For %f, a vectorised loop finds the digits of a batch of numbers, and a second loop puts them in their places.
"""

import numpy as np

from pycvdriver.arrays import Array, ByteArray, IntArray
from pycvdriver.kernels.io.binary import load_little_endian, store_little_endian, trailing_zeros
from pycvdriver.kernels.io.digits import POWERS, put_copy, put_short, put_spaces, rounded_product
from pycvdriver.kernels.io.layouts import FIXED, GENERAL, NUMBERS_AT_ONCE, FixedRows, MixedRows, RowLayout
from pycvdriver.kernels.io.scientific import put_scientific
from pycvdriver.kernels.runtime.jit import by_type, helper, inline, kernel, signed, unsigned

# Below this, a double still has a bit for one half. Such a number has at most 16 digits.
_LARGEST_SCALED = 2.0**52
_MINUS, _POINT = b"-."
_ZEROS, _NAN, _INFINITY = (np.uint64(int.from_bytes(word, "little")) for word in (8 * b"0", b"nan", b"inf"))


@inline
def _eight_digits(number: float) -> np.uint64:
    """As text in a word. Each step halves all its groups of digits at once, dividing by a multiplication."""
    high = signed(number / 10_000)
    fours = high | (signed(number) - 10_000 * high) << 32
    high = fours * 10_486 >> 20 & 0x0000007F_0000007F
    twos = high | (fours - 100 * high) << 16
    high = twos * 103 >> 10 & 0x000F_000F_000F_000F
    return np.uint64(high | (twos - 10 * high) << 8) | _ZEROS


@helper
def _find_digits(numbers: Array, column: int, decimals: IntArray, scaled: Array, digits: ByteArray) -> None:
    """Round the first of `numbers`, which begin in this column, into `scaled`; and write 16 digits for each."""
    count = NUMBERS_AT_ONCE if len(numbers) > NUMBERS_AT_ONCE else len(numbers)
    for k in range(count):
        scaled[k] = POWERS[unsigned(decimals[unsigned(column)])]
        column = column + 1 if column + 1 < len(decimals) else 0
    for k in range(count):
        scaled[k] = rounded_product(abs(numbers[k]), scaled[k])
        number = scaled[k] if scaled[k] < _LARGEST_SCALED else 0.0
        high = np.floor(number / 1e8)
        store_little_endian(digits, 16 * k, _eight_digits(high))
        store_little_endian(digits, 16 * k + 8, _eight_digits(number - 1e8 * high))


@inline
def _put_fixed(
    text: ByteArray, at: int, digits: ByteArray, start: int, negative: int, width: int, decimals: int
) -> int:
    """The 16 digits from `start` on, with a point before the last `decimals`, right-aligned in `width`."""
    high, low = load_little_endian(digits, start) ^ _ZEROS, load_little_endian(digits, start + 8) ^ _ZEROS
    zeros = trailing_zeros(high) >> 3 if high else 8 + (trailing_zeros(low | np.uint64(1 << 56)) >> 3)
    whole = 16 - decimals - zeros if zeros + decimals < 16 else 1
    after_whole = decimals + (decimals > 0)
    at = put_spaces(text, at, width - negative - whole - after_whole)
    text[unsigned(at)] = _MINUS
    at = put_short(text, at + negative, digits, start + 16 - decimals - whole, whole)
    text[unsigned(at)] = _POINT
    put_short(text, at + 1, digits, start + 16 - decimals, decimals)
    return at + after_whole


@by_type
def _put_other(layout: RowLayout, column: int, text: ByteArray, at: int, x: float) -> int:
    """A finite number that `_put_fixed` does not take. Returns 0 if it fails."""
    raise NotImplementedError


@_put_other.register(FixedRows)
@inline
def _too_large(layout: RowLayout, column: int, text: ByteArray, at: int, x: float) -> int:
    return signed(0)


@_put_other.register(MixedRows)
@inline
def _put_unless_fixed(layout: RowLayout, column: int, text: ByteArray, at: int, x: float) -> int:
    width, decimals, style = layout.widths[column], layout.decimals[column], layout.styles[column]
    return 0 if style == FIXED else signed(put_scientific(text, np.uint64(at), x, width, decimals, style == GENERAL))


@inline
def _put_not_finite(text: ByteArray, at: int, x: float, width: int) -> int:
    at = put_spaces(text, at, width - 3 - (x < 0.0))
    text[unsigned(at)] = _MINUS
    store_little_endian(text, at + (x < 0.0), _INFINITY if x == x else _NAN)
    return at + (x < 0.0) + 3


@inline
def _repeats(bits: IntArray, start: int, columns: int) -> bool:
    """Whether the row at `start` equals the one before."""
    for k in range(start, start + columns):  # noqa: SIM110
        if bits[unsigned(k)] != bits[unsigned(k - columns)]:
            return False
    return True


@kernel
def print_rows(
    numbers: Array, bits: IntArray, layout: RowLayout, scaled: Array, digits: ByteArray, text: ByteArray, ends: IntArray
) -> bool:
    """Print a flat table as its columns' formats say, and note where each row ends. Fails if it cannot round a number.

    `bits` views the numbers as integers. `scaled` and `digits` are work space. All text needs PADDING.
    """
    literals, bounds, widths, decimals, styles = layout
    columns, at, start, first = len(widths), signed(0), signed(0), signed(-NUMBERS_AT_ONCE)
    for row in range(len(ends)):
        last_start, start = start, at
        # Most rows of a file of forces are zeros, like the one before.
        if row and _repeats(bits, row * columns, columns):
            ends[row] = at = put_copy(text, at, text, last_start, start - last_start)
            continue
        for column in range(columns + 1):
            at = put_copy(text, at, literals, bounds[column], bounds[column + 1] - bounds[column])
            if column == columns:
                break
            k = row * columns + column
            if k >= first + NUMBERS_AT_ONCE:
                first = k
                _find_digits(numbers[k:], column, decimals, scaled, digits)
            if styles[column] == FIXED and scaled[unsigned(k - first)] < _LARGEST_SCALED:
                negative = signed(bits[unsigned(k)] < 0)
                at = _put_fixed(text, at, digits, 16 * (k - first), negative, widths[column], decimals[column])
            elif not abs(numbers[k]) < np.inf:
                at = _put_not_finite(text, at, numbers[k], widths[column])
            else:
                at = _put_other(layout, column, text, at, numbers[k])
                if at == 0:
                    return False
        ends[row] = at
    return True
