"""Spreads blocks over threads, and chooses their length."""

import os
import queue
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_BLOCK_BYTES = 16 * 2**20
_ALL_BLOCKS_BYTES = 192 * 2**20
# Long enough to hide Python's cost of a block, and short enough to share the work out evenly.
_BLOCK_SECONDS = 0.04
_SECONDS_PER_TASK = 0.001
_OVERHEAD_PER_TASK = 0.0001


def available_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _blocks_in_flight(threads: int) -> int:
    return 2 * threads + 2


class Pace:
    """A block is as long as its share of memory allows, unless it would then take too long."""

    def __init__(self, bytes_per_frame: int, tasks: int, threads: int, fixed: int | None, replicas: int = 1) -> None:
        """For `replicas` in step, the bytes and the tasks are those of them all."""
        self._bytes_per_frame, self._fixed = bytes_per_frame, fixed
        self._bytes = min(_BLOCK_BYTES * (replicas + tasks // 1000), _ALL_BLOCKS_BYTES // _blocks_in_flight(threads))
        self._seconds = max(_BLOCK_SECONDS, tasks * _SECONDS_PER_TASK)
        self._frames_in_time, self._overhead = 1, tasks * _OVERHEAD_PER_TASK

    def length(self, raw_bytes_per_frame: int) -> int:
        fitting = self._bytes // (raw_bytes_per_frame + self._bytes_per_frame)
        return self._fixed or max(1, min(fitting, self._frames_in_time))

    def record(self, frames: int, seconds: float) -> None:
        for_the_frames = max(seconds - self._overhead, seconds / 10, 1e-6)
        self._frames_in_time = int(frames * self._seconds / for_the_frames)


class Share(NamedTuple):
    """What one of several runs at once may use."""

    threads: int
    pace: Pace


def map_in_order(work: Callable[[Item], Result], items: Iterator[Item], threads: int) -> Generator[Result, None, None]:
    """Like `map`, on several threads. An error, of `items` too, is raised in its turn."""
    # The first item loads the kernels, which threads would only queue for.
    for item in items:
        yield work(item)
        if threads > 1:
            break
    else:
        return

    pending: queue.Queue[Future[Result] | None] = queue.Queue(_blocks_in_flight(threads) - 2)
    pool = ThreadPoolExecutor(threads)

    def submit_all() -> None:
        try:
            for item in items:
                pending.put(pool.submit(work, item))
            pending.put(None)
        except BaseException as error:
            failed: Future[Result] = Future()
            failed.set_exception(error)
            pending.put(failed)

    # A daemon, since it may be waiting on a pipe when the run ends.
    threading.Thread(target=submit_all, daemon=True).start()
    try:
        while future := pending.get():
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
        with suppress(queue.Empty):
            while True:
                pending.get_nowait()
