"""`--multi`: finds the files of each replica, and runs them all."""

import inspect
import resource
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from pycvdriver.api.compute import compute
from pycvdriver.api.settings import settings_of
from pycvdriver.cluster import connection_to, run_on_cluster
from pycvdriver.core.input.replica import Replica
from pycvdriver.engine.replicas.running import Replicas
from pycvdriver.engine.settings import Settings
from pycvdriver.errors import InputError
from pycvdriver.formats.frame_columns import file_and_column

_MOST_OPEN_FILES = 2**16


def run_replicas(count: int, plumed: Path, paths: Sequence[str], resume: list[int], options: dict[str, Any]) -> None:
    """`options` are arguments of `compute`."""
    _allow_many_open_files()
    settings = _settings(count, plumed, paths, resume * (count // len(resume)), options)
    with closing(Replicas(settings, options["stdout"])) as replicas:
        if options["parse_only"]:
            return
        if "scheduler" not in options:
            replicas.run(options["progress"])
            return
        with connection_to(options["scheduler"]) as client:
            replicas.run(options["progress"], lambda driver, progress: run_on_cluster(driver, client, progress))


def _allow_many_open_files() -> None:
    """All replicas have their files open at once, and the usual soft limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    most = _MOST_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_OPEN_FILES)
    if 0 <= soft < most:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))


def _settings(
    count: int, plumed: Path, paths: Sequence[str], resume: list[int], options: dict[str, Any]
) -> list[Settings]:
    replicas = [Replica(number) for number in range(count)]
    own_paths = _trajectories(replicas, paths)
    energies = _own_tables(replicas, options["energy"], own_paths) if "energy" in options else [None] * count
    extra = {name: _own_tables(replicas, table, own_paths) for name, table in options.get("extracv", {}).items()}
    shared = inspect.signature(compute).bind(plumed, None, (), **options)
    shared.apply_defaults()
    own = (
        {
            "replica": number,
            "trajectory": own_paths[number] or None,
            "energy": energies[number],
            "extracv": {name: files[number] for name, files in extra.items()},
            "resume": resume[number],
        }
        for number in range(count)
    )
    return [settings_of(shared.arguments | arguments, count) for arguments in own]


def _trajectories(replicas: list[Replica], paths: Sequence[str]) -> list[tuple[str, ...]]:
    if len(paths) <= 1:
        return [tuple(map(replica.to_read, paths)) for replica in replicas]
    if len(paths) != len(replicas):
        raise InputError(
            f"--multi {len(replicas)} takes a trajectory for each replica, or one name such as traj.xtc that "
            f"stands for traj.0.xtc, traj.1.xtc and so on. {len(paths)} are given."
        )
    return [(path,) for path in paths]


def _own_tables(replicas: list[Replica], argument: str, trajectories: list[tuple[str, ...]]) -> list[str]:
    """Replicas share a file of --energy or --extracv only if they share the trajectory."""
    path, column = file_and_column(argument)
    find = Replica.to_read if len(set(trajectories)) == 1 else Replica.own
    return [find(replica, path) + (f":{column}" if column else "") for replica in replicas]
