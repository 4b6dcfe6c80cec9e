"""The settings of a run that actions may read. They never change."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pycvdriver.core.input.frame_range import FrameRange
from pycvdriver.core.input.replica import Replica
from pycvdriver.core.numerics.units import Units
from pycvdriver.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class RunOptions:
    # In ps. It is unknown if the times come from the trajectory.
    timestep: float | None = 1.0
    # Every frame's step is a multiple of this.
    step_divisor: int = 1
    # In kJ/mol, if the command line gives it.
    kt: float | None = None
    frames: FrameRange = field(default_factory=FrameRange)
    replica: Replica = field(default_factory=Replica)
    # For `RestartFiles`.
    appended: Mapping[str, int] = field(default_factory=dict)
    # For work on collected frames, which is not spread over blocks.
    threads: int = 1

    def step_length(self, units: Units, needed_by: str) -> float:
        """The time step, in these units."""
        if self.timestep is None:
            raise InputError(f"{needed_by} needs the time step. Use --timestep in place of --trajectory-time.")
        return self.timestep / units.time
