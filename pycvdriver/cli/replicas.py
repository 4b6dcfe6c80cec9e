"""`--multi`: one input over the trajectories of several replicas, one after another."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pycvdriver.core.input.replica import Replica
from pycvdriver.errors import InputError, PycvdriverError
from pycvdriver.formats.energies import file_and_column

_log = logging.getLogger(__name__)


def run_replicas(count: int, run: Callable[..., None], paths: Sequence[str], options: dict[str, Any]) -> None:
    """`run` takes the paths and the options of one replica."""
    replicas = [Replica(number) for number in range(count)]
    own_paths = _trajectories(replicas, paths)
    own_options = [options | {"replica": replica.number} for replica in replicas]
    if "energy" in options:
        for own, energy in zip(own_options, _energies(replicas, options["energy"], own_paths), strict=True):
            own["energy"] = energy
    # The first is checked as it starts. A mistake in the last should not wait hours to be found.
    for number in () if options["parse_only"] else range(1, count):
        with _naming(number), _without_log():
            run(own_paths[number], own_options[number] | {"parse_only": True})
    for number in range(count):
        _log.info("Replica %d:", number)
        with _naming(number):
            run(own_paths[number], own_options[number])


def _trajectories(replicas: list[Replica], paths: Sequence[str]) -> list[tuple[str, ...]]:
    if len(paths) <= 1:
        return [tuple(map(replica.to_read, paths)) for replica in replicas]
    if len(paths) != len(replicas):
        raise InputError(
            f"--multi {len(replicas)} takes a trajectory for each replica, or one name such as traj.xtc that "
            f"stands for traj.0.xtc, traj.1.xtc and so on. {len(paths)} are given."
        )
    return [(path,) for path in paths]


def _energies(replicas: list[Replica], argument: str, trajectories: list[tuple[str, ...]]) -> list[str]:
    """Replicas share a file of energies only if they share the trajectory."""
    path, column = file_and_column(argument)
    find = Replica.to_read if len(set(trajectories)) == 1 else Replica.own
    return [find(replica, path) + (f":{column}" if column else "") for replica in replicas]


@contextmanager
def _naming(number: int) -> Iterator[None]:
    try:
        yield
    except PycvdriverError as error:
        error.message = f"In replica {number}: {error.message}"
        raise


@contextmanager
def _without_log() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
