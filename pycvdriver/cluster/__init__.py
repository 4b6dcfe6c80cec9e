"""Runs the stateless stage on the workers of a Dask cluster. Dask is imported only then."""

import importlib.util
from contextlib import AbstractContextManager, closing
from typing import Any

from pycvdriver.engine.driver import Driver, Progress
from pycvdriver.errors import ClusterError, missing_extra


def run_on_cluster(driver: Driver, scheduler: Any, progress: Progress | None) -> None:
    with closing(driver.job):
        _require_dask()
        from pycvdriver.cluster.spreading import Spreading

        spreading = Spreading(driver.job)
        with connection_to(scheduler) as client:
            driver.run(progress, spreading.blocks(client))


def connection_to(scheduler: Any) -> AbstractContextManager[Any]:
    """A client, which several runs may share."""
    _require_dask()
    from pycvdriver.cluster.connection import connected

    return connected(scheduler)


def _require_dask() -> None:
    if importlib.util.find_spec("distributed") is None:
        raise ClusterError(missing_extra("--scheduler", "cluster"))
