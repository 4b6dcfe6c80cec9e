"""The common part of text formats in which every frame has the same number of lines."""

import logging
import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray, ByteArray, IntArray
from pycvdriver.formats.text import decoded
from pycvdriver.formats.trajectory.base import BadFrame, Chunk
from pycvdriver.formats.trajectory.streaming import StreamReader

_log = logging.getLogger(__name__)
# In bytes. Shorter lines, on average, take a second search.
_SHORT_LINE = 16


def positive_count(line: bytes, line_number: int) -> int:
    words = decoded(line).split()
    if not words or not words[0].isdecimal() or len(words[0]) > 20 or not 0 < int(words[0]) < 2**31:
        raise BadFrame(f"expected the number of atoms, found {_quoted(line)}", line=line_number)
    return int(words[0])


def _quoted(line: bytes) -> str:
    return repr(decoded(line).strip()[:100])


def _real(text: str) -> float:
    number = float(text.replace("\N{MINUS SIGN}", "-").replace("D", "E").replace("_", "?"))
    if not math.isfinite(number):
        raise ValueError(text)
    return number


class Lines:
    """Whole frames of text. Lines are named by arrays of indices, which count from the chunk's start."""

    def __init__(self, text: ByteArray, ends: IntArray, kept: IntArray, per_frame: int, lines_before: int) -> None:
        """Of the lines that stop at `ends`, only the `kept` ones count."""
        self._text, self._kept, self._per_frame, self._lines_before = text, kept, per_frame, lines_before
        self._ends = ends

    def _bounds(self, lines: IntArray) -> tuple[IntArray, IntArray]:
        """Where they start and end in the text. Few of a frame's lines may ever be asked for."""
        places = self._kept[lines.ravel()]
        return np.where(places > 0, self._ends[places - 1] + 1, 0), self._ends[places]

    def at(self, frames: IntArray, offsets: IntArray | int) -> IntArray:
        return np.add.outer(frames * self._per_frame, offsets)

    def text(self, line: int) -> bytes:
        place = self._kept.item(line)
        return self._text[self._ends.item(place - 1) + 1 if place else 0 : self._ends.item(place)].tobytes()

    def fault(self, line: int, expected: str) -> BadFrame:
        reason = f"expected {expected}, found {_quoted(self.text(line))}"
        return BadFrame(reason, line // self._per_frame, self._lines_before + int(self._kept[line]) + 1)

    def require(self, lines: IntArray, good: BoolArray, expected: str) -> None:
        if not good.all():
            raise self.fault(int(lines[~good].min()), expected)

    def word_counts(self, lines: IntArray) -> IntArray:
        return self._scan_words(lines, 0, 0)[2]

    def numbers(self, lines: IntArray, skip: int, count: int, expected: str) -> Array:
        """`count` numbers from each line, after `skip` words."""
        numbers, failed, _ = self._scan_words(lines, skip, count)
        return self._mend(lines, numbers, failed, expected, lambda _, text: text.split()[skip : skip + count])

    def numbers_among_quotes(
        self, lines: IntArray, skip: int, count: int, expected: str, split: Callable[[str], list[str]]
    ) -> Array:
        """As `numbers`, but `split` finds the words of a line that has a double quote."""
        numbers, failed, _ = self._scan_words(lines, skip, count)
        starts, ends = self._bounds(lines)
        quotes = np.flatnonzero(self._text[: ends.max(initial=0)] == ord('"'))
        failed |= np.searchsorted(quotes, starts) < np.searchsorted(quotes, ends)
        return self._mend(lines, numbers, failed, expected, lambda _, text: split(text)[skip : skip + count])

    def columns(self, lines: IntArray, first: int, widths: IntArray | int, count: int, expected: str) -> Array:
        """`count` adjacent numbers of a fixed width, from column `first` on."""
        numbers = np.empty((lines.size, count))
        width = np.broadcast_to(widths, lines.shape).flatten()
        failed = kernels.io.parse_numbers.scan_columns(self._text, *self._bounds(lines), first, width, numbers)

        def fields(row: int, text: str) -> list[str]:
            ends = range(first + width[row], len(text.rstrip()) + 1, width[row])
            return [text[end - width[row] : end] for end in ends[:count]]

        return self._mend(lines, numbers, failed, expected, fields)

    def _scan_words(self, lines: IntArray, skip: int, count: int) -> tuple[Array, BoolArray, IntArray]:
        numbers, words = np.empty((lines.size, count)), np.empty(lines.size, np.int64)
        failed = kernels.io.parse_numbers.scan_words(self._text, *self._bounds(lines), skip, numbers, words)
        return numbers, failed, words

    def _mend(
        self,
        lines: IntArray,
        numbers: Array,
        failed: BoolArray,
        expected: str,
        fields: Callable[[int, str], list[str]],
    ) -> Array:
        for row in np.flatnonzero(failed).tolist():
            line = int(lines.flat[row])
            try:
                numbers[row] = np.reshape(
                    [_real(field) for field in fields(row, decoded(self.text(line)))], numbers.shape[1]
                )
            except ValueError:
                raise self.fault(line, expected) from None
        return numbers.reshape(*lines.shape, numbers.shape[1])


class LineReader(StreamReader):
    lines_per_frame: int
    lines_read = 0
    carried = ("lines_read",)
    # The one line of a frame that may be blank. Any other blank line is passed over.
    title_line: ClassVar[int] = -1

    def set_frame_size(self, n_atoms: int, lines_per_frame: int) -> None:
        self.n_atoms, self.lines_per_frame = n_atoms, lines_per_frame
        self.frame_bytes = 40 * min(lines_per_frame, 10**6)

    def skip_lines(self, count: int) -> None:
        self.stream.consume(sum(len(line) + 1 for line in self.stream.peek_lines(count)))
        self.lines_read += count

    def peek_filled_lines(self, count: int) -> list[tuple[int, bytes]]:
        """The next `count` lines that are not blank, or all that are left, each with its number in the file."""
        wanted = count
        while True:
            lines = self.stream.peek_lines(wanted)
            filled = [(n, line) for n, line in enumerate(lines, self.lines_read + 1) if decoded(line).strip()]
            if len(filled) >= count or len(lines) < wanted:
                return filled[:count]
            wanted *= 2

    def first_frame(self) -> Lines:
        """For `read_header`, once the size of a frame is set. Consumes nothing."""
        while not (whole := self._whole_frames(1)):
            if self.stream.at_end:
                raise BadFrame(self.stream.fault or "the file ends in the middle of it")
            self.stream.grow()
        return whole[0]

    @abstractmethod
    def check(self, lines: Lines, frames: IntArray) -> IntArray | None:
        """Make sure that these frames begin where they should, read or not. Returns their steps, if stored."""

    @abstractmethod
    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]: ...

    def check_atom_counts(self, lines: Lines, where: IntArray, skip: int = 0) -> None:
        expected = f"the number of atoms, {self.n_atoms}"
        lines.require(where, lines.numbers(where, skip, 1, expected)[:, 0] == self.n_atoms, expected)

    def times(self, lines: Lines, frames: IntArray) -> Array:
        raise NotImplementedError

    def _whole_frames(self, most_frames: int) -> tuple[Lines, IntArray, IntArray] | None:
        """Those that the stream holds, the ends of all its lines, and the last line of each frame."""
        stream, per_frame = self.stream, self.lines_per_frame
        ends, kept = self.find_lines()
        is_last = stream.at_end and not stream.fault and stream.chosen_end is None
        if is_last and len(kept) == per_frame - 1 and self._unended_line(ends):
            _log.warning("%s has no line break at its end. If it was cut short, its last number is wrong.", self.name)
            kept, ends = np.append(kept, len(ends)), np.append(ends, stream.size)
            stream.append(b"\n")
        count = min(most_frames, len(kept) // per_frame)
        if count == 0:
            return None
        kept = kept[: count * per_frame]
        return Lines(stream.data, ends, kept, per_frame, self.lines_read), ends, kept[per_frame - 1 :: per_frame]

    def cut(self, most_frames: int) -> Chunk | None:
        if not (whole := self._whole_frames(most_frames)):
            return None
        lines, ends, last_lines = whole
        count = len(last_lines)
        while True:
            try:
                steps = self.check(lines, np.arange(count))
                break
            except BadFrame as bad:
                if bad.index == 0:
                    raise
                count = bad.index
        last = int(last_lines[count - 1])
        self.stream.consume(int(ends[last]) + 1)
        self.lines_read += last + 1
        return Chunk(count, partial(self.decode, lines), steps, partial(self.times, lines))

    def find_lines(self) -> tuple[IntArray, IntArray]:
        """Where the stream's lines end, and which of them belong to frames."""
        stream, room, lines = self.stream, self.stream.size // _SHORT_LINE + 8, -1
        while lines < 0:
            ends, kept = np.empty(room, np.int64), np.empty(room, np.int64)
            lines, count = kernels.io.parse_numbers.find_lines(
                stream.data, stream.size, self.lines_per_frame, self.title_line, ends, kept
            )
            room *= 4
        return ends[:lines], kept[:count]

    def _unended_line(self, ends: IntArray) -> bool:
        return bool((self.stream.data[ends[-1] if len(ends) else 0 : self.stream.size] > ord(" ")).any())

    def _only_blanks_left(self) -> bool:
        rest = self.stream.data[: self.stream.size]
        return not (rest[:256] > ord(" ")).any() and not (rest > ord(" ")).any()

    def check_remainder(self) -> None:
        if not self._only_blanks_left():
            super().check_remainder()
