"""What Dask calls on a worker."""

import functools
import pickle
import threading

from distributed import WorkerPlugin, get_worker

from pycvdriver.cluster.assignment import Assignment, Outcome
from pycvdriver.cluster.indexing import Found, find_sections
from pycvdriver.cluster.versions import Versions, check_versions, versions
from pycvdriver.errors import ClusterError


class Holder(WorkerPlugin):  # type: ignore[misc]
    """As a plugin, the assignment also reaches workers that start later, and outlives any that die."""

    def __init__(self, expected: Versions, pickled: bytes) -> None:
        self.expected, self.pickled = expected, pickled

    @functools.cached_property
    def assignment(self) -> Assignment:
        check_versions(self.expected, versions(), f"The worker {get_worker().address}")
        return Assignment.from_pickled(self.pickled)


_unpickling = threading.Lock()


def _assignment(holder: str) -> Assignment:
    with _unpickling:
        assignment: Assignment = get_worker().plugins[holder].assignment
    return assignment


def run_ranges(holder: str, task: bytes) -> Outcome:
    """A task comes as bytes, so that neither Dask nor a wrong version of this package looks into it."""
    worker = get_worker()
    try:
        assignment = _assignment(holder)
    except ClusterError as error:
        return Outcome([], error, [], {}, 0.0)
    return assignment.run(pickle.loads(task), worker.address, worker.state.nthreads)


def index_bytes(holder: str, task: bytes) -> Found:
    try:
        assignment = _assignment(holder)
    except ClusterError:
        # `run_ranges` reports it.
        return Found([], 0.0)
    return find_sections(pickle.loads(task), assignment.hints)
