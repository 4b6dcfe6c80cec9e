"""Reads the trajectories of replicas that run in step, and does their stateless work, on one set of threads."""

import collections
import functools
import threading
import time
from collections.abc import Generator, Iterator, Sequence

from pycvdriver.engine.decoding import Piece
from pycvdriver.engine.driver import Driver
from pycvdriver.engine.pipeline import Pace, map_in_order
from pycvdriver.engine.stateless import HalfDone
from pycvdriver.formats.trajectory.base import Chunk

# What it costs a replica to take a block while others do too, in the tasks of a plan.
TASKS_PER_REPLICA = 40

# By replica: its next frames, or the error that ends them, or None after its last frame.
_Read = dict[int, tuple[Piece, Chunk] | Exception | None]
_Computed = dict[int, HalfDone | Exception | None]


class SharedPipeline:
    """One task holds the same frames of every replica, so together they take the memory of one run."""

    def __init__(self, drivers: Sequence[Driver], threads: int) -> None:
        plans, length = [driver.job.plan for driver in drivers], drivers[0].job.settings.block_frames
        if any(plan.frame_by_frame for plan in plans):
            threads, length = 1, 1
        tasks = sum(plan.size + TASKS_PER_REPLICA for plan in plans)
        self._pace = Pace(sum(plan.bytes_per_frame for plan in plans), tasks, threads, length, len(plans))
        self._drivers, self._works = drivers, [driver.stateless_work() for driver in drivers]
        # The chosen frames that each replica has read, and how many all are to have read before any reads more.
        self._frames_read, self._goal = [0] * len(drivers), 0
        self._tasks = map_in_order(self._begin, self._read(), threads)
        self._ready: list[collections.deque[HalfDone | Exception | None]] = [collections.deque() for _ in drivers]
        self._lock, self._handed_out_at = threading.Lock(), time.process_time()

    def blocks(self, replica: int) -> Generator[HalfDone, None, None]:
        ready = self._ready[replica]
        while True:
            while not ready:
                with self._lock:
                    if not ready:
                        self._hand_out()
            if (half := ready.popleft()) is None:
                return
            if isinstance(half, Exception):
                raise half
            yield half

    def close(self) -> None:
        self._tasks.close()

    def _hand_out(self) -> None:
        computed = next(self._tasks)
        if halves := [half for half in computed.values() if isinstance(half, HalfDone)]:
            frames = max(len(half.piece.steps) for half in halves)
            # By the clock, waiting for each other would count, and could keep the blocks at one frame for good.
            self._pace.record(frames, time.process_time() - self._handed_out_at)
        for replica, half in computed.items():
            self._ready[replica].append(half)
        self._handed_out_at = time.process_time()

    def _read(self) -> Iterator[_Read]:
        sources = {replica: self._pieces(replica) for replica in range(len(self._drivers))}
        while sources:
            behind = [replica for replica in sources if self._frames_read[replica] < self._goal]
            read = {replica: next(sources[replica], None) for replica in behind or sources}
            sources = {replica: own for replica, own in sources.items() if isinstance(read.get(replica, ()), tuple)}
            yield read

    def _pieces(self, replica: int) -> Iterator[tuple[Piece, Chunk] | Exception]:
        try:
            for piece, chunk in self._drivers[replica].pieces(functools.partial(self._length, replica)):
                self._frames_read[replica] += len(piece.steps)
                yield piece, chunk
        except Exception as error:
            yield error

    def _length(self, replica: int, raw_bytes_per_frame: int) -> int:
        done = self._frames_read[replica]
        if done >= self._goal:
            self._goal = done + self._pace.length(raw_bytes_per_frame * len(self._drivers))
        return self._goal - done

    def _begin(self, read: _Read) -> _Computed:
        computed: _Computed = {}
        for replica, own in read.items():
            try:
                computed[replica] = self._works[replica].begin(*own) if isinstance(own, tuple) else own
            except Exception as error:
                computed[replica] = error
        return computed
