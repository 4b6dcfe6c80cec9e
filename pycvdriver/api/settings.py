"""From the arguments of `compute`, which the command line also gives, to the engine's settings."""

import dataclasses
import operator
import os
import sys
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

from pycvdriver.api.in_memory import ase_frames, is_mdanalysis, own_topology, real_array, trajectories_and_box
from pycvdriver.core.input.frame_range import FrameRange
from pycvdriver.core.input.replica import Replica
from pycvdriver.core.numerics.units import parse_unit
from pycvdriver.engine.settings import Settings
from pycvdriver.errors import InputError
from pycvdriver.formats.rows import check_number_format

Path = str | os.PathLike[str]


def settings_of(arguments: Mapping[str, Any], replicas: int | None = None) -> Settings:
    """`arguments` holds all those of `compute`. One that is named as a setting, and not converted here, is copied."""
    given = SimpleNamespace(**arguments)
    _check_combinations(given)
    trajectory, top, replica = given.trajectory, given.top, Replica(given.replica, replicas)
    top = own_topology(trajectory) if top is None else top
    topology = None
    if top is not None and not isinstance(top, str | os.PathLike):
        from pycvdriver.formats.topology.loading import topology_in_memory

        topology = topology_in_memory(top)
    box = None if given.box is None else real_array(given.box, "box")
    files, fixed_box = trajectories_and_box(trajectory, given.format, box)
    wanted, gradients = _listed(given.values), given.gradients
    only = wanted if given.only is True else _listed(given.only or "")
    if given.only is not None and given.only is not False and not only.replace(",", "").strip():
        raise InputError("--only needs the name of a value.")
    wanted = only if only and wanted == "*" else wanted
    copied = {field.name: arguments[field.name] for field in dataclasses.fields(Settings) if field.name in arguments}
    return dataclasses.replace(
        Settings(**copied),
        **_input(given.plumed, replica),
        trajectories=files,
        only=only,
        values=wanted,
        gradients=(wanted if gradients else "") if isinstance(gradients, bool) else _listed(gradients),
        grids=_listed(given.grids),
        box=fixed_box,
        masses=None if given.masses is None else real_array(given.masses, "masses"),
        charges=None if given.charges is None else real_array(given.charges, "charges"),
        top=topology.path if topology else _path(top),
        topology=topology,
        pdb=_path(given.pdb),
        mc=_path(given.mc),
        frames=_frame_range(given.start, given.stop, given.stride, given.resume),
        length_units=None if given.length_units is None else parse_unit("length", str(given.length_units)),
        mass_units=parse_unit("mass", str(given.mass_units)),
        charge_units=parse_unit("charge", str(given.charge_units)),
        energy=_path(given.energy),
        extracv={name: os.fspath(table) for name, table in (given.extracv or {}).items()},
        noatoms=trajectory is None and (not given.parse_only or given.natoms == 0),
        dump_forces=_path(given.dump_forces),
        dump_forces_fmt=check_number_format(given.dump_forces_fmt),
        debug_forces=_path(given.debug_forces),
        replica=replica,
    )


def _check_combinations(given: SimpleNamespace) -> None:
    lacks_trajectory = given.trajectory is None and not given.parse_only
    if given.trajectory_stride < 0 or (given.threads is not None and given.threads < 1):
        raise InputError("trajectory_stride must be zero or more, and threads at least one.")
    if given.length_units is not None and (is_mdanalysis(given.trajectory) or ase_frames(given.trajectory)):
        raise InputError("A Universe and ASE's Atoms are in Å, so length_units cannot be given with them.")
    if given.replica is not None and operator.index(given.replica) < 0:
        raise InputError("replica must be zero or more.")
    if given.scheduler is not None and given.threads is not None:
        raise InputError("--threads has no effect on a cluster. Give --nthreads to `dask worker`.")
    if given.trajectory_time and (given.timestep is not None or lacks_trajectory):
        raise InputError("--trajectory-time needs a trajectory, and takes the place of --timestep.")
    if given.only and (given.dump_forces or given.debug_forces):
        raise InputError("--only passes over biases and writes no file, so it cannot give the forces of a run.")
    if given.extracv and lacks_trajectory:
        raise InputError("extracv needs a trajectory. Without one, use READ.")
    if given.energy is not None and lacks_trajectory:
        raise InputError("energy needs a trajectory. Without one, use READ.")


def _input(plumed: Path, replica: Replica) -> dict[str, Any]:
    path = replica.to_read(os.fspath(plumed))
    if isinstance(plumed, str) and len(plumed.split()) != 1 and not os.path.isfile(path):
        return {"plumed": "<input>", "text": plumed}
    return {"plumed": path}


def _frame_range(start: int, stop: int | None, stride: int, resume: int) -> FrameRange:
    chosen = FrameRange(*map(operator.index, (start, sys.maxsize if stop is None else stop, stride)))
    if start < 0 or stride < 1:
        raise InputError("start must be zero or more, and stride at least one.")
    if chosen.stop <= start:
        raise InputError(f"--start {start} and --stop {stop} choose no frame: --stop is the first that is left out.")
    if not 0 <= operator.index(resume) <= chosen.stop:
        raise InputError(f"--resume is {resume}, but must be zero or more, and not beyond --stop.")
    return chosen._replace(resume=resume) if resume > start else chosen


def _path(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)


def _listed(names: str | Iterable[str]) -> str:
    return names if isinstance(names, str) else " ".join(names)
