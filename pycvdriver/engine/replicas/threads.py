"""Runs replicas on threads. Only the main thread gets signals, so it waits, and passes them on."""

import queue
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

# After Ctrl-C, for the blocks under way.
_SECONDS_TO_STOP = 10.0


def run_on_threads(
    run: Callable[[int], None], replicas: Iterable[int], count: int, interrupted: threading.Event
) -> None:
    """`run` raises nothing. Once `interrupted` is set, it is to stop at the next whole frame."""
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
    for replica in replicas:
        waiting.put(replica)
    finished = [threading.Event() for _ in range(count)]

    def work(done: threading.Event) -> None:
        with suppress(queue.Empty):
            while True:
                run(waiting.get_nowait())
        done.set()

    try:
        for done in finished:
            # A daemon, since it may be waiting for a cluster when the user gives up.
            threading.Thread(target=work, args=(done,), daemon=True).start()
        for done in finished:
            done.wait()
    except KeyboardInterrupt:
        interrupted.set()
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for done in finished:
            done.wait(max(0.0, deadline - time.monotonic()))
        raise
