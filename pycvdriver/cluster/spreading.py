"""Cuts the trajectories into ranges, keeps the workers busy with them, and takes the blocks back in order."""

import collections
import itertools
import logging
import os
import pickle
import time
import uuid
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from typing import Any

import numpy as np
from distributed import KilledWorker

from pycvdriver.cluster.assignment import Assignment, Outcome, Range
from pycvdriver.cluster.versions import versions
from pycvdriver.cluster.worker import Holder, run_range
from pycvdriver.engine.job import Job
from pycvdriver.engine.stateless import HalfDone
from pycvdriver.errors import ClusterError, Location, PycvdriverError, UserCodeError
from pycvdriver.formats.trajectory.base import Reader, Span

_log = logging.getLogger(__name__)

# What the client holds at a time.
_RANGE_BYTES = 32 * 2**20
# A range lasts long enough to hide Dask's cost of a task, which the client pays for every thread of the cluster.
_RANGE_SECONDS = 0.25
_SECONDS_PER_THREAD = 0.02
_FIRST_RANGE_FRAMES = 4
_RECOUNT_SECONDS = 1.0
_ROUNDING = 1e-11


def _check_splittable(job: Job) -> None:
    files = job.settings.trajectories
    if not files:
        raise ClusterError("A run without a trajectory has no frames to share out. Leave out --scheduler.")
    for number, file in enumerate(files):
        reader = job.source.open(file) if number and file.path != "-" else job.source.first_reader
        assert reader is not None
        reason = "it is a pipe, or standard input" if file.path == "-" else reader.why_not_splittable()
        if reader is not job.source.first_reader:
            reader.close()
        if reason:
            raise ClusterError(
                f"Workers cannot each read a part of {'standard input' if file.path == '-' else file.path}: {reason}. "
                "Use an uncompressed XTC, TRR, DCD, NetCDF or text file, or leave out --scheduler."
            )


class Spreading:
    """One job on a cluster. Making it checks that the job can go there."""

    def __init__(self, job: Job) -> None:
        _check_splittable(job)
        self._job, self._name = job, f"pycvdriver-{uuid.uuid4().hex}"
        self._assignment = Assignment(job)
        self._holder = Holder(versions(), self._assignment.pickled(job))
        self._most_frames = max(1, _RANGE_BYTES // self._assignment.returning.bytes_per_frame)
        self._frames_in_time = _FIRST_RANGE_FRAMES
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
        pending: collections.deque[tuple[Range, Any]] = collections.deque()
        ranges, numbers, fault = self._ranges(), itertools.count(), None
        with _dask_faults_explained(self._client), closing(ranges):
            try:
                self._client.register_plugin(self._holder, self._name)
                while True:
                    try:
                        for task in itertools.islice(ranges, max(0, self._window() - len(pending))):
                            pending.append((task, self._submit(task, next(numbers))))
                    except PycvdriverError as error:
                        fault = error
                    if not pending:
                        break
                    yield self._result(*pending.popleft())
            finally:
                with suppress(Exception):  # The scheduler may be gone, and what says so is on its way up.
                    if self._client.status == "running":
                        self._client.cancel([future for _, future in pending])
                        self._client.unregister_worker_plugin(self._name)
        if fault:
            raise fault

    def _ranges(self) -> Generator[Range, None, None]:
        for stretch, span in self._job.source.stretches(self._pass_over):
            yield Range(stretch, span, os.path.abspath(stretch.file.path))

    def _pass_over(self, reader: Reader, done: int) -> Span | None:
        chosen = self._job.settings.frames
        wanted = min(self._most_frames, self._frames_in_time)
        return reader.pass_over(chosen.start - done if done < chosen.start else chosen.span(done, wanted))

    def _window(self) -> int:
        if time.monotonic() - self._counted_at >= _RECOUNT_SECONDS:
            threads, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
            if not threads and self._threads:
                _log.info("The scheduler has no worker yet. Waiting for one.")
            self._threads = threads
        return 2 * self._threads + 2

    def _submit(self, task: Range, number: int) -> Any:
        # Earlier ranges go first, since the later ones wait for them.
        key = self._name, number
        return self._client.submit(run_range, self._name, pickle.dumps(task), key=key, priority=-number)

    def _result(self, task: Range, future: Any) -> Outcome:
        stretch = task.stretch
        try:
            outcome: Outcome = future.result()
        except KilledWorker as error:
            frames = f"frames {stretch.first_frame + 1} to {stretch.first_frame + stretch.frames} of {stretch.name}"
            raise ClusterError(f"Several workers died on {frames}. Their logs say why; it is often memory.") from error
        if isinstance(outcome.error, UserCodeError) and (here := self._run_here(task)).error:
            # Only here does the traceback show the user's file.
            return here
        if not self._checked_plugins.issuperset(outcome.samples):
            self._check_plugins(task, outcome)
        frames_done = sum(len(block.half.piece.steps) for block in outcome.blocks)
        seconds = max(_RANGE_SECONDS, _SECONDS_PER_THREAD * self._threads)
        self._frames_in_time = max(1, int(frames_done * seconds / max(outcome.seconds, 1e-4)))
        return outcome

    def _run_here(self, task: Range) -> Outcome:
        return self._assignment.run(task, "on the client", 1)

    def _check_plugins(self, task: Range, outcome: Outcome) -> None:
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
