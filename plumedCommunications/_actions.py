import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumedCommunications._space import NeighborList, Pbc
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.numerics.cell import Cell

Array = NDArray[np.float64]


class _Action:
    """The action sets the private attributes before each call."""

    def __init__(self, label: str, builder: Builder) -> None:
        self._label, self._restart = label, builder.restart
        self._options, self._units, self._atoms = builder.options, builder.units, builder.atoms
        self._step, self._time = 0, 0.0

    @property
    def label(self) -> str:
        """The action's label."""
        return self._label

    def getStep(self) -> int:
        """The step of this frame."""
        return self._step

    def getTime(self) -> float:
        """The time of this frame."""
        return self._time

    def getTimeStep(self) -> float:
        """The time of one step."""
        return self._options.step_length(self._units, "getTimeStep")

    def isRestart(self) -> bool:
        """Whether the run is a restart."""
        return self._restart

    def isExchangeStep(self) -> bool:
        """Always False: there are no replicas to exchange with."""
        return False

    def log(self, s: object) -> None:
        """Write to the log, which is standard error."""
        sys.stderr.write(str(s))

    def lognl(self, s: object) -> None:
        """Write a line to the log."""
        sys.stderr.write(f"{s}\n")


class PythonCVInterface(_Action):
    """What the functions of PYCVINTERFACE are given. Arrays are copies, in the input's units."""

    def __init__(self, label: str, builder: Builder) -> None:
        super().__init__(label, builder)
        self.data: dict[Any, Any] = {}
        """Yours to use; it lasts for the whole run."""
        self._ids = np.empty(0, np.int64)
        self._positions: Array = np.empty((0, 3))
        self._cell, self._frame = Cell(np.zeros((1, 3, 3))), 0
        self._neighbours: NeighborList | None = None

    @property
    def nat(self) -> int:
        """The number of atoms."""
        return len(self._ids)

    def getPosition(self, i: int) -> Array:
        """The position of the i-th atom, from zero."""
        return np.array(self._positions[i])

    def getPositions(self) -> Array:
        """(nat, 3)."""
        return self._positions.copy()

    def makeWhole(self) -> None:
        """Put each atom at its image nearest to the one before, for the rest of this frame."""
        if self.nat:
            self._positions = self._cell.frame(self._frame).make_whole(self._positions[None])[0]

    def getPbc(self) -> Pbc:
        """The periodic cell. NOPBC does not change it."""
        return Pbc(self._cell, self._frame)

    def getNeighbourList(self) -> NeighborList:
        """The pairs of GROUPA and GROUPB."""
        if self._neighbours is None:
            raise RuntimeError(f"{self._label} has no neighbour list: it needs GROUPA in place of ATOMS")
        return self._neighbours

    def absoluteIndexes(self) -> NDArray[np.uint32]:
        """Each atom's index in the system, from zero."""
        return self._ids.astype(np.uint32)

    def mass(self, i: int) -> float:
        """The mass of the i-th atom."""
        return float(self._atoms.lookup("mass", self._ids[[i]])[0]) / self._units.mass

    def masses(self) -> Array:
        """(nat,)."""
        return self._atoms.lookup("mass", self._ids) / self._units.mass

    def charge(self, i: int) -> float:
        """The charge of the i-th atom."""
        return float(self._atoms.lookup("charge", self._ids[[i]])[0]) / self._units.charge

    def charges(self) -> Array:
        """(nat,)."""
        return self._atoms.lookup("charge", self._ids) / self._units.charge


class PythonFunction(_Action):
    """What the functions of PYFUNCTION are given."""

    def __init__(self, label: str, builder: Builder, args: Sequence[Value]) -> None:
        super().__init__(label, builder)
        self.data: dict[Any, Any] = {}
        """Yours to use; it lasts for the whole run. PLUMED's PythonFunction does not have it."""
        self._args = args
        self._numbers: Array = np.zeros(len(args))

    @property
    def nargs(self) -> int:
        """The number of arguments."""
        return len(self._args)

    def argument(self, i: int) -> float:
        """The i-th argument, from zero."""
        return float(self._numbers[i])

    def arguments(self) -> Array:
        """(nargs,)."""
        return self._numbers.copy()

    def difference(self, i: int, x: float, y: float) -> float:
        """y - x, the short way round if the i-th argument is periodic."""
        return float(self._args[i].difference(np.array([float(y)]), float(x))[0])

    def bringBackInPbc(self, i: int, x: float) -> float:
        """x, brought into the domain of the i-th argument."""
        domain = self._args[i].domain
        middle = domain.low + domain.period / 2 if domain else 0.0
        return middle + self.difference(i, middle, x)
