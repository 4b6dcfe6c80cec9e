"""What an action can see while it is set up: the run's settings, and all that came before it."""

import logging
from typing import Any

from pycvdriver.core.arguments import ValueTable
from pycvdriver.core.atoms import AtomTable, System
from pycvdriver.core.units import Units
from pycvdriver.core.user_code import UserModules
from pycvdriver.core.value import Value
from pycvdriver.errors import Location

_log = logging.getLogger(__name__)


class Scope:
    def __init__(self, system: System, restart: bool = False, step_divisor: int = 1, kt: float | None = None) -> None:
        self.atoms = AtomTable(system, self.warn)
        self.values = ValueTable()
        # The action that computes each value.
        self.makers: dict[Value, Any] = {}
        self.box = Value("box", (3, 3))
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
        # Files that no output may replace.
        self.files_read: list[str] = []
        self.modules = UserModules(self.files_read)
        # The actions that LOAD has defined.
        self.plugins: dict[str, Any] = {}
        # In ps.
        self.timestep = 1.0

    def warn(self, message: str, location: Location | None = None) -> None:
        _log.warning("%s: %s", location or self.location, message)
