"""Tells whether a row's last number was cut short, by comparing it with the rows before it.

A kill can leave 13.123456 as 1, which is still a number. But -101.5 may well follow -100.25.
"""

import enum
from collections import deque
from typing import NamedTuple

ROWS_COMPARED = 16
# A format that trims zeros, such as %g, loses this many digits by chance once in a thousand rows.
_UNLIKELY_LOSS = 3
# More blanks than this before a number come from a printf width, not from a person.
_PRINTF_PADDING = 5


class Verdict(enum.Enum):
    # It has the very layout of the rows before it.
    WHOLE = enum.auto()
    # There is no sign of a cut, and no proof that there was none.
    PLAUSIBLE = enum.auto()
    # It is shorter than those before it, as a whole number could be too.
    SHORTER = enum.auto()
    CUT = enum.auto()


class _Ending(NamedTuple):
    """How a row ends."""

    word: str
    # The characters after the point, with the exponent's.
    decimals: int
    decimals_of_neighbour: int
    padding: int
    # Of the last column, with its padding.
    width: int

    @classmethod
    def of(cls, row: str) -> "_Ending":
        *others, word = (row := row.rstrip()).rsplit(maxsplit=2)
        padding = len(row) - len(word) - len(row[: -len(word)].rstrip())
        return cls(word.lower(), _decimals(word), _decimals(others[-1]) if others else 0, padding, padding + len(word))

    @property
    def keeps_zeros(self) -> bool:
        """Python writes 3.0, so one zero proves nothing."""
        decimals = self.word.partition(".")[2].partition("e")[0]
        return len(decimals) > 1 and decimals.endswith("0")

    @property
    def exponent_digits(self) -> int:
        return len(self.word.partition("e")[2].lstrip("+-"))

    @property
    def is_finite(self) -> bool:
        return not self.word.endswith(("nan", "inf", "infinity"))


def _decimals(word: str) -> int:
    return len(word.partition(".")[2])


class RecentRows:
    """The endings of a table's latest rows. Rows are given without comments, and with blanks between columns."""

    def __init__(self) -> None:
        self._endings: deque[_Ending] = deque(maxlen=ROWS_COMPARED)

    def __bool__(self) -> bool:
        return bool(self._endings)

    def add(self, row: str) -> None:
        if row.strip():
            self._endings.append(_Ending.of(row))

    def judge(self, row: str) -> Verdict:
        """`row` has a word for each field."""
        own, earlier = _Ending.of(row), [ending for ending in self._endings if ending.is_finite]
        if not own.is_finite:
            return Verdict.WHOLE
        if not earlier:
            return Verdict.SHORTER if own.decimals < own.decimals_of_neighbour else Verdict.PLAUSIBLE
        if own.word.endswith(("e", "+", "-")) or own.word in ("n", "na", "i", "in", "-n", "-na", "-i", "-in"):
            return Verdict.CUT
        if (width := _width_if_right_aligned(earlier)) == own.width:
            return Verdict.WHOLE
        if own.width < width and own.padding > 1:
            return Verdict.CUT
        if own.exponent_digits:
            usual = min((ending.exponent_digits for ending in earlier if ending.exponent_digits), default=0)
            return Verdict.CUT if own.exponent_digits < min(usual, 2) else Verdict.WHOLE
        return _judge_decimals(own, earlier)


def _width_if_right_aligned(rows: list[_Ending]) -> int:
    """The width that a format such as %23.16g gives the last column; else 0."""
    paddings = {row.padding for row in rows}
    is_padded = len(paddings) > 1 or max(paddings) > _PRINTF_PADDING
    return rows[0].width if is_padded and len({row.width for row in rows}) == 1 else 0


def _judge_decimals(own: _Ending, earlier: list[_Ending]) -> Verdict:
    decimals = {ending.decimals for ending in earlier}
    if (lost := min(decimals) - own.decimals) <= 0:
        return Verdict.WHOLE if decimals == {own.decimals} != {0} else Verdict.PLAUSIBLE
    neighbours = {ending.decimals_of_neighbour for ending in earlier}
    if len(neighbours) == 1 and own.decimals_of_neighbour < min(neighbours) and own.decimals_of_neighbour:
        # A cut would have left the number before the last alone, so this row was written in another format.
        return Verdict.PLAUSIBLE
    is_fixed = len(decimals) == 1 and any(ending.keeps_zeros for ending in earlier)
    return Verdict.CUT if is_fixed or lost >= _UNLIKELY_LOSS or own.word.endswith(".") else Verdict.SHORTER
