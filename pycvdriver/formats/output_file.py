"""Files to write: checked first, backed up as PLUMED does, and compressed if their name ends in .gz."""

import enum
import gzip
import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import IO, cast

from pycvdriver.errors import OutputError
from pycvdriver.formats.gzip_members import LastMember, new_member

STANDARD_OUTPUT, STANDARD_ERROR = "/dev/stdout", "/dev/stderr"


class _TextStream:
    """`sys.stdout` or `sys.stderr`, as a binary file. A notebook's take only text."""

    def __init__(self, name: str) -> None:
        self._name = name

    def write(self, data: bytes) -> None:
        getattr(sys, self._name).write(bytes(data).decode(errors="replace"))

    def flush(self) -> None:
        getattr(sys, self._name).flush()


def text_stream(name: str) -> IO[bytes]:
    return cast(IO[bytes], _TextStream(name))


class OutputFile:
    _backup_prefix = "bck"

    def __init__(
        self, path: str, append: bool, flush_compressed: bool = False, stream: IO[bytes] | None = None
    ) -> None:
        """A `stream` is already open, and is written in place of the path."""
        self.path = path
        self.append = append
        self.flush_compressed = flush_compressed
        self._file: IO[bytes] | gzip.GzipFile | None = stream
        self._borrowed = stream is not None
        self._undoable = 0
        self._closing = ExitStack()

    @property
    def is_regular(self) -> bool:
        """Whether it is an ordinary file. Devices and pipes are never backed up."""
        if self._borrowed or self.path.startswith("/dev/fd/"):
            return False
        return os.path.isfile(self.path) or not os.path.exists(self.path)

    @property
    def is_compressed(self) -> bool:
        return self.path.endswith(".gz")

    def check(self) -> None:
        """Raise what `open` would, without touching anything."""
        folder = os.path.dirname(self.path) or "."
        if os.path.isdir(self.path):
            raise OutputError(f"Cannot write {self.path}: it is a folder.")
        if not self.is_regular:
            return
        if not os.path.isdir(folder):
            raise OutputError(f"Cannot write {self.path}: there is no folder {folder}.")
        if not os.access(self.path if self.append and os.path.exists(self.path) else folder, os.W_OK):
            raise OutputError(f"Cannot write {self.path}: permission denied.")
        self._backup_path()

    def _backup_path(self) -> str | None:
        limit = os.environ.get("PLUMED_MAXBACKUP", "").strip() or "100"
        if not limit.removeprefix("-").isdecimal():
            raise OutputError(f"PLUMED_MAXBACKUP is '{limit}', not a whole number.")
        if self.append or int(limit) <= 0 or not self.is_regular or not os.path.exists(self.path):
            return None
        folder, name = os.path.split(self.path)
        for number in range(int(limit) + 1):
            if not os.path.lexists(backup := os.path.join(folder, f"{self._backup_prefix}.{number}.{name}")):
                return backup
        raise OutputError(f"{self.path} has too many backups. Remove some, or raise PLUMED_MAXBACKUP from {limit}.")

    def open(self) -> None:
        if self._borrowed:
            return
        with self._reporting():
            if backup := self._backup_path():
                os.rename(self.path, backup)
            mode = "ab" if self.append else "wb"
            self._file = self._closing.enter_context(io.FileIO(self.path, mode))
            if self.is_compressed:
                raw = self._closing.enter_context(io.BufferedWriter(self._file))
                self._file = self._closing.enter_context(new_member(self.path, raw))

    def go_on_from(self, length: int, member: LastMember | None) -> None:
        """In place of `open`: keep this many bytes of the file, or of its last member if it is compressed."""
        with self._reporting():
            if member:
                member.contents.truncate(length)
                self._file = member.packed_again(self._closing)
            else:
                os.truncate(self.path, length)
                self._file = self._closing.enter_context(io.FileIO(self.path, "ab"))

    def write(self, data: bytes | memoryview) -> None:
        assert self._file is not None
        with self._reporting():
            if isinstance(self._file, io.FileIO):
                rest = memoryview(data).cast("B")
                while rest:
                    count = os.write(self._file.fileno(), rest)
                    rest, self._undoable = rest[count:], self._undoable + count
                return
            self._file.write(data)
            # Flushing a gzip stream changes its bytes, so it waits to be asked.
            if self.flush_compressed or not self.is_compressed:
                self._file.flush()

    def commit(self) -> None:
        self._undoable = 0

    def undo(self) -> None:
        """Take back what was written since `commit`. A pipe or a compressed file cannot."""
        if isinstance(self._file, io.FileIO) and self._undoable:
            with suppress(OSError):
                self._file.truncate(self._file.seek(-self._undoable, os.SEEK_CUR))

    def close(self) -> None:
        if self._file is not None and not self._borrowed:
            with self._reporting(), ExitStack() as closing:
                self._file = None
                self._closing.close()
                # Where the flushes fell depended on the blocks, and the file's bytes must not.
                if self.flush_compressed and self.is_compressed and self.is_regular:
                    LastMember(self.path, closing).packed_again(closing)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise OutputError(f"Cannot write {self.path}: {error.strerror}.") from None


class Earlier(enum.Enum):
    """What becomes of the earlier version, when a file is written whole once more."""

    # It is renamed analysis.0.NAME, analysis.1.NAME and so on. A restart appends instead.
    NUMBERED = enum.auto()
    # It is renamed bck.last.NAME. What was there before the run is backed up as usual, unless it restarts.
    LAST = enum.auto()
    # It is renamed bck.0.NAME, bck.1.NAME and so on.
    BACKED_UP = enum.auto()
    # It stays, and the new version is appended.
    KEPT = enum.auto()


def check_is_no_input(path: str, inputs: Iterable[str]) -> None:
    if os.path.exists(path) and any(os.path.exists(other) and os.path.samefile(path, other) for other in inputs):
        raise OutputError(f"{path} is an input of this run, and would be replaced.")


class ReplacedFile(OutputFile):
    """A file, such as a grid, of which each `write` is a whole new version. It replaces the old in one step."""

    def __init__(self, path: str, append: bool, earlier: Earlier) -> None:
        super().__init__(path, append)
        self._earlier = earlier
        # The present version is one that need not be kept.
        self.is_provisional = False
        if earlier is Earlier.NUMBERED:
            self._backup_prefix = "analysis"

    def check(self) -> None:
        super().check()
        if not os.access(os.path.dirname(self.path) or ".", os.W_OK):
            raise OutputError(f"Cannot write {self.path}: permission denied.")

    def open(self) -> None:
        if self._earlier is Earlier.LAST:
            super().open()
            self.close()

    def write(self, data: bytes | memoryview) -> None:
        folder, name = os.path.split(self.path)
        backup = os.path.join(folder, f"bck.last.{name}") if self._earlier is Earlier.LAST else self._backup_path()
        partial = os.path.join(folder, f".{name}.{os.getpid()}.partial")
        with self._reporting():
            try:
                with open(partial, "wb") as file:
                    file.write(gzip.compress(data, 6, mtime=0) if name.endswith(".gz") else data)
                if backup and os.path.exists(self.path) and not self.is_provisional:
                    _keep_as(self.path, backup)
                os.replace(partial, self.path)
                self.is_provisional = False
            finally:
                with suppress(FileNotFoundError):
                    os.remove(partial)


def whole_file(path: str, inputs: Iterable[str]) -> Callable[[bytes], None]:
    """Checks that a file can be written, and returns what writes it in one go. The path - is standard output."""
    plain = OutputFile(path, append=False, stream=sys.stdout.buffer if path == "-" else None)
    file = ReplacedFile(path, False, Earlier.BACKED_UP) if plain.is_regular else plain
    file.check()
    if plain.is_regular:
        check_is_no_input(path, inputs)

    def write(contents: bytes) -> None:
        with closing(file):
            file.open()
            file.write(contents)

    return write


def _keep_as(path: str, backup: str) -> None:
    """Back a file up by a hard link, which leaves no moment without it; or else by renaming it."""
    with suppress(FileNotFoundError):
        os.remove(backup)
    try:
        os.link(path, backup)
    except OSError:
        os.rename(path, backup)
