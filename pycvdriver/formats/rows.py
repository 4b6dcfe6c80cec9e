"""Tables of numbers to text, through printf formats."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray, ByteArray, IntArray
from pycvdriver.errors import InputError
from pycvdriver.kernels.io.layouts import FIXED, GENERAL, NUMBERS_AT_ONCE, SCIENTIFIC, FixedRows, MixedRows, RowLayout
from pycvdriver.kernels.layouts import PADDING

# The name of a value that is labelled `time`, beside the time itself.
VALUE_LABELLED_TIME = "time_"
_CONVERSION = re.compile(r"%(?:%|([-+ #0]*)([0-9]{0,3})(?:\.([0-9]{0,3}))?[lL]?([dfFeEgG]))")
# Of %f: one of its 16 digits stands before the point.
_MOST_DECIMALS = 15
# Of %e and %g: with more, the digits no longer fit in a double.
_MOST_DIGITS = 15
_LONGEST_NUMBER = 25
_STYLES = {"d": FIXED, "f": FIXED, "e": SCIENTIFIC, "g": GENERAL}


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
        self._layout = _layout_of(template)

    def expect(self) -> None:
        """Lets a first run compile the kernel for this format while it waits for others."""
        from pycvdriver.kernels.runtime.calling import expect

        if self._layout:
            expect(kernels.io.printing.print_rows, *_arguments(np.empty((0, len(self._layout.widths))), self._layout))

    def render(self, table: Array) -> Records:
        """One record for each row. Python formats what the kernel cannot; both round as C does."""
        if self._layout and (printed := _printed(table, self._layout)):
            return printed
        return Records.of([(self._template % tuple(row)).encode() for row in table.tolist()])


class LabelledRows:
    """A row for each atom, after that atom's label. The rows of a frame are one record."""

    def __init__(self, labels: Sequence[bytes], template: str) -> None:
        self._labels, self._row, self._layout = labels, RowFormat(template), None
        if (row := self._row._layout) and labels:
            first, *between, last = Records(row.literals.data, row.bounds[1:]).split()
            literals = [piece for label in labels for piece in (last + label + first, *between)]
            text = Records.of([literals[0][len(last) :], *literals[1:], last])
            columns = (np.tile(numbers, len(labels)) for numbers in row[2:])
            self._layout = type(row)(_padded(text), np.append(0, text.ends), *columns)

    def render(self, frames: Array, chosen: BoolArray | None = None) -> Records:
        """`frames` is (frames, atoms, columns). `chosen` says which atoms each frame shows, if not all."""
        chosen = np.ones(frames.shape[:2], bool) if chosen is None else chosen
        if self._layout and chosen.all() and (printed := _printed(frames.reshape(len(frames), -1), self._layout)):
            return printed
        rows, labels, atoms = self._row.render(frames[chosen]), Records.of(self._labels), np.nonzero(chosen)[1]
        # Each row is two pieces: its atom's label, and its numbers.
        sizes = np.column_stack([np.diff(labels.ends, prepend=0)[atoms], np.diff(rows.ends, prepend=0)])
        starts = np.column_stack([labels.ends[atoms], len(labels.data) + rows.ends]) - sizes
        pieces = np.concatenate([np.frombuffer(part.data, np.uint8) for part in (labels, rows)])
        ends = np.cumsum(sizes.sum(axis=1))
        text = kernels.io.pieces.joined(pieces, starts.ravel(), sizes.ravel(), int(sizes.sum()))
        return Records(text.data, ends).grouped(chosen.sum(axis=1))


def _layout_of(template: str) -> RowLayout | None:
    """None if only Python can print it."""
    literals, columns, at = [""], [], 0
    for match in _CONVERSION.finditer(template):
        flags, width, precision, kind = match.groups()
        literals[-1] += template[at : match.start()] + ("" if kind else "%")
        at = match.end()
        if kind:
            decimals = 0 if kind == "d" else 6 if precision is None else int(precision or 0)
            decimals = max(decimals - 1, 0) if kind == "g" else decimals
            if flags or kind not in _STYLES or decimals > (_MOST_DECIMALS if kind in "df" else _MOST_DIGITS - 1):
                return None
            literals.append("")
            columns.append((int(width or 0), decimals, _STYLES[kind]))
    literals[-1] += template[at:]
    text = Records.of([literal.encode() for literal in literals])
    widths, places, styles = np.array(columns, np.int64).reshape(-1, 3).T.copy()
    rows = FixedRows if (styles == FIXED).all() else MixedRows
    return rows(_padded(text), np.append(0, text.ends), widths, places, styles)


def _padded(text: Records) -> ByteArray:
    return np.append(text.data, np.zeros(PADDING, np.uint8))


def _arguments(
    table: Array, layout: RowLayout
) -> tuple[Array, IntArray, RowLayout, Array, ByteArray, ByteArray, IntArray]:
    """Those of `print_rows`. The last two receive the text, and where its rows end."""
    assert table.shape[1] == len(layout.widths)
    longest_row = int(layout.bounds[-1]) + int(np.maximum(layout.widths, _LONGEST_NUMBER).sum())
    numbers = np.require(table, np.float64, ["C", "W"]).reshape(-1)
    work_space = np.empty(NUMBERS_AT_ONCE), np.empty(16 * NUMBERS_AT_ONCE + PADDING, np.uint8)
    text, ends = np.empty(len(table) * longest_row + PADDING, np.uint8), np.empty(len(table), np.int64)
    return numbers, numbers.view(np.int64), layout, *work_space, text, ends


def _printed(table: Array, layout: RowLayout) -> Records | None:
    if not kernels.io.printing.print_rows(*(arguments := _arguments(table, layout))):
        return None
    text, ends = arguments[-2:]
    return Records(text[: ends[-1] if len(ends) else 0].data, ends)
