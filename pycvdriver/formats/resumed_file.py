"""An output file under --resume: an earlier run wrote its start, and this one goes on from there."""

import gzip
import logging
import mmap
import os
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress

from pycvdriver.errors import OutputError
from pycvdriver.formats.gzip_members import LastMember
from pycvdriver.formats.output_file import OutputFile, ReplacedFile

_log = logging.getLogger(__name__)
_TAIL_BYTES = 2**16
HEADER_MARK = b"#! FIELDS"


class ResumedFile(OutputFile):
    """Stands in for `file` during the replay of the earlier frames, and only notes how the file should end."""

    def __init__(self, file: OutputFile) -> None:
        super().__init__(file.path, file.append)
        self.file, self._tail = file, b""
        self._tail_is_all = not file.append
        self.headers = 0

    @property
    def was_written(self) -> bool:
        return bool(self._tail)

    def open(self) -> None:
        pass

    def write(self, data: bytes | memoryview) -> None:
        data = bytes(data)
        self.headers += data.count(HEADER_MARK)
        if isinstance(self.file, ReplacedFile):
            self._tail = data
        else:
            self._tail_is_all &= len(self._tail) + len(data) <= _TAIL_BYTES
            self._tail = (self._tail + data[-_TAIL_BYTES:])[-_TAIL_BYTES:]

    def pass_over(self) -> None:
        """Some records were not computed again, so only what follows them is known."""
        self._tail, self._tail_is_all = b"", False

    def checked(self, at_end: bytes | None, closing: ExitStack) -> Callable[[], None]:
        """Compare the file with the replay, touching nothing. Returns what makes `file` ready for the next frame.

        `at_end` is what the earlier run added if it came to an end of its own, as at --stop.
        """
        if not self.file.is_regular:
            return self.file.open
        if isinstance(self.file, ReplacedFile):
            return lambda: self._bring_up_to_date(at_end)
        if not os.path.exists(self.path):
            if self._tail:
                raise OutputError(f"there is no {self.path}.")
            return self.file.open
        try:
            member = LastMember(self.path, closing) if self.is_compressed else None
            with open(os.dup(member.contents.fileno()) if member else self.path, "rb") as file, ExitStack() as mapped:
                size = os.fstat(file.fileno()).st_size
                view = mapped.enter_context(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)) if size else b""
                length = self._length_to_keep(view, at_end or b"")
        except (OSError, zlib.error) as error:
            raise OutputError(f"{self.path} cannot be read ({error}).") from None
        return self.file.open if length is None else lambda: self.file.go_on_from(length, member)

    def _length_to_keep(self, contents: mmap.mmap | bytes, at_end: bytes) -> int | None:
        """None if nothing shows that the file is this input's. It is then backed up, as in any run."""
        tail, size = self._tail, len(contents)
        for ending in (tail + at_end, tail):
            start = size - len(ending)
            if (start == 0 if self._tail_is_all else start >= 0) and contents[start:] == ending:
                return start + len(tail)
        if not tail:
            return None
        start = contents.find(tail, 0)
        if start < 0 or (start > 0 if self._tail_is_all else contents.find(tail, start + 1) >= 0):
            raise OutputError(f"{self.path} does not hold what this input writes just before that frame.")
        _log.info("%s goes on past the frame of --resume. That part is written again.", self.path)
        return start + len(tail)

    def _bring_up_to_date(self, at_end: bytes | None) -> None:
        assert isinstance(self.file, ReplacedFile)
        contents = None
        with suppress(OSError, EOFError, zlib.error), (gzip.open if self.is_compressed else open)(self.path, "rb") as f:
            contents = f.read()
        if self._tail and contents != self._tail:
            self.file.write(self._tail)
        elif contents is None:
            self.file.open()
        self.file.is_provisional = at_end is not None and contents == at_end
