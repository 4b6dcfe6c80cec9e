"""Reopens the last member of a gzip file. A run that appends to such a file adds one member."""

import gzip
import os
import zlib
from contextlib import ExitStack
from typing import IO

_BUFFER = 2**20


def new_member(path: str, raw: IO[bytes]) -> gzip.GzipFile:
    """Without a date, so that the same contents give the same bytes."""
    return gzip.GzipFile(path, "wb", 6, raw, mtime=0)


class LastMember:
    """`contents` is a temporary file with as much of it as can be unpacked: a crash may have cut it short."""

    def __init__(self, path: str, closing: ExitStack) -> None:
        import tempfile

        self._path, self._start = path, 0
        self.contents = closing.enter_context(tempfile.TemporaryFile(dir=os.path.dirname(path) or "."))  # noqa: SIM115
        with open(path, "rb") as file:
            unpacker, data = zlib.decompressobj(zlib.MAX_WBITS | 16), file.read(_BUFFER)
            while data:
                if unpacker.eof:
                    self._start, unpacker = file.tell() - len(data), zlib.decompressobj(zlib.MAX_WBITS | 16)
                    self.contents.truncate(self.contents.seek(0))
                self.contents.write(unpacker.decompress(data))
                data = unpacker.unused_data or file.read(_BUFFER)
        self.contents.flush()

    def packed_again(self, closing: ExitStack) -> gzip.GzipFile:
        """Replace the member by one with `contents`, and leave it open for more."""
        import shutil

        folder, name = os.path.split(self._path)
        partial = os.path.join(folder, f".{name}.{os.getpid()}.partial")
        shutil.copy(self._path, partial)
        try:
            raw = closing.enter_context(open(partial, "r+b"))  # noqa: SIM115
            raw.truncate(raw.seek(self._start))
            member = closing.enter_context(new_member(self._path, raw))
            self.contents.seek(0)
            shutil.copyfileobj(self.contents, member)
        except BaseException:
            os.remove(partial)
            raise
        os.replace(partial, self._path)
        return member
