"""Gives each output its file, and writes rendered blocks to them."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO

from pycvdriver.core.bases.output import Output, Snapshot
from pycvdriver.core.input.builder import Builder
from pycvdriver.engine.passes import Rendered
from pycvdriver.errors import OutputError, located
from pycvdriver.formats.output_file import (
    STANDARD_ERROR,
    STANDARD_OUTPUT,
    Earlier,
    OutputFile,
    ReplacedFile,
    check_is_no_input,
    text_stream,
)

_log = logging.getLogger(__name__)


class Writers:
    """Making one checks every file; none is touched before the first `write`."""

    def __init__(self, outputs: Sequence[Output], builder: Builder, standard_output: IO[bytes]) -> None:
        self._files: dict[OutputFile, list[Output]] = {}
        self._closing = ExitStack()
        self.opened = False
        self._started: set[Output] = set()
        inputs = {*builder.files_read, *builder.atoms.index_files}
        latest: dict[str, OutputFile] = {}
        for output in outputs:
            if output.stream is not None:
                self._files[OutputFile(output.path, append=False, stream=output.stream)] = [output]
                continue
            stream = {STANDARD_OUTPUT: standard_output, STANDARD_ERROR: text_stream("stderr")}.get(output.path)
            file = OutputFile(output.path, output.appends, builder.flush_compressed, stream)
            if isinstance(output, Snapshot) and _is_replaced(output, file):
                file = ReplacedFile(output.path, output.appends, output.earlier)
            with located(output.where("FILE")):
                file.check()
                identity = os.path.realpath(output.path) if file.is_regular else output.path
                if file.is_regular:
                    check_is_no_input(output.path, inputs)
                if identity in latest and isinstance(file, ReplacedFile) != isinstance(latest[identity], ReplacedFile):
                    raise OutputError(f"{output.path} is also written at {self._files[latest[identity]][0].location}.")
            if identity in latest and (file.append or not file.is_regular) and not isinstance(file, ReplacedFile):
                file = latest[identity]
            elif identity in latest:
                earlier = self._files[latest[identity]][0].location
                _log.warning(
                    "%s: %s is also written at %s, whose rows go to a backup.", output.location, file.path, earlier
                )
            latest[identity] = file
            self._files.setdefault(file, []).append(output)

    def open(self) -> None:
        if not self.opened:
            self.opened = True
            for file, outputs in self._files.items():
                file.open()
                self._closing.callback(file.close)
                if opening := "".join(output.opening() for output in outputs):
                    file.write(opening.encode())

    def write(self, rendered: dict[Output, Rendered]) -> None:
        with self._all_or_nothing():
            self._write(rendered)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """If the disk fills up, every file goes back to the same whole frame."""
        self.open()
        for file in self._files:
            file.commit()
        try:
            yield
        except OutputError:
            for file in self._files:
                file.undo()
            raise

    @property
    def has_compressed_file(self) -> bool:
        return any(file.path.endswith(".gz") for file in self._files)

    def _write(self, rendered: dict[Output, Rendered]) -> None:
        for file, outputs in self._files.items():
            due = [output for output in outputs if output in rendered and len(rendered[output].frames)]
            if len(due) == 1:
                if header := self._header(due[0]):
                    file.write(header)
                file.write(rendered[due[0]].records.data)
            elif due:
                file.write(self._interleaved(due, rendered))

    def _header(self, output: Output) -> bytes:
        if output in self._started:
            return b""
        self._started.add(output)
        return output.header().encode()

    def _interleaved(self, outputs: list[Output], rendered: dict[Output, Rendered]) -> bytes:
        """Outputs that share a file take turns, frame by frame."""
        records = sorted(
            (frame, turn, record)
            for turn, output in enumerate(outputs)
            for frame, record in zip(rendered[output].frames.tolist(), rendered[output].records.split(), strict=True)
        )
        return b"".join(self._header(outputs[turn]) + record for _, turn, record in records)

    def close(self) -> None:
        self._closing.close()


def _is_replaced(snapshot: Snapshot, file: OutputFile) -> bool:
    appended = snapshot.earlier is Earlier.KEPT or (snapshot.earlier is Earlier.NUMBERED and file.append)
    return file.is_regular and not appended
