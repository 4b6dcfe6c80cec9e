"""What Dask calls on a worker."""

import functools
import pickle
import threading

from distributed import WorkerPlugin, get_worker

from pycvdriver.cluster.assignment import Assignment, Outcome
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


def run_range(holder: str, task: bytes) -> Outcome:
    """The task comes as bytes, so that neither Dask nor a wrong version of this package looks into it."""
    worker = get_worker()
    try:
        with _unpickling:
            assignment: Assignment = worker.plugins[holder].assignment
    except ClusterError as error:
        return Outcome([], error, [], {}, 0.0)
    return assignment.run(pickle.loads(task), worker.address, worker.state.nthreads)
