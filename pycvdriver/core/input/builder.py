"""What an action can see while it is set up: the run's settings, and all that came before it."""

import logging
from contextlib import ExitStack
from typing import Any

from pycvdriver.core.data.value import Box, Condition, Value
from pycvdriver.core.input.frame_range import FrameRange
from pycvdriver.core.input.replica import Replica
from pycvdriver.core.input.user_code import UserModules
from pycvdriver.core.input.value_table import ValueTable
from pycvdriver.core.numerics.units import Units
from pycvdriver.core.topology.atom_table import AtomTable, System
from pycvdriver.core.topology.selections import select
from pycvdriver.core.topology.structure import Structure
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.lengths import NM_PER_ANGSTROM

_log = logging.getLogger(__name__)


class Scope:
    def __init__(self, system: System, restart: bool = False, step_divisor: int = 1, kt: float | None = None) -> None:
        self.atoms = AtomTable(system, self.warn)
        self.values = ValueTable()
        # The action that computes each value, in an order that sorts the DAG.
        self.makers: dict[Value, Any] = {}
        self.labelled: dict[str, Any] = {}
        # The parts that the statement being read has made so far.
        self.parts: list[Any] = []
        # The box as it is read, and as the actions so far have turned it.
        self.box = self.turned_box = Box("box")
        # What --energy gives, or else zero.
        self.energy = Value("the energy")
        self.units = Units()
        self.restart = restart
        # In kJ/mol, if the command line gives it.
        self.kt = kt
        # Every frame's step is a multiple of this.
        self.step_divisor = step_divisor
        # The statement being read.
        self.location: Location | None = None
        # Set by INCLUDE: a file to read before the next statement.
        self.include: str | None = None
        self.flush_compressed = False
        # The lines that have warned of a broken molecule, and what they said.
        self.broken_at: dict[Location, str] = {}
        # One for each open UPDATE_IF.
        self.conditions: tuple[Condition, ...] = ()
        # Filled by the plan: for each action, the strides on which it or one that needs it is due.
        self.activity: dict[Any, frozenset[int]] = {}
        # Files that no output may replace.
        self.files_read: list[str] = []
        # Is closed when the run ends.
        self.open_files = ExitStack()
        self.modules = UserModules(self.files_read)
        # The actions that LOAD has defined.
        self.plugins: dict[str, Any] = {}
        # In ps. It is unknown if the times come from the trajectory.
        self.timestep: float | None = 1.0
        self.frames = FrameRange()
        self.replica = Replica()
        # On a worker of a cluster, warnings wait here to go to the client.
        self.held_warnings: list[tuple[str, Location | None]] | None = None

        # The structure of the latest MOLINFO, or else that of --top.
        self.molinfo: Structure | None = None
        self.top: Structure | None = None

    def use_structure(self, structure: Structure) -> None:
        # With natural units, the numbers of a PDB file stay as they are.
        structure.unit = lambda: NM_PER_ANGSTROM if self.units.natural else self.units.length
        self.molinfo, self.atoms.select = structure, lambda name: select(structure, name, self.warn)

    def step_length(self, needed_by: str) -> float:
        """In the input's unit of time."""
        if self.timestep is None:
            raise InputError(f"{needed_by} needs the time step. Use --timestep in place of --trajectory-time.")
        return self.timestep / self.units.time

    def warn(self, message: str, location: Location | None = None) -> None:
        if self.held_warnings is None:
            _log.warning("%s: %s", location or self.location, message)
        else:
            self.held_warnings.append((message, location))
