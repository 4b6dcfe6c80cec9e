"""printf's %e and %g."""

import numpy as np

from pycvdriver.arrays import ByteArray
from pycvdriver.kernels.io.digits import POWERS, put_spaces, rounded_product
from pycvdriver.kernels.runtime.jit import helper, inline, signed

_WIDEST = 300
_WHOLE_POWERS = np.array([10**n for n in range(20)], dtype=np.uint64)
_DIGIT_PAIRS = np.frombuffer("".join(f"{n:02}" for n in range(100)).encode(), dtype=np.uint8).copy()
_MINUS, _PLUS, _POINT, _ZERO, _E = b"-+.0e"
_TEN_TO_THE = np.array([float(f"1e{n}") for n in range(-_WIDEST, _WIDEST + 1)])
_ONE, _TWO, _TEN, _HUNDRED = np.uint64(1), np.uint64(2), np.uint64(10), np.uint64(100)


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
def _put_scaled(text: ByteArray, at: np.uint64, x: float, number: np.uint64, width: int, decimals: int) -> np.uint64:
    """Write `number` / 10^decimals with the sign of x, right-aligned in `width`."""
    digits = decimals + 1
    while digits < 17 and number >= _WHOLE_POWERS[digits]:
        digits += 1
    negative = np.uint64(np.signbit(x))
    at = np.uint64(put_spaces(text, signed(at), width - digits - (decimals > 0) - signed(negative)))
    text[at] = _MINUS
    point = at + negative + np.uint64(digits - decimals)
    end = point + np.uint64(decimals + (decimals > 0))
    text[point] = _POINT
    _put_digits(text, point, _put_digits(text, end, number, decimals), digits - decimals)
    return end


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
    if 0 <= shift < len(POWERS):
        number, certain = np.uint64(rounded_product(size, POWERS[shift])), True
    else:
        # This power of ten is not exact, so a near tie could go either way.
        product = size * _TEN_TO_THE[_WIDEST + shift]
        number, certain = np.uint64(np.rint(product)), abs(product - np.rint(product)) < 0.5 - 4e-16 * product
    if number == _WHOLE_POWERS[decimals + 1]:
        return _WHOLE_POWERS[decimals], exponent + 1, certain
    return number, exponent, certain


@helper
def put_scientific(text: ByteArray, at: np.uint64, x: float, width: int, decimals: int, trims: bool) -> np.uint64:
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
