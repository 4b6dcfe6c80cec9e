"""Text to numbers. A line that cannot be converted exactly here is left for Python's `float`."""

import numpy as np

from pycvdriver.arrays import Array, BoolArray, ByteArray, IntArray
from pycvdriver.kernels.io.binary import load_little_endian, trailing_zeros
from pycvdriver.kernels.runtime.jit import inline, kernel, signed

_POWERS = np.array([float(10**n) for n in range(23)])
_SPACE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _LOWER_E, _UPPER_E = b" +-.09eE"
_NEWLINES, _LOW_BITS = np.uint64(0x0A0A0A0A0A0A0A0A), np.uint64(0x7F7F7F7F7F7F7F7F)


@inline
def is_blank(text: ByteArray, at: int) -> bool:
    """White space, or a byte of a no-break space in UTF-8 or Latin-1."""
    return text[at] <= _SPACE or text[at] == 0xA0 or text[at] == 0xC2


@inline
def _skip_blanks(text: ByteArray, at: int, end: int) -> int:
    while at < end and is_blank(text, at):
        at += 1
    return at


@inline
def _word_end(text: ByteArray, at: int, end: int) -> int:
    while at < end and not is_blank(text, at):
        at += 1
    return at


@inline
def _digits(text: ByteArray, at: int, end: int, number: int) -> tuple[int, int]:
    while at < end and _ZERO <= text[at] <= _NINE and number < 2**53:
        number = 10 * number + (text[at] - _ZERO)
        at += 1
    return at, number


@inline
def _sign(text: ByteArray, at: int, end: int) -> tuple[int, int]:
    if at < end and text[at] == _MINUS:
        return at + 1, -1
    return at + (at < end and text[at] == _PLUS), 1


@inline
def _short_digits(text: ByteArray, at: int, end: int, number: int) -> tuple[int, int]:
    """The number means nothing after 18 digits."""
    while at < end and np.uint64(signed(text[np.uint64(at)]) - _ZERO) < np.uint64(10):
        number = 10 * number + (signed(text[np.uint64(at)]) - _ZERO)
        at += 1
    return at, number


@inline
def plain_decimal(text: ByteArray, start: int, end: int) -> tuple[float, int]:
    """A number such as -12.345, of up to 15 digits, and where it ends. That is `start` if there is none."""
    is_negative = text[np.uint64(start)] == _MINUS
    first = start + signed(is_negative)
    point, mantissa = _short_digits(text, first, end, signed(0))
    at, decimals = point, signed(0)
    if point < end and text[np.uint64(point)] == _POINT:
        at, mantissa = _short_digits(text, point + 1, end, mantissa)
        decimals = at - point - 1
    if not 0 < point - first + decimals <= 15:
        return 0.0, start
    return (1 - 2 * signed(is_negative)) * (mantissa / _POWERS[np.uint64(decimals)]), at


@inline
def exact_number(text: ByteArray, start: int, end: int) -> float:
    """One exact multiplication or division gives the correctly rounded result (Clinger 1990); else NaN."""
    start, sign = _sign(text, start, end)
    at, mantissa = _digits(text, start, end, signed(0))
    count, exponent = at - start, 0
    if at < end and text[at] == _POINT:
        start = at + 1
        at, mantissa = _digits(text, start, end, mantissa)
        count, exponent = count + at - start, start - at
    if at < end and (text[at] == _LOWER_E or text[at] == _UPPER_E):
        start, exponent_sign = _sign(text, at + 1, end)
        at, power = _digits(text, start, end, signed(0))
        count, exponent = (count if at > start else 0), exponent + exponent_sign * power
    if at != end or count == 0 or mantissa >= 2**53 or abs(exponent) >= len(_POWERS):
        return np.nan
    return sign * (mantissa * _POWERS[exponent] if exponent >= 0 else mantissa / _POWERS[-exponent])


@kernel
def scan_words(
    text: ByteArray, starts: IntArray, ends: IntArray, skip: int, numbers: Array, words: IntArray
) -> BoolArray:
    """Read the numbers that follow `skip` words on each line, and count its words. Returns which lines failed."""
    failed = np.empty(len(starts), np.bool_)
    for line in range(len(starts)):
        end, count, converted = ends[line], 0, 0
        at = _skip_blanks(text, starts[line], end)
        while at < end:
            stop = _word_end(text, at, end)
            if skip <= count < skip + numbers.shape[1]:
                numbers[line, count - skip] = exact_number(text, at, stop)
                converted += not np.isnan(numbers[line, count - skip])
            at, count = _skip_blanks(text, stop, end), count + 1
        failed[line], words[line] = converted < numbers.shape[1], count
    return failed


@inline
def _is_empty(text: ByteArray, ends: IntArray, line: int) -> bool:
    start, at = ends[line - 1] + 1 if line else 0, ends[line]
    while at > start and is_blank(text, at - 1):
        at -= 1
    return at == start


@inline
def _is_count(text: ByteArray, ends: IntArray, line: int) -> bool:
    start = _skip_blanks(text, ends[line - 1] + 1, ends[line])
    at, _ = _digits(text, start, ends[line], signed(0))
    return at > start and _skip_blanks(text, at, ends[line]) == ends[line]


@inline
def _line_ends(text: ByteArray, size: int, ends: IntArray) -> int:
    """Looks at eight bytes at a time. Returns the number of lines, or -1 if `ends` may be too short."""
    count = 0
    for at in range(0, size, 8):
        others = load_little_endian(text, at) ^ _NEWLINES
        # The top bit of each byte that is a newline.
        found = ~((others & _LOW_BITS) + _LOW_BITS | others | _LOW_BITS)
        while found:
            if count == len(ends):
                return -1
            end = at + (trailing_zeros(found) >> 3)
            ends[np.uint64(count)], count, found = end, count + (end < size), found & found - np.uint64(1)
    return count


@kernel
def find_lines(
    text: ByteArray, size: int, per_frame: int, title: int, ends: IntArray, kept: IntArray
) -> tuple[int, int]:
    """List the lines' ends, and the lines that are not blank or are a title. Returns the length of each list.

    The first length is -1 if the arrays are too short. A title that comes first has a count after it.
    """
    lines = _line_ends(text, size, ends)
    count = place = 0
    for line in range(lines):
        if _is_empty(text, ends, line) and (
            place != title or (title == 0 and not (line + 1 < lines and _is_count(text, ends, line + 1)))
        ):
            continue
        kept[count] = line
        count, place = count + 1, place + 1 if place + 1 < per_frame else 0
    return lines, count


@kernel
def scan_columns(
    text: ByteArray, starts: IntArray, ends: IntArray, first: int, widths: IntArray, numbers: Array
) -> BoolArray:
    """Read adjacent fields of each line's fixed width, from column `first` on. Returns which lines failed."""
    failed = np.empty(len(starts), np.bool_)
    for line in range(len(starts)):
        failed[line] = starts[line] + first + widths[line] * numbers.shape[1] > ends[line]
        for field in range(0 if failed[line] else numbers.shape[1]):
            end = starts[line] + first + (field + 1) * widths[line]
            numbers[line, field] = exact_number(text, _skip_blanks(text, end - widths[line], end), end)
            failed[line] |= np.isnan(numbers[line, field])
    return failed
