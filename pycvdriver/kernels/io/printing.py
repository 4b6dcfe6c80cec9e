"""Numbers to text, rounded exactly as C's printf rounds them."""

import numpy as np

from pycvdriver.arrays import Array, ByteArray, IntArray
from pycvdriver.kernels.io.layouts import FIXED, GENERAL, RowLayout
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed

_WIDEST = 300
_POWERS = np.array([float(10**n) for n in range(23)])
_WHOLE_POWERS = np.array([10**n for n in range(20)], dtype=np.uint64)
_DIGIT_PAIRS = np.frombuffer("".join(f"{n:02}" for n in range(100)).encode(), dtype=np.uint8).copy()
_SPACE, _MINUS, _POINT, _ZERO = b" -.0"
_PLUS, _N, _A, _I, _F, _E = b"+naife"
_TEN_TO_THE = np.array([float(f"1e{n}") for n in range(-_WIDEST, _WIDEST + 1)])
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
def _put_spaces(text: ByteArray, at: np.uint64, count: int) -> np.uint64:
    for _ in range(count):
        text[at] = _SPACE
        at += _ONE
    return at


@inline
def _put_scaled(text: ByteArray, at: np.uint64, x: float, number: np.uint64, width: int, decimals: int) -> np.uint64:
    """Write `number` / 10^decimals with the sign of x, right-aligned in `width`."""
    digits = decimals + 1
    while digits < 17 and number >= _WHOLE_POWERS[digits]:
        digits += 1
    negative = np.uint64(np.signbit(x))
    at = _put_spaces(text, at, width - digits - (decimals > 0) - signed(negative))
    text[at] = _MINUS
    point = at + negative + np.uint64(digits - decimals)
    end = point + np.uint64(decimals + (decimals > 0))
    text[point] = _POINT
    _put_digits(text, point, _put_digits(text, end, number, decimals), digits - decimals)
    return end


@helper
def _put_not_finite(text: ByteArray, at: np.uint64, x: float, width: int) -> np.uint64:
    at = _put_spaces(text, at, width - 3 - (x < 0.0))
    text[at] = _MINUS
    at += np.uint64(x < 0.0)
    text[at], text[at + _ONE], text[at + _TWO] = (_N, _A, _N) if np.isnan(x) else (_I, _N, _F)
    return at + np.uint64(3)


@helper
def _significand(size: float, decimals: int) -> tuple[np.uint64, int, bool]:
    """`size` as number × 10^(exponent - decimals), with decimals + 1 digits; and whether that rounding is certain."""
    if size == 0.0:
        return np.uint64(0), signed(0), True
    if not 1e-280 < size < 1e280:
        return np.uint64(0), signed(0), False
    exponent = signed(np.floor(np.log10(size)))
    exponent += signed(size >= _TEN_TO_THE[_WIDEST + exponent + 1]) - signed(size < _TEN_TO_THE[_WIDEST + exponent])
    shift = decimals - exponent
    if 0 <= shift < len(_POWERS):
        number, certain = _rounded_product(size, _POWERS[shift]), True
    else:
        # This power of ten is not exact, so a near tie could go either way.
        product = size * _TEN_TO_THE[_WIDEST + shift]
        number, certain = np.uint64(np.rint(product)), abs(product - np.rint(product)) < 0.5 - 4e-16 * product
    if number == _WHOLE_POWERS[decimals + 1]:
        return _WHOLE_POWERS[decimals], exponent + 1, certain
    return number, exponent, certain


@helper
def _put_scientific(text: ByteArray, at: np.uint64, x: float, width: int, decimals: int, trims: bool) -> np.uint64:
    """As %e; or with `trims`, as %g with decimals + 1 digits. Returns 0 if the rounding is in doubt."""
    number, exponent, certain = _significand(abs(x), decimals)
    if not certain:
        return np.uint64(0)
    is_plain = trims and -4 <= exponent <= decimals
    if is_plain:
        decimals -= exponent
    while trims and decimals and not number % _TEN:
        number, decimals = number // _TEN, decimals - 1
    if is_plain:
        return _put_scaled(text, at, x, number, width, decimals)
    digits = 2 + (abs(exponent) > 99)
    at = _put_scaled(text, at, x, number, width - 2 - digits, decimals)
    text[at], text[at + _ONE] = _E, _MINUS if exponent < 0 else _PLUS
    at += np.uint64(2 + digits)
    _put_digits(text, at, np.uint64(abs(exponent)), digits)
    return at


@inline
def _repeats(bits: IntArray, row: int) -> bool:
    different = 0
    for column in range(bits.shape[1]):
        different |= bits[row, column] ^ bits[row - 1, column]
    return different == 0


@kernel
def print_rows(table: Array, layout: RowLayout, text: ByteArray, ends: IntArray) -> bool:
    """Print each number as its column's format says, and note where each row ends. Fails if it cannot round one."""
    at = np.uint64(0)
    literals, bounds, widths, decimals, styles = layout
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
            if column == columns:
                break
            x, width, places = table[row, column], widths[column], decimals[column]
            if styles[column] == FIXED and abs(x) * _POWERS[places] < _LARGEST_SCALED:
                at = _put_scaled(text, at, x, _rounded_product(abs(x), _POWERS[places]), width, places)
            elif not np.isfinite(x):
                at = _put_not_finite(text, at, x, width)
            elif styles[column] == FIXED:
                return False
            else:
                at = _put_scientific(text, at, x, width, places, styles[column] == GENERAL)
            if not at:
                return False
        ends[row] = at
    return True
