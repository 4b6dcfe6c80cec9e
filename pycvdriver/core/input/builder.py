"""What an action can see while it is set up: the labels, atoms and units of the lines before it."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.data.value import Box, Condition, Positions, Value
from pycvdriver.core.input.options import RunOptions
from pycvdriver.core.input.parsed_files import ParsedFiles
from pycvdriver.core.input.restart_files import RestartFiles
from pycvdriver.core.input.run_log import RunLog
from pycvdriver.core.input.user_code import UserModules
from pycvdriver.core.input.value_table import ValueTable
from pycvdriver.core.numerics.units import Units
from pycvdriver.core.topology.atom_table import AtomTable
from pycvdriver.core.topology.selections import select
from pycvdriver.core.topology.structure import Structure
from pycvdriver.core.topology.system import System
from pycvdriver.errors import Location
from pycvdriver.formats.lengths import NM_PER_ANGSTROM


class FrameValues(NamedTuple):
    """The values that a trajectory supplies, and the units that the input wants them in."""

    positions: Positions
    box: Box
    energy: Value
    units: Units
    extra_cvs: tuple[Value, ...]


class Builder:
    """The state of the input so far. Actions lose it once the plan is made, so each keeps what it needs to run."""

    def __init__(self, system: System, options: RunOptions, restart: bool = False) -> None:
        self.options, self.log = options, RunLog(options.replica.prefix)
        self.atoms = AtomTable(system, self.log.warn)
        self.values = ValueTable()
        # The action that computes each value, in an order that sorts the DAG.
        self.makers: dict[Value, Any] = {}
        self.labelled: dict[str, Any] = {}
        # The sub-actions that the statement being read has made so far.
        self.subactions: list[Any] = []
        # The box as it is read, and as the actions so far have turned it.
        self.box = self.turned_box = Box("box")
        # Reads the box of the trajectory's first frame, in nm.
        self.read_first_box: Callable[[], Array] = lambda: np.zeros((3, 3))
        # What --energy gives, or else zero.
        self.energy = Value("the energy")
        # What --extracv gives, by name.
        self.extra_cvs: dict[str, Value] = {}
        # Each is called once the input has been read, and may return an action to add, such as a `Feedback`.
        self.after_last_line: list[Callable[[], Any]] = []
        self.units = Units()
        self.restart = restart
        # Set by INCLUDE: a file to read before the next statement.
        self.include: str | None = None
        self.flush_compressed = False
        # One for each open UPDATE_IF.
        self.conditions: tuple[Condition, ...] = ()
        # The number of each SELECTOR, by its NAME.
        self.selectors: dict[str, int] = {}
        # One for each action that reads the values of other replicas.
        self.exchanges: list[Any] = []
        self.parsed_files = ParsedFiles()
        # Files that no output may replace.
        self.files_read: list[str] = []
        # Is closed when the run ends.
        self.open_files = ExitStack()
        self.restart_files = RestartFiles(options.appended, self.open_files)
        self.modules = UserModules(self.files_read)
        # The actions that LOAD has defined.
        self.plugins: dict[str, Any] = {}
        # The structure of the latest MOLINFO, or else that of --top.
        self.molinfo: Structure | None = None
        self.top: Structure | None = None

    @property
    def frame_values(self) -> FrameValues:
        return FrameValues(self.atoms.positions, self.box, self.energy, self.units, (*self.extra_cvs.values(),))

    def first_box(self) -> Array:
        return self.read_first_box() / self.units.length

    def to_read(self, path: str) -> str:
        """The file that an action should read for this name: its replica's, as it was when the run began."""
        return self.restart_files.as_at_start(self.options.replica.to_read(path))

    def use_structure(self, structure: Structure) -> None:
        warn = self.log.warn
        # With natural units, the numbers of a PDB file stay as they are.
        structure.unit = lambda: NM_PER_ANGSTROM if self.units.natural else self.units.length
        self.molinfo, self.atoms.select = structure, lambda name: select(structure, name, warn)

    def warn(self, message: str, location: Location | None = None) -> None:
        """Log a warning at this line; by default, at the statement being read."""
        self.log.warn(message, location)
