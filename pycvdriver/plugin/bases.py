"""The classes that plugins derive from. They hold only what is public, and pass the work to an action."""

from types import ModuleType
from typing import Any, ClassVar, cast

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.autodiff import FrameCell
from pycvdriver.core.bases.plugin import PluginAction
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.errors import InputError
from pycvdriver.plugin import adapters

# No attribute that the user writes can have this name.
_ACTION = "<action>"


def _action(plugin: "Plugin") -> Any:
    return vars(plugin)[_ACTION]


class Plugin:
    # What it computes, for the manual: a name ("" for the plain value) and its description.
    outputs: ClassVar[dict[str, str]] = {}
    # True gives it the blocks in order, on one thread, and keeps it on the client of a cluster.
    ordered = False

    def __init__(self, action: PluginAction) -> None:
        vars(self)[_ACTION], action.plugin = action, self
        for stored_as, attribute in action.plugin_keywords.items():
            setattr(self, attribute, getattr(action, stored_as))
        self.setup()

    def __getattr__(self, name: str) -> Any:
        """The action's attributes show through, such as `args`, `shape` and `nopbc`. Setting one changes nothing."""
        if name.startswith("_") or _ACTION not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(_action(self), name)

    def setup(self) -> None:
        """Runs once the keywords are read. Check them, request atoms and add values."""

    def add_value(self, component: str = "", shape: tuple[int, ...] = (), domain: Domain | None = None) -> Value:
        """Add the plain value, or the component of this name. A `domain` makes it periodic."""
        return cast(Value, _action(self).add_value(component, shape, domain))

    def error(self, message: str, keyword: str = "") -> InputError:
        """An error to raise, which points at this keyword or else at the line."""
        return cast(InputError, _action(self).error(message, keyword))


class Function(Plugin):
    """A function of the values that ARG names. Define `formula`, or `forward` and perhaps `backward`."""

    def setup(self) -> None:
        _action(self).add_value("", _action(self).shape)

    def formula(self, x: Any, xp: ModuleType) -> Any:
        """The result for one frame, from (arguments, *shape). Write it with `xp` for NumPy."""
        raise InputError(f"{_action(self).name} must define formula() or forward().")

    def forward(self, x: Array) -> Array:
        """From (arguments, frames, *shape) to (frames, *shape), after an axis of components if there are several."""
        return cast(adapters.FunctionAdapter, _action(self)).formula_forward(x)

    def backward(self, x: Array, force: Array) -> Array | None:
        """From a force shaped as the result of `forward`, to one shaped as `x`. None asks for finite differences."""
        return _action(self).formula_backward(x, force) if type(self).forward is Function.forward else None


class Colvar(Plugin):
    """A function of atoms and the box. Define `formula`, or `forward` and perhaps `backward`."""

    def request_atoms(self, ids: IntArray) -> None:
        """In `setup`: `positions` will hold these atoms, in this order."""
        _action(self).request_atoms(np.asarray(ids, np.int64))

    def masses(self, atoms: IntArray) -> Array:
        """In the input's units. One that is unknown is an error."""
        return cast(Array, _action(self).masses(atoms))

    def charges(self, atoms: IntArray) -> Array:
        """In the input's units. One that is unknown is an error."""
        return cast(Array, _action(self).charges(atoms))

    def formula(self, positions: Any, cell: FrameCell, xp: ModuleType) -> Any:
        """The result for one frame, from (atoms, 3). Write it with `xp` for NumPy."""
        raise InputError(f"{_action(self).name} must define formula() or forward().")

    def forward(self, positions: Array, cell: Cell) -> Array:
        """From (frames, atoms, 3) to (frames, *shape), after an axis of components if there are several."""
        return cast(adapters.ColvarAdapter, _action(self)).formula_forward(positions, cell)

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array] | None:
        """From a force shaped as the result of `forward`, to the forces on the atoms and the virial.

        None asks for finite differences.
        """
        return _action(self).formula_backward(positions, cell, force) if type(self).forward is Colvar.forward else None


class MultiColvar(Colvar):
    """One quantity for each of many small groups of atoms. Set `size`, and define `quantity`."""

    # The number of atoms in a group.
    size: int
    domain: Domain | None = None

    def setup(self) -> None:
        _action(self).add_vector(self.size, self.domain)

    def quantity(self, positions: Any, xp: ModuleType) -> Any:
        """The number for one group, from its (size, 3) positions made whole. Write it with `xp` for NumPy."""
        raise InputError(f"{_action(self).name} must define quantity().")


class ShellColvar(Plugin):
    """One quantity for each atom and its shell of neighbours. Define `quantity`."""

    def setup(self) -> None:
        _action(self).add_vector()

    def quantity(self, bonds: Any, weights: Any, xp: ModuleType) -> Any:
        """The number for one atom, from the (n, 3) vectors to its neighbours and their n weights. 0 without any."""
        raise InputError(f"{_action(self).name} must define quantity().")
