"""Everything that defines a run, apart from the contents of its files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pycvdriver.core.input.frame_range import FrameRange
from pycvdriver.core.input.replica import Replica


class TrajectoryFile(NamedTuple):
    path: str
    # An extension that names the format, if not the path's own.
    kind: str | None = None
    # Round as PLUMED's --mf_* readers do.
    molfile: bool = False
    # Positions, boxes and perhaps times, in memory, or what makes their reader; `path` is then only a name for them.
    frames: tuple[Any, Any, Any] | Callable[[], Any] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Settings:
    """The fields follow the flags of the command line."""

    plumed: str = "plumed.dat"
    trajectories: tuple[TrajectoryFile, ...] = ()
    only: str = ""
    top: str | None = None
    whole: bool = False
    pdb: str | None = None
    mc: str | None = None
    natoms: int | None = None
    box: tuple[float, ...] | None = None
    timestep: float | None = None
    trajectory_stride: int = 1
    initial_step: int = 0
    trajectory_time: bool = False
    frames: FrameRange = field(default_factory=FrameRange)
    length_units: float | None = None
    mass_units: float = 1.0
    charge_units: float = 1.0
    kt: float | None = None
    energy: str | None = None
    extracv: Mapping[str, str] = field(default_factory=dict)
    noatoms: bool = False
    parse_only: bool = False
    restart: bool = False
    dump_forces: str | None = None
    dump_forces_fmt: str = "%f"
    dump_full_virial: bool = False
    debug_forces: str | None = None
    threads: int | None = None
    replica: Replica = field(default_factory=Replica)
    # From Python: the contents of `plumed` and of `top`, a number for each atom, and what to return.
    text: str | None = None
    topology: Any = None
    masses: Any = None
    charges: Any = None
    values: str = ""
    gradients: str = ""
    grids: str = ""
    # Under --resume: how many sections the earlier run appended to each file that it restarted from.
    appended: Mapping[str, int] = field(default_factory=dict)
    # Fixes the length of a block, which changes no result.
    block_frames: int | None = None
