"""Runs an input on a trajectory."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, Union

from numpy.typing import ArrayLike

from pycvdriver.api.in_memory import keeping_frame
from pycvdriver.api.result import Result, result_of
from pycvdriver.api.settings import Path, settings_of
from pycvdriver.cluster import run_on_cluster
from pycvdriver.core.input.restart_files import ReadOwnRows
from pycvdriver.engine.driver import Driver, Progress
from pycvdriver.engine.settings import Settings
from pycvdriver.formats.output_file import text_stream

if TYPE_CHECKING:
    import distributed
    import mdtraj

Trajectory = Union[Path, Sequence[Path], "mdtraj.Trajectory", ArrayLike, Any]


def compute(
    plumed: Path,
    trajectory: Trajectory | None,
    values: str | Iterable[str] = "*",
    *,
    only: bool | str | Iterable[str] | None = None,
    gradients: bool | str | Iterable[str] = False,
    grids: str | Iterable[str] = (),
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
    extracv: Mapping[str, Path] | None = None,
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
        trajectory: A path, a list of paths, an mdtraj Trajectory, an MDAnalysis Universe or AtomGroup, a list of
            ASE Atoms, or (frames, atoms, 3) positions in nm. None runs without atoms.
        values: What to return, as ARG would name it: "d", ["d.*", "phi"].
        only: Set up just the statements that these values depend on, write no file, and return them. True means
            `values`. If `values` is empty, they are printed to `stdout` instead.
        gradients: The values whose gradients are wanted too; True means all that are returned.
        grids: Grids to return only in `Result.grids`, as they are when the run ends, and not for every frame.
        box: 3 lengths or a 3 × 3 matrix, in place of the trajectory's. With arrays, also (frames, 3, 3).
        masses, charges: A number for each atom. They override `top`, `pdb` and `mc`.
        top: A path, mdtraj's Topology or Trajectory, MDAnalysis's Universe or AtomGroup, or OpenMM's Topology.
        format: An extension that names the files' format. "mf_xtc" and the like act as `--mf_xtc`.
        extracv: For each NAME of an EXTRACV, its FILE or FILE:COLUMN.
        scheduler: A Dask client, or a scheduler's address or file. Its workers then read and compute.
        replica: Run as this replica, counted from 0: `@replicas:` gives its item, and files take its suffix.
        stdout: Where PRINT without FILE writes, if not to `sys.stdout`.
        progress: Is called with the frames done so far, and their share of the whole if that is known.

    The other arguments are the flags of the same name. No file is written unless the input or those
    arguments ask for one.

    Raises:
        PycvdriverError: With the message that the command line would show.
    """
    settings = settings_of(locals())
    run = functools.partial(_run, stdout=stdout or text_stream("stdout"), scheduler=scheduler, progress=progress)
    with keeping_frame(trajectory):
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
