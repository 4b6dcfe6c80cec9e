"""Rows of numbers, as in a COLVAR file."""

import numpy as np

from pycvdriver.arrays import Array, ByteArray, IntArray
from pycvdriver.kernels.io.parse_numbers import exact_number, is_blank, plain_decimal
from pycvdriver.kernels.runtime.jit import inline, kernel, signed

_SPACE, _LF, _CR, _HASH, _BANG, _QUOTE, _AMPERSAND, _AT, _DELETE = b' \n\r#!"&@\x7f'


@inline
def _ends_words(text: ByteArray, at: int) -> bool:
    return text[at] == _LF or text[at] == _CR or text[at] == _HASH or text[at] == 0


@inline
def _starts_text(text: ByteArray, at: int) -> bool:
    """A letter, a quote, or one of the marks that begin the remarks of an XVG file."""
    return _AT <= text[at] < _DELETE or text[at] == _AMPERSAND or text[at] == _QUOTE


@kernel
def scan_rows(text: ByteArray, size: int, separator: int, slots: IntArray, numbers: Array, places: IntArray) -> int:
    """Read whole lines, up to one that may hold a header or a zero byte, or has not one word for each of `slots`.

    Blanks and the byte `separator` part the words. Word i goes to column `slots[i]` of `numbers`, unless that is
    negative; NaN marks a word left for Python. `places` gets each row's line, first byte and end. Returns the rows.
    """
    rows, start, lines = 0, signed(0), 0
    while rows < len(numbers):
        at, words, is_irregular = start, 0, False
        while at < size and not _ends_words(text, at):
            if text[np.uint64(at)] == _SPACE:
                at += 1
                continue
            # Nearly every word is a plain decimal, which is read in one pass.
            number, after = plain_decimal(text, at, size)
            if at < after < size and (text[np.uint64(after)] == _SPACE or text[np.uint64(after)] == _LF):
                if words < len(slots) and slots[np.uint64(words)] >= 0:
                    numbers[np.uint64(rows), np.uint64(slots[np.uint64(words)])] = number
                at, words = after + signed(text[np.uint64(after)] == _SPACE), words + 1
                continue
            first = at
            while at < size and not is_blank(text, at) and text[at] != _HASH and text[at] != separator:
                at += 1
            if at == first:
                at += 1
                continue
            is_irregular |= words == 0 and _starts_text(text, first)
            if words < len(slots) and slots[words] >= 0:
                numbers[rows, slots[words]] = exact_number(text, first, at)
            words += 1
        end = at
        while at < size and text[at] != _LF and text[at] != _CR:
            is_irregular |= text[at] == 0 or (text[at] == _HASH and (text[at + 1] == _BANG or text[at + 1] == _QUOTE))
            at += 1
        if at == size or is_irregular or (words != 0 and words != len(slots)):
            break
        if words:
            places[rows, 0], places[rows, 1], places[rows, 2] = lines, start, end
            rows += 1
        start = at + 1 + signed(text[at] == _CR and at + 1 < size and text[at + 1] == _LF)
        lines += 1
    return rows
