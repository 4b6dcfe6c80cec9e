"""Sets every replica up, runs them in step or side by side, and tells how they ended."""

import functools
import logging
import queue
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import IO

from pycvdriver.engine.driver import Driver, Progress
from pycvdriver.engine.pipeline import available_cpus
from pycvdriver.engine.replicas.lockstep import InStep, Lockstep, OtherReplicaFailed
from pycvdriver.engine.replicas.matching import align_plans, check_exchanges
from pycvdriver.engine.replicas.shared_pipeline import SharedPipeline
from pycvdriver.engine.settings import Settings
from pycvdriver.errors import PycvdriverError, TrajectoryError

_log = logging.getLogger(__name__)

# Runs one driver on a cluster.
OnCluster = Callable[[Driver, Progress | None], None]

# Enough replicas to keep a cluster busy while some of them start or end.
_AT_ONCE_ON_CLUSTER = 8
# After Ctrl-C, for the blocks under way.
_SECONDS_TO_STOP = 10.0
_PRINTED_BYTES_IN_MEMORY = 2**20


class Replicas:
    """Making one checks every replica's input, so that a mistake in the last does not wait hours to be found."""

    def __init__(self, settings: Sequence[Settings], standard_output: IO[bytes]) -> None:
        self._settings, self._threads = settings, settings[0].threads or available_cpus()
        self._closing = ExitStack()
        # What the others print waits, and follows what replica 0 prints.
        self._printed = [standard_output, *(self._spool() for _ in settings[1:])]
        self._drivers: dict[int, Driver] = {}
        self._frames, self._shares = [0] * len(settings), [0.0] * len(settings)
        self._errors: dict[int, BaseException] = {}
        self._lockstep: Lockstep | None = None
        self._is_interrupted = False
        with ExitStack() as unless_all_are_valid:
            unless_all_are_valid.callback(self.close)
            for replica, own in enumerate(settings):
                with _naming(replica):
                    self._drivers[replica] = Driver(own, self._printed[replica])
            check_exchanges([driver.job for driver in self._drivers.values()])
            unless_all_are_valid.pop_all()

    def _spool(self) -> IO[bytes]:
        return self._closing.enter_context(tempfile.SpooledTemporaryFile(_PRINTED_BYTES_IN_MEMORY))

    def close(self) -> None:
        with self._closing:
            for driver in self._drivers.values():
                driver.job.close()

    def run(self, progress: Progress, on_cluster: OnCluster | None = None) -> None:
        self._progress, self._on_cluster = progress, on_cluster
        if self._drivers[0].builder.exchanges:
            self._run_in_step()
        elif any(driver.builder.modules.are_in_use for driver in self._drivers.values()):
            self._run_in_turn()
        else:
            self._run_side_by_side()
        for printed in self._printed[1:]:
            printed.seek(0)
            shutil.copyfileobj(printed, self._printed[0])
        self._raise_first_error()

    def _run_in_step(self) -> None:
        drivers = list(self._drivers.values())
        _log.info("The %d replicas exchange values, and run in step.", len(drivers))
        align_plans([driver.job.plan for driver in drivers])
        lockstep = self._lockstep = Lockstep(len(drivers), self._threads)
        for replica, driver in enumerate(drivers):
            driver.in_step = in_step = InStep(lockstep, replica)
            for number, exchange in enumerate(driver.builder.exchanges):
                exchange.peers = [other.builder.exchanges[number].action for other in drivers]
                exchange.meet = functools.partial(in_step.exchange, number)
        pipeline = SharedPipeline(drivers, self._threads)

        def run(replica: int) -> None:
            with lockstep.rendezvous.taking_part():
                self._run_one(replica, lambda driver, progress: driver.run(progress, pipeline.blocks(replica)))

        self._on_threads(run, len(drivers))
        pipeline.close()

    def _run_side_by_side(self) -> None:
        at_once = min(len(self._settings), _AT_ONCE_ON_CLUSTER if self._on_cluster else self._threads)
        self._on_threads(
            lambda replica: self._run_one(replica, lambda driver, progress: driver.run(progress, runs=at_once)),
            at_once,
        )

    def _run_in_turn(self) -> None:
        """The user's modules may hold state, so each replica imports them afresh, and has them to itself."""
        for replica, settings in enumerate(self._settings):
            self._drivers[replica].job.close()
            with _naming(replica), _without_log():
                self._drivers[replica] = Driver(settings, self._printed[replica])
            self._run_one(replica, Driver.run)
            if isinstance(error := self._errors.get(replica), KeyboardInterrupt):
                raise error

    def _run_one(self, replica: int, run_here: Callable[[Driver, Progress], object]) -> None:
        driver = self._drivers.pop(replica)
        try:
            with closing(driver.job) if self._on_cluster else ExitStack():
                (self._on_cluster or run_here)(driver, functools.partial(self._note_progress, replica))
        except BaseException as error:
            self._errors[replica] = error

    def _note_progress(self, replica: int, frames: int, share: float | None) -> None:
        self._frames[replica], self._shares[replica] = frames, share or 0.0
        self._progress(sum(self._frames), sum(self._shares) / len(self._shares))
        if self._is_interrupted and not self._lockstep:
            raise KeyboardInterrupt

    def _on_threads(self, run: Callable[[int], None], count: int) -> None:
        """Run every replica. Only the main thread gets signals, so it passes them on, and waits for whole frames."""
        waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
        for replica in range(len(self._settings)):
            waiting.put(replica)
        finished = [threading.Event() for _ in range(count)]

        def work(done: threading.Event) -> None:
            with suppress(queue.Empty):
                while self._lockstep or not self._is_interrupted:
                    run(waiting.get_nowait())
            done.set()

        try:
            for done in finished:
                # A daemon, since it may be waiting for a cluster when the user gives up.
                threading.Thread(target=work, args=(done,), daemon=True).start()
            for done in finished:
                done.wait()
        except KeyboardInterrupt as interrupt:
            self._is_interrupted, deadline = True, time.monotonic() + _SECONDS_TO_STOP
            if self._lockstep:
                self._lockstep.is_interrupted = True
            for done in finished:
                done.wait(max(0.0, deadline - time.monotonic()))
            for replica, error in sorted(self._errors.items()):
                for note in getattr(error, "__notes__", ()):
                    interrupt.add_note(f"\nReplica {replica}: {note}")
            raise

    def _raise_first_error(self) -> None:
        own_errors = {
            r: error for r, error in sorted(self._errors.items()) if not isinstance(error, OtherReplicaFailed)
        }
        for replica, error in list(own_errors.items())[1:]:
            if not self._lockstep and isinstance(error, PycvdriverError):
                _log.warning("Replica %d has failed too: %s", replica, error)
        for replica, error in own_errors.items():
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
