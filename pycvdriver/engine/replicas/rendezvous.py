"""Where the threads of replicas wait for each other, in place of MPI's collective calls."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

# From what each replica brought to what each takes away, by the replica's number. An exception there is raised.
Combine = Callable[[dict[int, Any]], dict[int, Any]]
# Of two points, every replica passes the smaller one first.
Point = tuple[int, ...]


class _Arrival(NamedTuple):
    point: Point
    brought: Any
    combine: Combine


class Rendezvous:
    """It cannot hang: once no replica is running, those at the earliest point go on, even if some are missing there."""

    def __init__(self, replicas: int, threads: int) -> None:
        self._lock, self._running = threading.Lock(), replicas
        self._waiting: dict[int, _Arrival] = {}
        self._answers: list[queue.SimpleQueue[Any]] = [queue.SimpleQueue() for _ in range(replicas)]
        self._processors = threading.Semaphore(threads)

    @contextmanager
    def taking_part(self) -> Iterator[None]:
        """Each replica's thread does all its work inside."""
        self._processors.acquire()
        try:
            yield
        finally:
            self._pause()

    def meet(self, replica: int, point: Point, brought: Any, combine: Combine) -> Any:
        """Of the replicas that come to this point, the first one's `combine` is called."""
        self._waiting[replica] = _Arrival(point, brought, combine)
        self._pause()
        answer = self._answers[replica].get()
        self._processors.acquire()
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def _pause(self) -> None:
        with self._lock:
            self._running -= 1
            if not self._running and self._waiting:
                self._answer_the_earliest()
        self._processors.release()

    def _answer_the_earliest(self) -> None:
        point = min(arrival.point for arrival in self._waiting.values())
        present = [replica for replica in sorted(self._waiting) if self._waiting[replica].point == point]
        arrivals = {replica: self._waiting.pop(replica) for replica in present}
        try:
            answers = arrivals[present[0]].combine({replica: own.brought for replica, own in arrivals.items()})
        except Exception as error:
            answers = dict.fromkeys(present, error)
        self._running = len(present)
        for replica in present:
            self._answers[replica].put(answers[replica])
