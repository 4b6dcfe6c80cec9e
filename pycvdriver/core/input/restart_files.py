"""The files that actions start from, such as HILLS, and that the run itself may go on to write."""

import gzip
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack

from pycvdriver.errors import OutputError
from pycvdriver.formats.output_file import ReplacedFile
from pycvdriver.formats.resumed_file import HEADER_MARK, ResumedFile


class ReadOwnRows(OutputError):
    """A resumed run has started from rows that its first part appended. It must start again without them."""

    def __init__(self, sections: dict[str, int]) -> None:
        super().__init__(f"the earlier run appended to {', '.join(sections)}, which it also restarted from.")
        self.sections = sections


class RestartFiles:
    def __init__(self, appended: Mapping[str, int], open_files: ExitStack) -> None:
        """`appended` has, by real path, how many sections the first part of a resumed run added to a file."""
        self._appended, self._open_files = appended, open_files
        self._read: set[str] = set()

    def as_at_start(self, path: str) -> str:
        """The path itself, or that of a copy without what was appended."""
        self._read.add(real := os.path.realpath(path))
        if real not in self._appended:
            return path
        with (gzip.open if path.endswith(".gz") else open)(path, "rb") as file:
            contents = file.read().rsplit(HEADER_MARK, self._appended[real])[0]
        import tempfile

        folder = self._open_files.enter_context(tempfile.TemporaryDirectory())
        with open(copy := os.path.join(folder, os.path.basename(path).removesuffix(".gz")), "wb") as file:
            file.write(contents)
        return copy

    def check_unchanged(self, outputs: Iterable[ResumedFile]) -> None:
        """After the replay: did the first part of the run write to a file that this part has read?"""
        changed = [file for file in outputs if file.was_written and os.path.realpath(file.path) in self._read]
        for file in changed:
            if isinstance(file.file, ReplacedFile) or not (file.append and file.headers):
                raise OutputError(f"the earlier run started from {file.path}, and has replaced it since.")
        if (sections := {os.path.realpath(file.path): file.headers for file in changed}) != self._appended:
            raise ReadOwnRows(sections)
