"""Gives each output its file, and writes rendered blocks to them."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO

from pycvdriver.core.bases.output import Output, Snapshot
from pycvdriver.core.input.builder import Builder
from pycvdriver.engine.interrupts import uninterrupted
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
from pycvdriver.formats.resumed_file import ResumedFile

_log = logging.getLogger(__name__)
_HOW_TO_RESUME = "--resume needs the input and the flags of the earlier run, and the frame that its message gave."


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
            elif identity in latest and builder.options.frames.resume:
                raise OutputError(f"--resume cannot go on with {file.path}, which two actions write.", output.location)
            elif identity in latest:
                earlier = self._files[latest[identity]][0].location
                _log.warning(
                    "%s: %s is also written at %s, whose rows go to a backup.", output.location, file.path, earlier
                )
            latest[identity] = file
            self._files.setdefault(file, []).append(output)
        self._resume, self._restart_files = builder.options.frames.resume, builder.restart_files
        if self._resume:
            self._files = {ResumedFile(file): outputs for file, outputs in self._files.items()}

    @property
    def is_replaying(self) -> bool:
        """Under --resume, nothing reaches a file until `resume` is called."""
        return self._resume > 0

    def pass_over(self, outputs: Sequence[Output]) -> None:
        """The earlier run wrote records of these outputs that the replay does not compute."""
        self.open()
        self._started.update(outputs)
        for file, own in self._files.items():
            if isinstance(file, ResumedFile) and own[0] in outputs:
                file.pass_over()

    def resume(self, at_end: dict[Output, Rendered], before_opening: Callable[[], None]) -> None:
        """End the replay. `at_end` is what the earlier run wrote last, if it ran to its end."""
        self.open()
        files = {file: outputs for file, outputs in self._files.items() if isinstance(file, ResumedFile)}
        with ExitStack() as closing:
            try:
                self._restart_files.check_unchanged(files)
                openers = [file.checked(self._ending(outputs, at_end), closing) for file, outputs in files.items()]
            except OutputError as error:
                error.message = f"Cannot go on from frame {self._resume}: {error.message} {_HOW_TO_RESUME}"
                raise
            before_opening()
            with uninterrupted():
                self._files, self._resume = {file.file: outputs for file, outputs in files.items()}, 0
                for file, open_it in zip(self._files, openers, strict=True):
                    open_it()
                    self._closing.callback(file.close)

    def _ending(self, outputs: list[Output], at_end: dict[Output, Rendered]) -> bytes | None:
        ending = [output for output in outputs if output in at_end and len(at_end[output].frames)]
        return b"".join(output.header().encode() + at_end[output].records.data for output in ending) if ending else None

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
        return any(file.is_compressed for file in self._files)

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
