"""The lines of a table, parted also where a crash has joined two writes."""

import enum
import re
from typing import NamedTuple

import numpy as np

from pycvdriver.errors import InputError, Location
from pycvdriver.formats.stream import ByteStream
from pycvdriver.formats.text import decoded, reading, require_text

_LINE_END = re.compile(rb"\r\n|\r|\n|\0")
# The header of PLUMED, or of OpenMM's reporter, where a restart has appended it to an unfinished line.
_APPENDED_HEADER = re.compile(rb'#!\s*FIELDS\b|#"[^"]+"[^"]+"')
_CHUNK_BYTES = 2**20
_LONGEST_LINE = 2**28
_BYTES_LOOKED_AHEAD = 2**13


class End(enum.Enum):
    LINE_BREAK = enum.auto()
    END_OF_FILE = enum.auto()
    # Zero bytes, or a restart's header, follow at once.
    CRASH = enum.auto()


class Line(NamedTuple):
    location: Location
    # In bytes, with the line break.
    size: int
    end: End


class TableLines:
    def __init__(self, path: str) -> None:
        with reading(path):
            self.stream = ByteStream(path)
        self.name, self.passed, self.chunk_bytes = self.stream.name, 0, _CHUNK_BYTES
        try:
            self.stream.fill(_CHUNK_BYTES)
            require_text(self.stream.peek(min(self.stream.size, 16)).rstrip(b"\0"), self.name)
        except BaseException:
            self.stream.close()
            raise

    @property
    def bytes_at_hand(self) -> int:
        """Less a final CR, whose LF may be yet to come."""
        stream = self.stream
        return stream.size - bool(stream.size and not stream.at_end and stream.data[stream.size - 1] == ord("\r"))

    def peek(self) -> Line:
        """The next line. Its size is 0 at the end of the file, and at zero bytes."""
        stream, here = self.stream, Location(self.name, self.passed + 1)
        while not (found := _LINE_END.search(stream.data.data, 0, self.bytes_at_hand)) and not stream.at_end:
            if stream.size > _LONGEST_LINE:
                raise InputError("This line is too long to be a row.", here)
            stream.fill(max(self.chunk_bytes, 2 * stream.size))
        if not found and stream.fault:
            raise InputError(f"Cannot read on from here: {stream.fault}.", here)
        text = stream.data[: found.start() if found else stream.size].tobytes()
        if start := _start_of_appended_header(text):
            text, size, end = text[:start], start, End.CRASH
        elif not found:
            size, end = len(text), End.END_OF_FILE
        else:
            size, end = (len(text), End.CRASH) if found[0] == b"\0" else (found.end(), End.LINE_BREAK)
        # Joining files can leave a byte-order mark in the middle.
        return Line(here._replace(text=decoded(text).replace("\ufeff", " ")), size, end)

    def drop(self, line: Line) -> None:
        self.skip(line.size, int(line.end is End.LINE_BREAK))

    def skip(self, size: int, lines: int) -> None:
        self.stream.consume(size)
        self.passed += lines

    def skip_zero_bytes(self) -> int:
        """Returns how many there were."""
        stream, count = self.stream, 0
        while stream.peek(1) == b"\0":
            others = np.flatnonzero(stream.data[: min(stream.size, _BYTES_LOOKED_AHEAD)])
            size = int(others[0]) if len(others) else min(stream.size, _BYTES_LOOKED_AHEAD)
            stream.consume(size)
            count += size
        return count

    def text_after(self, line: Line) -> list[str]:
        """The next few lines. Zero bytes end them, as the end of the file does."""
        ahead = self.stream.peek(line.size + _BYTES_LOOKED_AHEAD)[line.size :]
        return decoded(ahead.partition(b"\0")[0]).replace("\ufeff", " ").splitlines()


def _start_of_appended_header(text: bytes) -> int:
    """0 if there is none. A header that a comment quotes is not one."""
    for found in _APPENDED_HEADER.finditer(text, 1):
        before = decoded(text[: found.start()]).lstrip("\ufeff \t")
        if before == "#" or before.startswith(("#!", '#"')) or (before and "#" not in before):
            return found.start()
    return 0
