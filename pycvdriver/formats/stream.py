"""Bytes from a file or a pipe, with compression and UTF-16 undone."""

import codecs
import gzip
import io
import os
import re
import select
import stat
import time
import zlib
from typing import Any

import numpy as np

from pycvdriver.arrays import ByteArray
from pycvdriver.kernels.layouts import PADDING

STANDARD_INPUT = "-"
# How long to wait for a pipe to fill a block before working on what has come.
_PATIENCE = 0.05
SHRUNK = "the file was cut short while it was being read"
_BZIP2 = re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P)")


class ByteStream:
    """`data[:size]` holds the bytes not yet consumed, and PADDING more can be read after them.

    A buffer is never written twice, so other threads may keep what they were given.
    """

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == STANDARD_INPUT else path
        self._file = open(0, "rb", closefd=False) if path == STANDARD_INPUT else open(path, "rb")  # noqa: SIM115
        status = os.fstat(self._file.fileno())
        self._length = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.data: ByteArray = np.zeros(PADDING, np.uint8)
        self.size = 0
        self.at_end = False
        self.fault = ""
        # Where the file is taken to end, if `end_at` was called.
        self.chosen_end: int | None = None
        self._source: Any = self._file
        self._damage: tuple[type[Exception], ...] = (OSError, EOFError, zlib.error, UnicodeError)
        try:
            self._decompress()
            if self._starts_with(codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
                self._source = io.BufferedReader(_FromUtf16(self._source))
            elif self._starts_with(codecs.BOM_UTF8):
                self._source.read(len(codecs.BOM_UTF8))
        except BaseException:
            self._file.close()
            raise
        self.is_pipe = self._length is None or path == STANDARD_INPUT
        self.is_converted = self._source is not self._file

    def _decompress(self) -> None:
        """Python may be built without bz2 and lzma, so they are imported only for their files."""
        start = self._file.peek(10)
        try:
            if start.startswith(b"\x1f\x8b"):
                self._source = gzip.GzipFile(fileobj=self._file)
            elif _BZIP2.match(start):
                import bz2

                self._source = bz2.BZ2File(self._file)
            elif start.startswith(b"\xfd7zXZ"):
                import lzma

                self._source, self._damage = lzma.LZMAFile(self._file), (*self._damage, lzma.LZMAError)  # noqa: SIM115
            elif start.startswith(b"\x28\xb5\x2f\xfd"):
                raise OSError(0, "it is compressed with zstd, which is not supported; unpack it with zstd -d")
        except ImportError as error:
            raise OSError(0, f"it is compressed, and this Python has no module {error.name}") from None

    def _starts_with(self, *marks: bytes) -> bool:
        try:
            return bool(self._source.peek(4).startswith(marks))
        except self._damage as error:
            raise OSError(0, f"its compression is damaged ({error})") from None

    def fill(self, size: int, wait: bool = True) -> None:
        """Aim to hold `size` bytes. A slow pipe gives fewer, and with `wait` at least one more."""
        if self.size >= size or self.at_end:
            return
        data = np.empty(size + PADDING, np.uint8)
        data[: self.size] = self.data[: self.size]
        self.data = data
        deadline = time.monotonic() + _PATIENCE
        stop = size if self.chosen_end is None else min(size, self.chosen_end - self.position)
        while self.size < size and not self.at_end and (wait or self._ready(deadline)):
            try:
                count = self._source.readinto1(data[self.size : max(stop, 0)].data)
            except self._damage as error:
                count, self.fault = 0, str(error)
            self.size, self.at_end, wait = self.size + count, count == 0, False
        if self.at_end and self._length and os.fstat(self.fileno()).st_size < self._length:
            self.fault = SHRUNK

    def _ready(self, deadline: float) -> bool:
        if self._length is not None or os.name == "nt":
            return True
        remaining = deadline - time.monotonic()
        return remaining > 0 and bool(select.select([self._file], [], [], remaining)[0])

    def grow(self) -> None:
        self.fill(2 * self.size + 4096)

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, or all that are left."""
        while self.size < size and not self.at_end:
            self.grow()
        return self.data[: min(size, self.size)].tobytes()

    def peek_lines(self, count: int) -> list[bytes]:
        """The next `count` lines, or all that are left."""
        while (text := self.peek(self.size)).count(b"\n") < count and not self.at_end:
            self.grow()
        lines = text.split(b"\n", count)
        return lines[:count] if lines[-1] else lines[:-1]

    def read_all(self) -> bytes:
        while not self.at_end:
            self.grow()
        if self.fault:
            raise OSError(0, self.fault)
        return self.peek(self.size)

    def consume(self, size: int) -> None:
        size = min(size, self.size)
        self.data, self.size = self.data[size:], self.size - size

    def append(self, tail: bytes) -> None:
        extra = np.frombuffer(tail + bytes(PADDING), np.uint8)
        self.data, self.size = np.concatenate([self.data[: self.size], extra]), self.size + len(tail)

    def why_not_seekable(self) -> str:
        """Empty if `position`, `bytes_at` and `seek` can be used."""
        if self.is_pipe:
            return "it is a pipe, or standard input"
        return "it is compressed, or in UTF-16" if self.is_converted else ""

    def fileno(self) -> int:
        return self._file.fileno()

    @property
    def position(self) -> int:
        return self._file.tell() - self.size

    def length(self) -> int:
        return os.fstat(self.fileno()).st_size if self.chosen_end is None else self.chosen_end

    def end_at(self, position: int) -> None:
        """From the next `seek` on, read nothing past this byte."""
        self.chosen_end = position

    def bytes_at(self, position: int, size: int) -> bytes:
        return os.pread(self._file.fileno(), size, position)

    def seek(self, position: int) -> None:
        self._file.seek(position)
        self.data, self.size, self.at_end = np.zeros(PADDING, np.uint8), 0, False

    def progress(self) -> float | None:
        return self._file.tell() / self._length if self._length else None

    def close(self) -> None:
        self._file.close()


class _FromUtf16(io.RawIOBase):
    def __init__(self, source: Any) -> None:
        self._text = io.TextIOWrapper(source, encoding="utf-16")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        encoded = self._text.read(len(buffer) // 4).encode()
        buffer[: len(encoded)] = encoded
        return len(encoded)
