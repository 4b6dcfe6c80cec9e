"""Sets every replica up, runs them in step or side by side, and tells how they ended."""

import functools
import logging
import math
import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import IO

from pycvdriver.core.input.parsed_files import ParsedFiles
from pycvdriver.core.input.restart_files import ReadOwnRows
from pycvdriver.engine.driver import Driver, Progress
from pycvdriver.engine.job import Job
from pycvdriver.engine.pipeline import Pace, Share, available_cpus
from pycvdriver.engine.replicas.lockstep import InStep, Lockstep, OtherReplicaFailed
from pycvdriver.engine.replicas.matching import align_plans, check_exchanges, join_exchanges
from pycvdriver.engine.replicas.shared_pipeline import TASKS_PER_REPLICA, SharedPipeline
from pycvdriver.engine.replicas.threads import run_on_threads
from pycvdriver.engine.settings import Settings
from pycvdriver.errors import PycvdriverError, TrajectoryError

_log = logging.getLogger(__name__)

# Runs one driver to its end.
Runner = Callable[[Driver, Progress], object]

# Enough replicas to keep a cluster busy while some of them start or end.
_AT_ONCE_ON_CLUSTER = 8
_PRINTED_BYTES_IN_MEMORY = 2**20


class Replicas:
    """Making one checks every replica's input, so that a mistake in the last does not wait hours to be found."""

    def __init__(self, settings: Sequence[Settings], standard_output: IO[bytes]) -> None:
        self._settings, self._parsed_files = list(settings), ParsedFiles()
        self._threads = settings[0].threads or available_cpus()
        self._closing = ExitStack()
        # What the others print waits, and follows what replica 0 prints.
        self._printed = [standard_output, *(self._spool() for _ in settings[1:])]
        # Those that have yet to start.
        self._drivers: dict[int, Driver] = {}
        # For each replica: its frames so far, their share of its whole, and where --resume would go on.
        self._frames, self._shares = [0] * len(settings), [0.0] * len(settings)
        self._resume_at = [own.frames.resume for own in settings]
        self._errors: dict[int, BaseException] = {}
        self._lockstep: Lockstep | None = None
        self._interrupted = threading.Event()
        with ExitStack() as unless_all_are_valid:
            unless_all_are_valid.callback(self.close)
            self._set_up(range(len(settings)))
            check_exchanges(self._jobs)
            join_exchanges(self._jobs)
            unless_all_are_valid.pop_all()

    @property
    def _jobs(self) -> list[Job]:
        return [driver.job for driver in self._drivers.values()]

    def _spool(self) -> IO[bytes]:
        return self._closing.enter_context(tempfile.SpooledTemporaryFile(_PRINTED_BYTES_IN_MEMORY))

    def _set_up(self, replicas: Iterable[int]) -> None:
        for replica in replicas:
            with _naming(replica):
                self._drivers[replica] = Driver(self._settings[replica], self._printed[replica], self._parsed_files)

    def close(self) -> None:
        with self._closing:
            for job in self._jobs:
                job.close()

    def run(self, progress: Progress, on_cluster: Runner | None = None) -> None:
        self._progress, self._on_cluster = progress, on_cluster
        try:
            self._run_all()
            if self._set_up_without_own_rows():
                self._run_all()
        except KeyboardInterrupt as interrupt:
            interrupt.__notes__ = [self._how_far()]
            raise
        finally:
            for printed in self._printed[1:]:
                printed.seek(0)
                shutil.copyfileobj(printed, self._printed[0])
        self._raise_first_error()

    def _set_up_without_own_rows(self) -> bool:
        """Under --resume, a bias may have restarted from rows that the earlier run appended. Did one?"""
        misled = {replica: error for replica, error in self._errors.items() if isinstance(error, ReadOwnRows)}
        for replica, error in misled.items():
            self._settings[replica] = replace(self._settings[replica], appended=error.sections)
        again = range(len(self._settings)) if self._lockstep and misled else sorted(misled)
        self._errors = {replica: error for replica, error in self._errors.items() if replica not in again}
        self._set_up(again)
        join_exchanges(self._jobs)
        return bool(misled)

    def _run_all(self) -> None:
        if any(driver.builder.exchanges for driver in self._drivers.values()):
            self._run_in_step()
        elif any(driver.builder.modules.are_in_use for driver in self._drivers.values()):
            self._run_in_turn()
        else:
            self._run_side_by_side()

    def _run_in_step(self) -> None:
        drivers = list(self._drivers.values())
        _log.info("The %d replicas exchange values, and run in step.", len(drivers))
        align_plans([job.plan for job in self._jobs])
        lockstep = self._lockstep = Lockstep(len(drivers), self._threads, self._interrupted)
        for replica, driver in enumerate(drivers):
            driver.in_step = in_step = InStep(lockstep, replica)
            for number, exchange in enumerate(driver.builder.exchanges):
                exchange.meet = functools.partial(in_step.exchange, number)
        pipeline = SharedPipeline(drivers, self._threads)

        def run(replica: int) -> None:
            with lockstep.rendezvous.taking_part():
                self._run_one(replica, lambda driver, progress: driver.run(progress, pipeline.blocks(replica)))

        run_on_threads(run, self._drivers, len(drivers), self._interrupted)
        pipeline.close()

    def _run_side_by_side(self) -> None:
        at_once = min(len(self._drivers), _AT_ONCE_ON_CLUSTER if self._on_cluster else self._threads)

        @functools.cache
        def share(bytes_per_frame: int, tasks: int) -> Share:
            """Replicas with like plans have one pace, so a short one need not find its length of block again."""
            tasks += 2 * TASKS_PER_REPLICA
            pace = Pace(bytes_per_frame, tasks, self._threads, self._settings[0].block_frames)
            return Share(math.ceil(self._threads / at_once), pace)

        def run(replica: int) -> None:
            plan = self._drivers[replica].job.plan
            if not self._interrupted.is_set():
                self._run_one(replica, functools.partial(Driver.run, share=share(plan.bytes_per_frame, plan.size)))

        run_on_threads(run, self._drivers, at_once, self._interrupted)

    def _run_in_turn(self) -> None:
        """The user's modules may hold state, so each replica imports them afresh, and has them to itself."""
        for replica in list(self._drivers):
            self._drivers[replica].job.close()
            with _without_log():
                self._set_up([replica])
            self._run_one(replica, Driver.run)
            if isinstance(error := self._errors.get(replica), KeyboardInterrupt):
                raise error

    def _run_one(self, replica: int, run_here: Runner) -> None:
        driver = self._drivers.pop(replica)
        try:
            with closing(driver.job):
                (self._on_cluster or run_here)(driver, functools.partial(self._note_progress, replica, driver))
        except BaseException as error:
            self._errors[replica] = error
        self._resume_at[replica] = driver.resume_at

    def _note_progress(self, replica: int, driver: Driver, frames: int, share: float | None) -> None:
        self._frames[replica], self._shares[replica], self._resume_at[replica] = frames, share or 0.0, driver.resume_at
        self._progress(sum(self._frames), sum(self._shares) / len(self._shares))
        if self._interrupted.is_set() and not self._lockstep:
            raise KeyboardInterrupt

    @property
    def _resume_flag(self) -> str:
        is_one = self._lockstep or len(set(self._resume_at)) == 1
        return f"--resume {min(self._resume_at) if is_one else ','.join(map(str, self._resume_at))}"

    def _how_far(self) -> str:
        if not any(self._resume_at):
            return "No frame was written."
        return f"The output of every replica ends on a whole frame. To go on, add {self._resume_flag}."

    def _raise_first_error(self) -> None:
        errors = sorted(item for item in self._errors.items() if not isinstance(item[1], OtherReplicaFailed))
        for _, error in errors:
            if isinstance(error, PycvdriverError):
                error.message = re.sub(r"(?<=To go on, add )--resume \d+", self._resume_flag, error.message)
        for replica, error in () if self._lockstep else errors[1:]:
            _log.warning("Replica %d has failed too: %s", replica, error)
        for replica, error in errors:
            with _naming(replica):
                raise error
        if self._lockstep and self._lockstep.ended_by is not None:
            _log.info("Replica %d has ended the run, so the others end on the same frame.", self._lockstep.ended_by)
        elif self._lockstep and (self._errors or len(set(self._frames)) > 1):
            raise self._unequal_lengths()

    def _unequal_lengths(self) -> TrajectoryError:
        ended = [replica for replica in range(len(self._frames)) if replica not in self._errors]
        shortest = min(ended, key=self._frames.__getitem__)
        longer = min(self._errors, default=max(ended, key=self._frames.__getitem__))
        frames, chosen = self._frames[shortest], self._settings[0].frames
        return TrajectoryError(
            f"Replica {shortest} ends after {frames:,} frame{'s' * (frames != 1)}, but replica {longer} has more. "
            "Replicas that exchange values must be equally long. The rows up to there are written for all of them, "
            f"and --stop {chosen.start + frames * chosen.stride} ends a run there without this error."
        )


@contextmanager
def _naming(replica: int) -> Iterator[None]:
    try:
        yield
    except PycvdriverError as error:
        error.message = f"In replica {replica}: {error.message}"
        raise


@contextmanager
def _without_log() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
