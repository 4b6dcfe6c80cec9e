"""COLVAR files: rows of numbers under `#! FIELDS` headers, with `#! SET` constants. They are read as a stream.

Every table goes through this reader, so that what a crash or a restart leaves is treated alike in all of them.
"""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import InputError, Location, did_you_mean
from pycvdriver.formats.cut_rows import ROWS_COMPARED, RecentRows, Verdict
from pycvdriver.formats.rows import VALUE_LABELLED_TIME
from pycvdriver.formats.table_lines import End, Line, TableLines
from pycvdriver.formats.text import decoded

_log = logging.getLogger(__name__)
_DIRECTIVE = re.compile(r"\s*#!\s*(FIELDS|SET)\b(.*)")
_OTHER_SPELLINGS = str.maketrans("\N{MINUS SIGN}Dd_", "-ee?")
_MOST_WARNINGS_OF_A_KIND = 3
_BULK_BYTES = 2**22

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
    """Making one reads up to the first row. `header` is then that of the rows which `read` gives next.

    With `needs_every_row`, rows that a crash wiped out in the middle of a table are an error, not a warning.
    """

    header: Header

    def __init__(self, path: str, may_be_empty: bool = False, needs_every_row: bool = False) -> None:
        self._may_be_empty, self._needs_every_row = may_be_empty, needs_every_row
        self._lines = TableLines(path)
        self.name = self._lines.name
        self.header = Header([], {}, Location(self.name, 0))
        # The header under which a row was last dropped or lost, and where that was.
        self.latest_loss: tuple[Header, Location] | None = None
        self._separator, self._recent = " ", RecentRows()
        self._has_read_rows, self._latest_time = False, -math.inf
        self._warnings: Counter[str] = Counter()
        self._fault: InputError | None = None
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> None:
        row = self._seek_row()
        if row and not self.header.fields:
            raise InputError("Expected a '#! FIELDS' line before the first row.", row.location)
        if not self.header.fields and not self._may_be_empty:
            raise InputError(f"{self.name} has no '#! FIELDS' line.")

    def close(self) -> None:
        self._lines.stream.close()

    def read_in_bulk(self) -> None:
        """From here on, take more rows at a time. That is faster, for some tens of megabytes."""
        self._lines.chunk_bytes = _BULK_BYTES

    @property
    def time_field(self) -> str | None:
        """The field that should never decrease. An axis of a grid is not one."""
        return "time" if "time" in self.header.fields and "nbins_time" not in self.header.constants else None

    def has_rows(self) -> bool:
        """Whether a row is left. This moves `header` on to that row's."""
        if self._fault:
            raise self._fault
        return self._seek_row() is not None

    def read(self, names: Sequence[str]) -> Rows:
        """Some rows of these distinct fields or constants, after `has_rows`. A bad row fails the next call of that."""
        fields, time = self.header.fields, self.time_field
        columns = [*names, time] if time and time not in names else list(names)
        slots = np.full(len(fields), -1)
        numbers = np.empty((self._lines.stream.size // (2 * len(fields)) + 1, len(columns)))
        positions = {field: position for position, field in reversed(list(enumerate(fields)))}
        for column, name in enumerate(columns):
            if name in positions:
                slots[positions[name]] = column
            elif name in self.header.constants:
                numbers[:, column] = _number(*self.header.constants[name])
            else:
                raise self.header.lacks(name)
        rows = self._read_quickly(slots, numbers, len(names)) or self._read_slowly(slots, numbers[:1], len(names))
        if time and len(rows.lines):
            self._check_times(rows.numbers[:, columns.index(time)], rows.lines)
        return Rows(rows.numbers[:, : len(names)], rows.lines)

    def chunks(self, names: Sequence[str]) -> Iterator[Rows]:
        while self.has_rows():
            if len((rows := self.read(names)).lines):
                yield rows

    def read_line(self) -> Location | None:
        """One row as text, after `has_rows`. None if a crash has left it unfinished."""
        line = self._lines.peek()
        is_cut = self._is_cut(line)
        self._lines.drop(line)
        if is_cut:
            return None
        self._recent.add(self._cells(line.location.text))
        self._has_read_rows = True
        return line.location

    def _read_quickly(self, slots: IntArray, numbers: Array, wanted: int) -> Rows | None:
        """The regular rows at hand, if there are several. The last is left, since only it can be cut short."""
        lines, places = self._lines, np.empty((len(numbers), 3), np.int64)
        data, size = lines.stream.data, lines.bytes_at_hand
        count = kernels.io.tables.scan_rows(data, size, ord(self._separator), slots, numbers, places) - 1
        if count < 1:
            return None

        def text_of(row: int) -> str:
            return decoded(data[places[row, 1] : places[row, 2]].tobytes())

        rows = Rows(numbers[:count], lines.passed + 1 + places[:count, 0])
        lines.skip(int(places[count, 1]), int(places[count, 0]))
        self._has_read_rows = True
        for row in range(max(count - ROWS_COMPARED, 0), count):
            self._recent.add(self._cells(text_of(row)))
        for row in np.unique(np.flatnonzero(np.isnan(rows.numbers)) // max(numbers.shape[1], 1)).tolist():
            try:
                self._convert(Location(self.name, int(rows.lines[row]), text_of(row)), slots, numbers[row], wanted)
            except InputError as error:
                self._fault = error
                return Rows(numbers[:row], rows.lines[:row])
        return rows

    def _read_slowly(self, slots: IntArray, numbers: Array, wanted: int) -> Rows:
        if not (line := self.read_line()):
            return Rows(numbers[:0], np.empty(0, np.int64))
        self._convert(line, slots, numbers[0], wanted)
        return Rows(numbers, np.array([line.line]))

    def _convert(self, line: Location, slots: IntArray, row: Array, wanted: int) -> None:
        """Only the first `wanted` columns of `row` must be numbers."""
        words = self._cells(line.text).split()
        if len(words) != len(slots):
            raise InputError(f"Expected {len(slots)} numbers, one for each field, not {len(words)}.", line)
        for word, slot in zip(words, slots.tolist(), strict=True):
            if slot >= wanted:
                row[slot] = math.nan
                with suppress(InputError):
                    row[slot] = _number(word, line)
            elif slot >= 0:
                row[slot] = _number(word, line)

    def _cells(self, text: str) -> str:
        """A row without its comment, and with blanks between its columns."""
        return text.partition("#")[0].replace(self._separator, " ")

    def _check_times(self, times: Array, lines: IntArray) -> None:
        """An equal time is no fault: a restart repeats its first step, and walkers share a file."""
        before = np.append(self._latest_time, times[:-1])
        for row in np.flatnonzero(times < before)[:_MOST_WARNINGS_OF_A_KIND].tolist():
            self._warn(
                "time",
                Location(self.name, int(lines[row])),
                f"the time goes back from {before[row]:.10g} to {times[row]:.10g}. All rows are used, so if a restart "
                "repeated this stretch, it counts twice.",
            )
        self._latest_time = float(times[-1])

    def _warn(self, kind: str, where: Location, message: str) -> None:
        self._warnings[kind] += 1
        if self._warnings[kind] <= _MOST_WARNINGS_OF_A_KIND:
            is_last = self._warnings[kind] == _MOST_WARNINGS_OF_A_KIND
            _log.warning("%s: %s%s", where, message, " Later ones in this file are not reported." * is_last)

    def _is_cut(self, line: Line) -> bool:
        """Whether to drop a row. Only the last before a restart, zero bytes or the end of the file can be cut."""
        row = self._cells(line.location.text)
        missing = len(self.header.fields) - len(row.split())
        verdict = Verdict.CUT if missing else self._recent.judge(row)
        if missing < 0 or verdict is Verdict.WHOLE or (verdict is Verdict.PLAUSIBLE and line.end is not End.CRASH):
            return False
        following = None if line.end is End.CRASH else self._first_statement(self._lines.text_after(line))
        if following is not None and not self._is_header(following):
            return False
        if line.end is End.CRASH or following is not None:
            if line.end is End.LINE_BREAK and verdict is not Verdict.CUT:
                return False
            self._note_loss(line.location, "a crash or a restart has cut this row short, and it is dropped.")
            return True
        if (line.end is End.END_OF_FILE and verdict is Verdict.CUT) or (missing and self._recent):
            self._note_loss(line.location, "the last row is cut short, and is dropped.")
            return True
        # PLUMED ends each row, and keeps its format. Other writers need do neither, nor a person who lists masses.
        is_shorter = verdict is Verdict.CUT and "time" in self.header.fields
        if not missing and self._is_plumeds and (line.end is End.END_OF_FILE or is_shorter):
            self._warn("cut", line.location, "the last number has fewer digits than usual. It is used as it stands.")
        return False

    @property
    def _is_plumeds(self) -> bool:
        return bool(_DIRECTIVE.match(self.header.location.text))

    def _note_loss(self, where: Location, message: str) -> None:
        self.latest_loss = self.header, where
        self._warn("cut", where, message)

    def _first_statement(self, texts: list[str]) -> str | None:
        """The first line that is neither blank nor a mere comment."""
        return next((text for text in texts if self._is_header(text) or self._cells(text).strip()), None)

    def _is_header(self, text: str) -> bool:
        """Whether a restart begins with this line, or with what a crash has left of it."""
        return text.lstrip().lstrip("#").startswith("!") and not text.lstrip(" #!").startswith("SET")

    def _seek_row(self) -> Line | None:
        while True:
            line = self._lines.peek()
            if not line.size:
                if line.end is End.END_OF_FILE:
                    return None
                self._pass_zero_bytes(line.location)
                continue
            if self._is_cut_header(line):
                self._warn("header", line.location, "this header is cut short, and is dropped.")
            elif not self._take_remark(line.location) and self._cells(line.location.text).strip():
                return line
            self._lines.drop(line)

    def _is_cut_header(self, line: Line) -> bool:
        is_cut = line.end is End.CRASH or (line.end is End.END_OF_FILE and self._has_read_rows)
        return is_cut and line.location.text.lstrip().startswith(("#!", '#"'))

    def _pass_zero_bytes(self, where: Location) -> None:
        """A crash leaves them in place of text that never reached the disk. What follows may be the end of a row."""
        count, rest = self._lines.skip_zero_bytes(), self._lines.peek()
        found = f"{count:,} zero byte{'s' * (count > 1)} (NUL), as a crash leaves in place of rows"
        is_restart, row = self._is_header(rest.location.text), self._cells(rest.location.text)
        if self._needs_every_row and not is_restart and (row.strip() or "".join(self._lines.text_after(rest)).strip()):
            raise InputError(f"Here are {found}. The rows after them cannot be put in their places.", where)
        self.latest_loss = self.header, where
        self._warn("zeros", where, f"here are {found}. Those rows are lost, and any broken row beside them is dropped.")
        if not is_restart and not (row[:1].isspace() and len(row.split()) == len(self.header.fields)):
            self._lines.drop(rest)

    def _take_remark(self, line: Location) -> bool:
        """Whether the line belongs to a header."""
        if not (directive := _DIRECTIVE.match(line.text)):
            return False
        words = directive[2].split()
        if directive[1] == "SET":
            if len(words) >= 2:
                self.header.constants[words[0]] = words[1], line
        else:
            self._take_header(words, line)
        return True

    def _take_header(self, fields: list[str], line: Location) -> None:
        if not fields:
            following = self._first_statement(self._lines.text_after(self._lines.peek()))
            if following is not None and not self._is_header(following):
                raise InputError("This header names no fields.", line)
        if fields[:1] == ["time"] and "time" in fields[1:]:
            fields[fields.index("time", 1)] = VALUE_LABELLED_TIME
        if fields != self.header.fields:
            self._recent = RecentRows()
        self.header = Header(fields, {}, line)


def _number(word: str, line: Location) -> float:
    try:
        return float(word.translate(_OTHER_SPELLINGS))
    except ValueError:
        advice = " Decimals follow a point, and blanks separate columns." if "," in word else ""
        where = line._replace(column=max(line.text.find(word), 0), width=len(word))
        raise InputError(f"'{word[:40]}' is not a number.{advice}", where) from None


def read_columns(reader: ColvarReader) -> tuple[dict[str, Array], Constants]:
    """All the columns, with NaN in the rows whose header lacks one, and the latest of each constant.

    It closes the reader.
    """
    parts: list[tuple[list[str], Array]] = []
    constants: Constants = {}
    with closing(reader):
        while reader.has_rows():
            names = list(dict.fromkeys(reader.header.fields))
            constants |= reader.header.constants
            parts.append((names, reader.read(names).numbers.copy()))
        # A last header without rows may be what a crash has left of one.
        if not parts or parts[-1][0] == list(dict.fromkeys(reader.header.fields)):
            constants |= reader.header.constants
        every_name = dict.fromkeys([name for names, _ in parts for name in names] or reader.header.fields)
    total, start = sum(len(numbers) for _, numbers in parts), 0
    columns = {name: np.full(total, np.nan) for name in every_name}
    for names, numbers in parts:
        for name, column in zip(names, numbers.T, strict=True):
            columns[name][start : start + len(numbers)] = column
        start += len(numbers)
    return columns, constants
