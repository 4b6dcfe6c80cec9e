"""Tables of numbers to text, through printf formats."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import InputError
from pycvdriver.kernels.layouts import RowLayout

_CONVERSION = re.compile(r"%(?:%|([-+ #0]*)([0-9]{0,3})(?:\.([0-9]{0,3}))?[lL]?([dfFeEgG]))")
_MOST_DECIMALS = 22
_LONGEST_FIXED_NUMBER = 25


class Records(NamedTuple):
    """Bytes to write, and where each record (one frame's share) ends in them."""

    data: memoryview
    ends: IntArray

    @classmethod
    def of(cls, records: Sequence[bytes]) -> "Records":
        return cls(memoryview(b"".join(records)), np.cumsum([len(record) for record in records], dtype=np.int64))

    @classmethod
    def joined(cls, *parts: "Records") -> "Records":
        """The parts' first records as one record, then their second ones, and so on."""
        pieces = [piece for record in zip(*(part._views() for part in parts), strict=True) for piece in record]
        return cls(memoryview(b"".join(pieces)), np.sum([part.ends for part in parts], axis=0))

    def grouped(self, sizes: int | IntArray) -> "Records":
        """Join runs of records, all of one size or each of its own."""
        if isinstance(sizes, int):
            return Records(self.data, self.ends[sizes - 1 :: sizes])
        return Records(self.data, np.append(0, self.ends)[np.cumsum(sizes)])

    def first(self, count: int) -> "Records":
        return Records(self.data[: self.ends[count - 1] if count else 0], self.ends[:count])

    def split(self) -> list[bytes]:
        return [bytes(view) for view in self._views()]

    def _views(self) -> list[memoryview]:
        ends = self.ends.tolist()
        return [self.data[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def check_number_format(text: str) -> str:
    """A user's format must convert exactly one real number."""
    kinds = [match[4] for match in _CONVERSION.finditer(text) if match[4]]
    if len(kinds) != 1 or kinds == ["d"] or "%" in _CONVERSION.sub("", text):
        raise InputError(f"'{text}' is not a format for one real number, such as %f, %10.4f, %e or %g.")
    return text


def fields_line(names: Sequence[str]) -> str:
    return f"#! FIELDS {' '.join(names)}\n"


class RowFormat:
    """A printf template with one conversion for each column."""

    def __init__(self, template: str) -> None:
        self._template = template
        self._layout: RowLayout | None = None
        literals, widths, decimals, at = [""], [], [], 0
        for match in _CONVERSION.finditer(template):
            flags, width, precision, kind = match.groups()
            literals[-1] += template[at : match.start()] + ("" if kind else "%")
            at = match.end()
            if kind:
                literals.append("")
                widths.append(int(width or 0))
                decimals.append(0 if kind == "d" else 6 if precision is None else int(precision or 0))
                if flags or kind not in "df" or decimals[-1] > _MOST_DECIMALS:
                    return
        literals[-1] += template[at:]
        text = Records.of([literal.encode() for literal in literals])
        self._layout = RowLayout(
            np.array(text.data), np.append(0, text.ends), np.array(widths, np.int64), np.array(decimals, np.int64)
        )
        self._longest_row = len(text.data) + sum(max(width, _LONGEST_FIXED_NUMBER) for width in widths)

    def render(self, table: Array) -> Records:
        """One record for each row. Python formats what the kernel cannot; both round as C does."""
        if self._layout is None:
            return self._render_in_python(table)
        table = np.ascontiguousarray(table, dtype=np.float64)
        text, ends = np.empty(len(table) * self._longest_row, np.uint8), np.empty(len(table), np.int64)
        if not kernels.io.printing.print_rows(table, self._layout, text, ends):
            return self._render_in_python(table)
        return Records(text[: ends[-1] if len(ends) else 0].data, ends)

    def _render_in_python(self, table: Array) -> Records:
        return Records.of([(self._template % tuple(row)).encode() for row in table.tolist()])
