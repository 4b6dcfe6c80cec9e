"""The common part of text formats in which every frame has the same number of lines."""

import logging
import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray, ByteArray, IntArray
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, StreamReader

_log = logging.getLogger(__name__)


def positive_count(line: bytes, line_number: int) -> int:
    words = line.split()
    if not words or not words[0].isdigit() or not 0 < int(words[0][:20]) < 2**31:
        raise BadFrame(f"expected the number of atoms, found {_quoted(line)}", line=line_number)
    return int(words[0])


def _quoted(line: bytes) -> str:
    return repr(line.decode(errors="replace").strip()[:100])


def _real(word: str | bytes) -> float:
    text = word if isinstance(word, str) else word.decode(errors="replace")
    number = float(text.replace("\N{MINUS SIGN}", "-").replace("D", "E").replace("_", "?"))
    if not math.isfinite(number):
        raise ValueError(text)
    return number


class Lines:
    """Whole frames of text. Lines are named by arrays of indices, which count from the chunk's start."""

    def __init__(self, text: ByteArray, ends: IntArray, per_frame: int, lines_before: int) -> None:
        self._text, self._ends, self._per_frame, self._lines_before = text, ends, per_frame, lines_before
        self._starts = np.append(0, ends[:-1] + 1)
        self.frames = len(ends) // per_frame

    def at(self, frames: IntArray, offsets: IntArray | int) -> IntArray:
        return np.add.outer(frames * self._per_frame, offsets)

    def text(self, line: int) -> bytes:
        return self._text[self._starts[line] : self._ends[line]].tobytes()

    def fault(self, line: int, expected: str) -> BadFrame:
        reason = f"expected {expected}, found {_quoted(self.text(line))}"
        return BadFrame(reason, line // self._per_frame, self._lines_before + line + 1)

    def require(self, lines: IntArray, good: BoolArray, expected: str) -> None:
        if not good.all():
            raise self.fault(int(lines[~good].min()), expected)

    def word_counts(self, lines: IntArray) -> IntArray:
        return self._scan_words(lines, 0, 0)[2]

    def numbers(self, lines: IntArray, skip: int, count: int, expected: str) -> Array:
        """`count` numbers from each line, after `skip` words."""
        numbers, failed, _ = self._scan_words(lines, skip, count)
        return self._mend(lines, numbers, failed, expected, lambda _, text: self._words(text)[skip : skip + count])

    def columns(self, lines: IntArray, first: int, widths: IntArray | int, count: int, expected: str) -> Array:
        """`count` adjacent numbers of a fixed width, from column `first` on."""
        flat, numbers = lines.ravel(), np.empty((lines.size, count))
        width = np.broadcast_to(widths, lines.shape).flatten()
        failed = kernels.scanning.scan_columns(self._text, self._starts[flat], self._ends[flat], first, width, numbers)

        def fields(row: int, text: bytes) -> list[bytes]:
            ends = range(first + width[row], len(text.rstrip()) + 1, width[row])
            return [text[end - width[row] : end] for end in ends[:count]]

        return self._mend(lines, numbers, failed, expected, fields)

    @staticmethod
    def _words(text: bytes) -> list[str]:
        return text.decode(errors="replace").split()

    def _scan_words(self, lines: IntArray, skip: int, count: int) -> tuple[Array, BoolArray, IntArray]:
        flat, numbers, words = lines.ravel(), np.empty((lines.size, count)), np.empty(lines.size, np.int64)
        failed = kernels.scanning.scan_words(self._text, self._starts[flat], self._ends[flat], skip, numbers, words)
        return numbers, failed, words

    def _mend(
        self,
        lines: IntArray,
        numbers: Array,
        failed: BoolArray,
        expected: str,
        fields: Callable[[int, bytes], list[str] | list[bytes]],
    ) -> Array:
        for row in np.flatnonzero(failed).tolist():
            line = int(lines.flat[row])
            try:
                numbers[row] = np.reshape([_real(field) for field in fields(row, self.text(line))], numbers.shape[1])
            except ValueError:
                raise self.fault(line, expected) from None
        return numbers.reshape(*lines.shape, numbers.shape[1])


class LineReader(StreamReader):
    lines_per_frame: int
    _lines_read = 0

    def set_frame_size(self, n_atoms: int, lines_per_frame: int) -> None:
        self.n_atoms, self.lines_per_frame = n_atoms, lines_per_frame
        self.frame_bytes = 40 * min(lines_per_frame, 10**6)

    def skip_lines(self, count: int) -> None:
        self.stream.consume(sum(len(line) + 1 for line in self.stream.peek_lines(count)))
        self._lines_read += count

    @abstractmethod
    def check(self, lines: Lines, frames: IntArray) -> IntArray | None:
        """Make sure that these frames begin where they should, read or not. Returns their steps, if stored."""

    @abstractmethod
    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]: ...

    def check_atom_counts(self, lines: Lines, where: IntArray, skip: int = 0) -> None:
        expected = f"the number of atoms, {self.n_atoms}"
        lines.require(where, lines.numbers(where, skip, 1, expected)[:, 0] == self.n_atoms, expected)

    def cut(self, most_frames: int) -> Chunk | None:
        stream = self.stream
        ends = np.flatnonzero(stream.data[: stream.size] == ord("\n"))
        if stream.at_end and not stream.fault and len(ends) == self.lines_per_frame - 1 and self._unended_line(ends):
            _log.warning("%s has no line break at its end. If it was cut short, its last number is wrong.", self.name)
            ends = np.append(ends, stream.size)
            stream.append(b"\n")
        count = min(most_frames, len(ends) // self.lines_per_frame)
        if count == 0 or self._only_blanks_left():
            return None
        lines = Lines(stream.data, ends[: count * self.lines_per_frame], self.lines_per_frame, self._lines_read)
        while True:
            try:
                steps = self.check(lines, np.arange(count))
                break
            except BadFrame as bad:
                if bad.index == 0:
                    raise
                count = bad.index
        stream.consume(int(ends[count * self.lines_per_frame - 1]) + 1)
        self._lines_read += count * self.lines_per_frame
        return Chunk(count, partial(self.decode, lines), steps)

    def _unended_line(self, ends: IntArray) -> bool:
        return bool((self.stream.data[ends[-1] if len(ends) else 0 : self.stream.size] > ord(" ")).any())

    def _only_blanks_left(self) -> bool:
        rest = self.stream.data[: self.stream.size]
        return not (rest[:256] > ord(" ")).any() and not (rest > ord(" ")).any()

    def check_remainder(self) -> None:
        if not self._only_blanks_left():
            super().check_remainder()
