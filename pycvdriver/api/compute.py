"""Runs an input on a trajectory."""

import dataclasses
import functools
import operator
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import IO, TYPE_CHECKING, Any, Union

from numpy.typing import ArrayLike

from pycvdriver.api.colvar import Result, result_of
from pycvdriver.api.in_memory import is_mdtraj, real_array, trajectories_and_box
from pycvdriver.cluster import run_on_cluster
from pycvdriver.core.input.frame_range import FrameRange
from pycvdriver.core.input.replica import Replica
from pycvdriver.core.input.restart_files import ReadOwnRows
from pycvdriver.core.numerics.units import parse_unit
from pycvdriver.engine.driver import Driver, Progress
from pycvdriver.engine.settings import Settings
from pycvdriver.errors import InputError
from pycvdriver.formats.output_file import text_stream
from pycvdriver.formats.rows import check_number_format
from pycvdriver.formats.topology import topology_in_memory

if TYPE_CHECKING:
    import distributed
    import mdtraj

Path = str | os.PathLike[str]
Trajectory = Union[Path, Sequence[Path], "mdtraj.Trajectory", ArrayLike]


def compute(
    plumed: Path,
    trajectory: Trajectory | None,
    values: str | Iterable[str] = "*",
    *,
    gradients: bool | str | Iterable[str] = False,
    box: ArrayLike | None = None,
    masses: ArrayLike | None = None,
    charges: ArrayLike | None = None,
    top: Union[Path, "mdtraj.Topology", Any, None] = None,
    whole: bool = False,
    pdb: Path | None = None,
    mc: Path | None = None,
    natoms: int | None = None,
    format: str | None = None,
    timestep: float | None = None,
    trajectory_stride: int = 1,
    initial_step: int = 0,
    trajectory_time: bool = False,
    start: int = 0,
    stop: int | None = None,
    stride: int = 1,
    length_units: float | str | None = None,
    mass_units: float | str = 1.0,
    charge_units: float | str = 1.0,
    kt: float | None = None,
    energy: Path | None = None,
    parse_only: bool = False,
    restart: bool = False,
    resume: int = 0,
    dump_forces: Path | None = None,
    dump_forces_fmt: str = "%f",
    dump_full_virial: bool = False,
    debug_forces: Path | None = None,
    threads: int | None = None,
    scheduler: Union[Path, "distributed.Client", None] = None,
    replica: int | None = None,
    stdout: IO[bytes] | None = None,
    progress: Callable[[int, float | None], None] | None = None,
) -> Result:
    """Run a PLUMED input on a trajectory, and return values for every frame.

    Args:
        plumed: The input's text, or its path. A string is a path if it names a file or has no spaces.
        trajectory: A path, a list of paths, an mdtraj Trajectory, or (frames, atoms, 3) positions in
            nm. None runs without atoms.
        values: What to return, as ARG would name it: "d", ["d.*", "phi"].
        gradients: The values whose gradients are wanted too; True means all that are returned.
        box: 3 lengths or a 3 × 3 matrix, in place of the trajectory's. With arrays, also (frames, 3, 3).
        masses, charges: A number for each atom. They override `top`, `pdb` and `mc`.
        top: A path, mdtraj's Topology or Trajectory, MDAnalysis's Universe or AtomGroup, or OpenMM's Topology.
        format: An extension that names the files' format. "mf_xtc" and the like act as `--mf_xtc`.
        scheduler: A Dask client, or a scheduler's address or file. Its workers then read and compute.
        replica: Run as this replica, counted from 0: `@replicas:` gives its item, and files take its suffix.
        stdout: Where PRINT without FILE writes, if not to `sys.stdout`.
        progress: Is called with the frames done so far, and their share of the whole if that is known.

    The other arguments are the flags of the same name. No file is written unless the input or those
    arguments ask for one.

    Raises:
        PycvdriverError: With the message that the command line would show.
    """
    if trajectory_stride < 0 or (threads is not None and threads < 1):
        raise InputError("trajectory_stride must be zero or more, and threads at least one.")
    if replica is not None and operator.index(replica) < 0:
        raise InputError("replica must be zero or more.")
    if scheduler is not None and threads is not None:
        raise InputError("--threads has no effect on a cluster. Give --nthreads to `dask worker`.")
    if trajectory_time and (timestep is not None or (trajectory is None and not parse_only)):
        raise InputError("--trajectory-time needs a trajectory, and takes the place of --timestep.")
    if energy is not None and trajectory is None and not parse_only:
        raise InputError("energy needs a trajectory. Without one, use READ.")
    if is_mdtraj(trajectory, "Trajectory") and top is None:
        top = trajectory if trajectory.topology else None  # type: ignore[union-attr]
    topology = None if top is None or isinstance(top, str | os.PathLike) else topology_in_memory(top)
    files, fixed_box = trajectories_and_box(trajectory, format, None if box is None else real_array(box, "box"))
    wanted = _listed(values)
    settings = Settings(
        **_input(plumed, Replica(replica)),
        trajectories=files,
        values=wanted,
        gradients=(wanted if gradients else "") if isinstance(gradients, bool) else _listed(gradients),
        box=fixed_box,
        masses=None if masses is None else real_array(masses, "masses"),
        charges=None if charges is None else real_array(charges, "charges"),
        top=topology.path if topology else _path(top),
        topology=topology,
        whole=whole,
        pdb=_path(pdb),
        mc=_path(mc),
        natoms=natoms,
        timestep=timestep,
        trajectory_stride=trajectory_stride,
        initial_step=initial_step,
        trajectory_time=trajectory_time,
        frames=_frame_range(start, stop, stride, resume),
        length_units=None if length_units is None else parse_unit("length", str(length_units)),
        mass_units=parse_unit("mass", str(mass_units)),
        charge_units=parse_unit("charge", str(charge_units)),
        kt=kt,
        energy=_path(energy),
        noatoms=trajectory is None and (not parse_only or natoms == 0),
        parse_only=parse_only,
        restart=restart,
        dump_forces=_path(dump_forces),
        dump_forces_fmt=check_number_format(dump_forces_fmt),
        dump_full_virial=dump_full_virial,
        debug_forces=_path(debug_forces),
        threads=threads,
        replica=Replica(replica),
    )
    run = functools.partial(_run, stdout=stdout or text_stream("stdout"), scheduler=scheduler, progress=progress)
    try:
        driver = run(settings)
    except ReadOwnRows as error:
        driver = run(dataclasses.replace(settings, appended=error.sections))
    if driver.job.collector is None:
        return Result({})
    return result_of(driver.job.collector.collected())


def _run(settings: Settings, stdout: IO[bytes], scheduler: Any, progress: Progress | None) -> Driver:
    driver = Driver(settings, stdout)
    if scheduler is not None and not settings.parse_only:
        run_on_cluster(driver, scheduler, progress)
    elif not settings.parse_only:
        driver.run(progress)
    return driver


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
