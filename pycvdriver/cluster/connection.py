"""Reaches a scheduler, and makes sure that its cluster can do our work."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Client

from pycvdriver.cluster.versions import Versions, check_versions, versions
from pycvdriver.errors import ClusterError

_CONNECT_SETTING = "distributed.comm.timeouts.connect"


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """`scheduler` is an address, a scheduler file, or a client, which stays open."""
    if isinstance(scheduler, Client):
        if scheduler.asynchronous or scheduler.status != "running":
            raise ClusterError("The Dask client must be open, and not asynchronous.")
        _check_cluster(scheduler)
        yield scheduler
        return
    if not isinstance(scheduler, str | os.PathLike):
        raise ClusterError(f"scheduler must be a distributed.Client or an address, not a {type(scheduler).__name__}.")
    with _connect(os.fspath(scheduler)) as client:
        _check_cluster(client)
        yield client


def _connect(address: str) -> Any:
    place = {"scheduler_file": address} if os.path.isfile(address) else {"address": address}
    if "address" in place and ":" not in address:
        raise ClusterError(f"The scheduler '{address}' is neither a file nor an address such as tcp://HOST:8786.")
    try:
        # Dask warns of versions that differ; those that matter get an error of ours.
        with warnings.catch_warnings(action="ignore"):
            return Client(**place, set_as_default=False)
    except Exception as error:  # Each kind of address fails in its own way.
        patience = dask.config.get(_CONNECT_SETTING)
        reason = f"no answer within {patience}" if isinstance(error, OSError) else str(error)
        raise ClusterError(f"Cannot reach a Dask scheduler at {address}: {reason}.") from error


def _check_cluster(client: Any) -> None:
    # A local function travels by value, so it also runs where this package is missing.
    def versions_there() -> Versions:
        try:
            from pycvdriver.cluster.versions import versions
        except ImportError:
            return {}
        return versions()

    try:
        found = {"The scheduler": client.run_on_scheduler(versions_there)}
        found |= {
            f"The worker {address}": own for address, own in client.run(versions_there, on_error="ignore").items()
        }
    except Exception as error:  # Another version of Python or Dask fails to unpickle it, in many ways.
        raise ClusterError(f"The cluster cannot run this client's code; do their versions differ? {error}") from error
    for whose, own in found.items():
        check_versions(versions(), own, whose)
