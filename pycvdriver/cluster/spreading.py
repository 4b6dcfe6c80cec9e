"""Cuts the trajectories into tasks, keeps the workers busy with them, and takes the blocks back in order."""

import collections
import itertools
import logging
import os
import pickle
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from distributed import KilledWorker

from pycvdriver.cluster.assignment import Assignment, Outcome, Range
from pycvdriver.cluster.indexing import Bytes, FrameIndex
from pycvdriver.cluster.task_sizes import TaskSizes
from pycvdriver.cluster.versions import versions
from pycvdriver.cluster.worker import Holder, index_bytes, run_ranges
from pycvdriver.engine.job import Job
from pycvdriver.engine.stateless import HalfDone
from pycvdriver.errors import ClusterError, Location, PycvdriverError, UserCodeError
from pycvdriver.formats.trajectory.base import Reader, Span
from pycvdriver.formats.trajectory.streaming import StreamReader

_log = logging.getLogger(__name__)

_RECOUNT_SECONDS = 1.0
_ROUNDING = 1e-11
# Added to the priority of a task that finds frames, which the others are made from.
_URGENT = 2**40


def _check_splittable(job: Job) -> list[Bytes]:
    """Returns the files in which workers can find the frames."""
    files, indexable = job.settings.trajectories, []
    if not files:
        raise ClusterError("A run without a trajectory has no frames to share out. Leave out --scheduler.")
    for number, file in enumerate(files):
        reader = job.source.open(file) if number and file.path != "-" else job.source.first_reader
        assert reader is not None
        reason = "it is a pipe, or standard input" if file.path == "-" else reader.why_not_splittable()
        if not reason and isinstance(reader, StreamReader) and reader.frame_mark:
            indexable.append(Bytes(number, os.path.abspath(file.path), file.kind, 0, reader.stream.length()))
        if reader is not job.source.first_reader:
            reader.close()
        if reason:
            raise ClusterError(
                f"Workers cannot each read a part of {'standard input' if file.path == '-' else file.path}: {reason}. "
                "Use an uncompressed XTC, TRR, DCD, NetCDF or text file, or leave out --scheduler."
            )
    return indexable


class Spreading:
    """One job on a cluster. Making it checks that the job can go there."""

    def __init__(self, job: Job) -> None:
        self._indexable = _check_splittable(job)
        self._job, self._name = job, f"pycvdriver-{uuid.uuid4().hex}"
        self._assignment = Assignment(job)
        self._holder = Holder(versions(), self._assignment.pickled(job))
        self._sizes = TaskSizes(self._assignment.returning.bytes_per_frame)
        self._numbers = itertools.count()
        self._threads, self._counted_at = -1, -_RECOUNT_SECONDS
        self._warned_at: set[Location | None] = set()
        self._checked_plugins: set[str] = set()

    def blocks(self, client: Any) -> Generator[HalfDone, None, None]:
        self._client = client
        self._say_what_stays()
        with closing(self._outcomes()) as outcomes:
            for outcome in outcomes:
                for message, location in outcome.warnings:
                    if location not in self._warned_at:
                        self._warned_at.add(location)
                        self._job.builder.warn(message, location)
                while outcome.blocks:
                    yield self._assignment.returning.unpack(outcome.blocks.pop(0))
                if outcome.error:
                    raise outcome.error

    def _say_what_stays(self) -> None:
        staying = (node.action for node in self._job.plan.ordered.forward if node.action.schedule.is_ordered)
        if names := ", ".join(dict.fromkeys(action.name for action in staying if action.name)):
            _log.info("%s must see the frames in order, on the client; so must all that depends on it.", names)

    def _outcomes(self) -> Generator[Outcome, None, None]:
        """Results wait on the workers, and come here one at a time."""
        pending: collections.deque[tuple[list[Range], Any]] = collections.deque()
        index = FrameIndex(self._indexable, partial(self._submit, index_bytes, urgent=True), self._appetite_for_index)
        tasks, fault = self._tasks(index), None
        with _dask_faults_explained(self._client), closing(tasks):
            try:
                self._client.register_plugin(self._holder, self._name)
                while True:
                    try:
                        for task in itertools.islice(tasks, max(0, self._window() - len(pending))):
                            pending.append((task, self._submit(run_ranges, task)))
                    except PycvdriverError as error:
                        fault = error
                    if not pending:
                        break
                    yield self._result(*pending.popleft())
            finally:
                with suppress(Exception):  # The scheduler may be gone, and what says so is on its way up.
                    if self._client.status == "running":
                        self._client.cancel([*index.futures, *(future for _, future in pending)])
                        self._client.unregister_worker_plugin(self._name)
        if fault:
            raise fault

    def _tasks(self, index: FrameIndex) -> Generator[list[Range], None, None]:
        """A task goes on into the next file, so short files do not make short tasks."""
        chosen, wanted = self._job.settings.frames, self._sizes.frames(self._threads, None)
        task: list[Range] = []

        def pass_over(reader: Reader, done: int) -> Span | None:
            return index.pass_over(reader, chosen.start - done if done < chosen.start else chosen.span(done, wanted))

        try:
            for stretch, span in self._job.source.stretches(pass_over):
                task.append(Range(stretch, span, os.path.abspath(stretch.file.path)))
                wanted -= len(range(chosen.next_from(stretch.frames_before), stretch.end, chosen.stride))
                if wanted <= 0:
                    yield task
                    left = stretch.end * (1 / stretch.progress - 1) / chosen.stride if stretch.progress else None
                    task, wanted = [], self._sizes.frames(self._threads, left)
        except PycvdriverError:
            if task:
                yield task
            raise
        if task:
            yield task

    def _window(self) -> int:
        if time.monotonic() - self._counted_at >= _RECOUNT_SECONDS:
            threads, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
            if not threads and self._threads:
                _log.info("The scheduler has no worker yet. Waiting for one.")
            self._threads = threads
        # The first tasks are only long enough to load the kernels and to time a frame.
        return 2 * self._threads + 2 if self._sizes.is_timed else self._threads + 1

    def _appetite_for_index(self) -> tuple[int, float]:
        return self._threads + 1, self._sizes.seconds(self._threads) / 2

    def _submit(self, function: Callable[[str, bytes], Any], task: object, urgent: bool = False) -> Any:
        # Earlier tasks go first, since the later ones wait for them.
        number = next(self._numbers)
        key, priority = (self._name, number), _URGENT * urgent - number
        return self._client.submit(function, self._name, pickle.dumps(task), key=key, priority=priority)

    def _result(self, task: list[Range], future: Any) -> Outcome:
        try:
            outcome: Outcome = future.result()
        except KilledWorker as error:
            first, last = task[0].stretch, task[-1].stretch
            start = f"{first.first_frame + 1}{f' of {first.name}' * (first.name != last.name)}"
            frames = f"frames {start} to {last.first_frame + last.frames} of {last.name}"
            raise ClusterError(f"Several workers died on {frames}. Their logs say why; it is often memory.") from error
        if isinstance(outcome.error, UserCodeError) and (here := self._run_here(task)).error:
            # Only here does the traceback show the user's file.
            return here
        if not self._checked_plugins.issuperset(outcome.samples):
            self._check_plugins(task, outcome)
        self._sizes.record(sum(len(block.half.piece.steps) for block in outcome.blocks), outcome.seconds)
        return outcome

    def _run_here(self, task: list[Range]) -> Outcome:
        return self._assignment.run(task, "on the client", 1)

    def _check_plugins(self, task: list[Range], outcome: Outcome) -> None:
        """A plugin's file is not run on the workers, so a setting that it makes for the process is missing there."""
        self._checked_plugins.update(outcome.samples)
        for name, here in self._run_here(task).samples.items():
            there = outcome.samples.get(name, here)
            rounding = _ROUNDING * np.abs(here[np.isfinite(here)]).max(initial=0)
            if here.shape != there.shape or not np.allclose(here, there, rtol=0, atol=rounding, equal_nan=True):
                raise ClusterError(
                    f"{name} gives other numbers on a worker than on the client. If its file changes a library's "
                    "settings, such as JAX's precision, do that inside the function."
                )


@contextmanager
def _dask_faults_explained(client: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # A client that has lost its scheduler fails in a different way at each of its methods.
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise ClusterError("The connection to the scheduler was lost, or it cancelled the work.") from error
