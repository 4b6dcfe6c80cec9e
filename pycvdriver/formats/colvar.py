"""COLVAR files: rows of numbers under `#! FIELDS` headers, with `#! SET` constants. They are read as a stream."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import InputError, Location, did_you_mean
from pycvdriver.formats.stream import ByteStream
from pycvdriver.formats.text import decoded, reading, require_text

_log = logging.getLogger(__name__)
_DIRECTIVE = re.compile(r"([^#]*)#!\s*(FIELDS|SET)\b(.*)")
_LINE_END = re.compile(rb"\r\n|\r|\n")
_CHUNK_BYTES = 2**20
_LONGEST_LINE = 2**28
_OTHER_SPELLINGS = str.maketrans("\N{MINUS SIGN}Dd_", "-ee?")

Constants = dict[str, tuple[str, Location]]


class Header(NamedTuple):
    fields: list[str]
    # The text and place of each.
    constants: Constants
    location: Location

    def lacks(self, name: str) -> InputError:
        advice = did_you_mean(name, self.fields) or f" It has {', '.join(self.fields[:20])}."
        return InputError(f"This header has no field {name}.{advice}", self.location)


class Rows(NamedTuple):
    """Consecutive rows under one header, and the line that each stands on."""

    numbers: Array
    lines: IntArray


class ColvarReader:
    """Making one reads up to the first row. `header` is then that of the rows which `read` gives next."""

    header: Header

    def __init__(self, path: str, may_be_empty: bool = False) -> None:
        self._may_be_empty = may_be_empty
        with reading(path):
            self._stream = ByteStream(path)
        self.name = self._stream.name
        self._lines_read, self._last_row = 0, ""
        self._fault: InputError | None = None
        self.header = Header([], {}, Location(self.name, 0))
        try:
            self._stream.fill(_CHUNK_BYTES)
            require_text(self._stream.peek(min(self._stream.size, 16)), self.name)
            self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> None:
        row = self._seek_row()
        if row and not self.header.fields:
            raise InputError("Expected a '#! FIELDS' line before the first row.", row)
        if not self.header.fields and not self._may_be_empty:
            raise InputError(f"{self.name} has no '#! FIELDS' line.")

    def close(self) -> None:
        self._stream.close()

    def has_rows(self) -> bool:
        """Whether a row is left. This moves `header` on to that row's."""
        if self._fault:
            raise self._fault
        return self._seek_row() is not None

    def read(self, names: Sequence[str]) -> Rows:
        """Some rows of these distinct fields or constants, after `has_rows`. A bad row fails the next call of that."""
        fields, stream = self.header.fields, self._stream
        slots = np.full(len(fields), -1)
        numbers = np.zeros((stream.size // (2 * len(fields)) + 1, len(names)))
        positions = {field: position for position, field in reversed(list(enumerate(fields)))}
        for column, name in enumerate(names):
            if name in positions:
                slots[positions[name]] = column
            elif name in self.header.constants:
                numbers[:, column] = _number(*self.header.constants[name])
            else:
                raise self.header.lacks(name)
        places = np.empty((len(numbers), 3), np.int64)
        count, size, lines = kernels.io.tables.scan_rows(stream.data, self._whole_size(), slots, numbers, places)
        if not count:
            return self._read_slowly(slots, numbers[:1])
        rows, text = Rows(numbers[:count], self._lines_read + 1 + places[:count, 0]), stream.data.data
        self._last_row = decoded(bytes(text[places[count - 1, 1] : places[count - 1, 2]]))
        self._lines_read += lines
        stream.consume(size)
        for row in np.flatnonzero(np.isnan(rows.numbers).any(axis=1)).tolist():
            line = Location(self.name, int(rows.lines[row]), decoded(bytes(text[places[row, 1] : places[row, 2]])))
            try:
                _convert(line, slots, numbers[row])
            except InputError as error:
                self._fault = error
                return Rows(numbers[:row], rows.lines[:row])
        return rows

    def chunks(self, names: Sequence[str]) -> Iterator[Rows]:
        while self.has_rows():
            if len((rows := self.read(names)).lines):
                yield rows

    def read_line(self, may_be_cut: bool = True) -> Location | None:
        """One row as text, after `has_rows`. None if it `may_be_cut`, and a killed job has left it unfinished."""
        line, size, is_ended = self._next_line()
        self._drop(size)
        words, width = _words(line.text), len(self.header.fields)
        is_short = len(words) < width or not (is_ended or _has_all_decimals(words, _words(self._last_row)))
        if may_be_cut and is_short and (not is_ended or (self._last_row and self._only_blanks_left())):
            _log.warning("%s: the last row is cut short, and is dropped.", line)
            return None
        self._last_row = line.text
        return line

    def _read_slowly(self, slots: IntArray, numbers: Array) -> Rows:
        """One row that the kernel would not take."""
        if not (line := self.read_line()):
            return Rows(numbers[:0], np.empty(0, np.int64))
        _convert(line, slots, numbers[0])
        return Rows(numbers, np.array([line.line]))

    def _only_blanks_left(self) -> bool:
        return not self._stream.peek(4096).strip(b" \t\r\n\0") and self._stream.at_end

    def _whole_size(self) -> int:
        """The bytes at hand, less a final CR whose LF may be yet to come."""
        stream = self._stream
        return stream.size - bool(stream.size and not stream.at_end and stream.data[stream.size - 1] == ord("\r"))

    def _next_line(self) -> tuple[Location, int, bool]:
        """The line, its size with the line break, and whether it has one."""
        stream = self._stream
        while not (end := _LINE_END.search(stream.data.data, 0, self._whole_size())) and not stream.at_end:
            if stream.size > _LONGEST_LINE:
                raise InputError("This line is too long to be a row.", Location(self.name, self._lines_read + 1))
            stream.fill(max(_CHUNK_BYTES, 2 * stream.size))
        if not end and stream.fault:
            raise InputError(f"Cannot read on from here: {stream.fault}.", Location(self.name, self._lines_read + 1))
        text = decoded(stream.data[: end.start() if end else stream.size].tobytes())
        return Location(self.name, self._lines_read + 1, text), end.end() if end else stream.size, bool(end)

    def _drop(self, size: int) -> None:
        self._stream.consume(size)
        self._lines_read += 1

    def _seek_row(self) -> Location | None:
        while True:
            line, size, _ = self._next_line()
            if not size:
                return None
            if not self._take_remark(line) and _words(line.text):
                return line
            self._drop(size)

    def _take_remark(self, line: Location) -> bool:
        """Whether the line belongs to a header."""
        if not (directive := _DIRECTIVE.match(line.text)):
            return False
        before, kind, words = _words(directive[1]), directive[2], directive[3].split()
        if kind == "SET":
            if not before and len(words) >= 2:
                self.header.constants[words[0]] = words[1], line
            return not before
        if before:
            _log.warning("%s: a restart has cut this row short, and it is dropped.", line)
        self.header, self._last_row = Header(words, {}, line), ""
        if not words and self._stream.size > len(line.text.encode()):
            raise InputError("This header names no fields.", line)
        return True


def _words(text: str) -> list[str]:
    # A crash can leave zero bytes at the end of a file, and joining files a byte-order mark in the middle.
    return text.partition("#")[0].replace("\0", " ").replace("\ufeff", " ").split()


def _has_all_decimals(words: list[str], words_before: list[str]) -> bool:
    return not words_before or len(words[-1].partition(".")[2]) >= len(words_before[-1].partition(".")[2])


def _number(word: str, line: Location) -> float:
    try:
        return float(word.translate(_OTHER_SPELLINGS))
    except ValueError:
        advice = " Decimals follow a point, and blanks separate columns." if "," in word else ""
        where = line._replace(column=max(line.text.find(word), 0), width=len(word))
        raise InputError(f"'{word[:40]}' is not a number.{advice}", where) from None


def _convert(line: Location, slots: IntArray, row: Array) -> None:
    words = _words(line.text)
    if len(words) != len(slots):
        raise InputError(f"Expected {len(slots)} numbers, one for each field, not {len(words)}.", line)
    for word, slot in zip(words, slots.tolist(), strict=True):
        if slot >= 0:
            row[slot] = _number(word, line)


def read_columns(path: str, kind: type[ColvarReader] = ColvarReader) -> tuple[dict[str, Array], Constants]:
    """All the columns, with NaN in the rows whose header lacks one, and the latest of each constant."""
    parts: list[tuple[list[str], Array]] = []
    constants: Constants = {}
    with closing(kind(path)) as reader:
        while reader.has_rows():
            names = list(dict.fromkeys(reader.header.fields))
            constants |= reader.header.constants
            parts.append((names, reader.read(names).numbers.copy()))
        constants |= reader.header.constants
        every_name = dict.fromkeys([*(name for names, _ in parts for name in names), *reader.header.fields])
    total, start = sum(len(numbers) for _, numbers in parts), 0
    columns = {name: np.full(total, np.nan) for name in every_name}
    for names, numbers in parts:
        for name, column in zip(names, numbers.T, strict=True):
            columns[name][start : start + len(numbers)] = column
        start += len(numbers)
    return columns, constants
