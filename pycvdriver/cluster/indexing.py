"""The workers find the frames, each in its own bytes of the files, and the client joins what they found.

That is only a shortcut. Wherever it fails, as at a damaged frame, the client's own reader goes on to the end of that
file, and so gives the frames and the error of a local run.
"""

import collections
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from typing import Any, NamedTuple

from distributed import KilledWorker

from pycvdriver.cluster.assignment import SHARE_IT
from pycvdriver.errors import ClusterError, PycvdriverError
from pycvdriver.formats.trajectory import open_reader
from pycvdriver.formats.trajectory.base import Hints, Reader, Span
from pycvdriver.formats.trajectory.sections import Section, find_section
from pycvdriver.formats.trajectory.streaming import StreamReader

# The client goes through fewer bytes sooner than a task could return.
_FEWEST_BYTES = 16 * 2**20
# The first tasks are short, since all the workers wait for them.
_FIRST_TASK_BYTES, _MOST_GROWTH = 32 * 2**20, 16


class Bytes(NamedTuple):
    """Some of the run's file of this number."""

    number: int
    path: str
    kind: str | None
    start: int
    stop: int


class Found(NamedTuple):
    """A section for each `Bytes` of a task, up to the first file that the worker cannot read."""

    sections: list[Section]
    seconds: float


def find_sections(task: Sequence[Bytes], hints: Hints) -> Found:
    """On a worker."""
    start, sections = time.perf_counter(), []
    with suppress(PycvdriverError, OSError):
        for part in task:
            with closing(open_reader(part.path, part.kind, hints)) as reader:
                if not (isinstance(reader, StreamReader) and reader.frame_mark):
                    break
                sections.append(find_section(reader, part.start, part.stop))
    return Found(sections, time.perf_counter() - start)


class FrameIndex:
    """`submit` starts a task and gives its future. `appetite` tells how many to keep running, and for how long each."""

    def __init__(
        self, files: Sequence[Bytes], submit: Callable[[list[Bytes]], Any], appetite: Callable[[], tuple[int, float]]
    ) -> None:
        is_worth_it = sum(file.stop for file in files) >= _FEWEST_BYTES
        self._waiting = collections.deque(files if is_worth_it else ())
        self._submit, self._appetite, self._task_bytes = submit, appetite, _FIRST_TASK_BYTES
        self._running: collections.deque[tuple[list[Bytes], Any]] = collections.deque()
        self._found: collections.deque[tuple[Bytes, Section | None]] = collections.deque()
        self._reader: Reader | None = None
        self._number = -1

    @property
    def futures(self) -> list[Any]:
        return [future for _, future in self._running]

    def pass_over(self, reader: Reader, most_frames: int) -> Span | None:
        """As the reader's method of that name. It must be given the reader of each file in turn."""
        if reader is not self._reader:
            self._reader, self._number = reader, self._number + 1
            self._spans = self._spans_of(reader)
            self._next = next(self._spans, None)
        if (first := self._next) is None:
            return reader.pass_over(most_frames)
        if not reader.go_to(first._replace(skipped=0)):
            raise ClusterError(f"A worker does not find in {reader.name} what the client does. {SHARE_IT}")
        frames = 0
        while (span := self._next) and frames < most_frames:
            count = min(span.frames, most_frames - frames)
            rest = span._replace(frames=span.frames - count, skipped=span.skipped + count)
            frames, self._next = frames + count, rest if rest.frames else next(self._spans, None)
        if self._next:
            # The reader's place tells the progress.
            reader.go_to(self._next._replace(skipped=0))
        return first._replace(frames=frames)

    def _spans_of(self, reader: Reader) -> Iterator[Span]:
        """Leaves the reader after the last of them."""
        if not (isinstance(reader, StreamReader) and reader.frame_mark):
            return
        place = reader.place()
        while (section := self._next_section()) and section.start.start == place.start:
            _, spans, place = section.following(place)
            yield from spans
        reader.go_to(place)
        if self._waiting and self._waiting[0].number == self._number:
            self._waiting.popleft()

    def _next_section(self) -> Section | None:
        """Of the present file."""
        while True:
            while self._found and self._found[0][0].number <= self._number:
                part, section = self._found.popleft()
                if part.number == self._number:
                    return section
            self._start_tasks()
            if self._found or not self._running or self._running[0][0][0].number > self._number:
                return None
            self._await_task()

    def _start_tasks(self) -> None:
        while self._waiting and len(self._running) < self._appetite()[0]:
            task, left = [], self._task_bytes
            while self._waiting and left:
                file = self._waiting.popleft()
                task.append(part := file._replace(stop=min(file.stop, file.start + left)))
                left -= part.stop - part.start
                if part.stop < file.stop:
                    self._waiting.appendleft(file._replace(start=part.stop))
            self._running.append((task, self._submit(task)))

    def _await_task(self) -> None:
        task, future = self._running.popleft()
        found = Found([], 0.0)
        with suppress(KilledWorker):
            found = future.result()
        sections: list[Section | None] = [*found.sections, *[None] * len(task)]
        self._found += zip(task, sections, strict=False)
        growth = min(_MOST_GROWTH, self._appetite()[1] / max(found.seconds, 1e-6))
        self._task_bytes = max(_FIRST_TASK_BYTES, int(growth * sum(part.stop - part.start for part in task)))
        self._start_tasks()
