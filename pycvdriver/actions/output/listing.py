"""The inputs that DUMPDERIVATIVES lists for a scalar, and its derivatives with respect to them.

PLUMED computes a vector and the sums over it in one pass, and lists the inputs of the whole pass.
"""

from collections.abc import Mapping

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Pattern, Value
from pycvdriver.core.numerics.per_frame import table_of


class Listing:
    def __init__(self, value: Value, makers: Mapping[Value, Action]) -> None:
        self._value, self.maker = value, makers[value]
        # Each comes after those that it reads.
        self._chain: dict[Action, None] = {}
        # An action and one of its arguments, or None for its atoms and the box.
        self._inputs: dict[object, tuple[Action, Value | None]] = {}
        self._follow(self.maker, makers)

    def _follow(self, action: Action, makers: Mapping[Value, Action]) -> None:
        for place, arg in enumerate(action.args):
            if isinstance(arg, Pattern):
                continue
            if not action.lists_inputs_of(arg):
                self._inputs[arg if arg.shape else (action, place)] = action, arg
            elif makers[arg] not in self._chain:
                self._follow(makers[arg], makers)
        if action.reads_box:
            self._inputs[_atoms_key(action)] = action, None
        self._chain[action] = None

    @property
    def _idle(self) -> int:
        return max(action.idle_derivatives for action in self._chain)

    def __len__(self) -> int:
        sizes = (
            3 * len(action.requested.ids) + 9 if arg is None else arg.size for action, arg in self._inputs.values()
        )
        return sum(sizes) + self._idle

    def derivatives(self, frames: Frames) -> tuple[Array, IntArray]:
        """Those of all frames in a row, and how many each frame has."""
        # Adding zero turns -0.0 into 0.0.
        table, inputs = self._table(frames) + 0.0, self.maker.gather(frames)
        if (atoms := self.maker.atoms_listed(inputs)) is not None:
            rows = [np.append(row[:-9].reshape(-1, 3)[kept], row[-9:]) for row, kept in zip(table, atoms, strict=True)]
        elif (elements := self.maker.arguments_listed(inputs)) is not None:
            rows = [row[kept] for row, kept in zip(table, elements, strict=True)]
        else:
            return table.ravel(), np.full(len(table), table.shape[1])
        return np.concatenate(rows), np.array([len(row) for row in rows])

    def _table(self, frames: Frames) -> Array:
        passing: dict[object, Array] = {self._value: np.ones(len(frames))}
        listed: dict[object, Array] = {}
        for action in reversed(self._chain):
            forces = [passing.get(value) for value in action.values]
            if all(force is None for force in forces):
                continue
            inputs = action.gather(frames)
            result = action.input_forces(inputs, forces)
            for place, (arg, force) in enumerate(zip(action.args, result.args or (), strict=False)):
                through = action.lists_inputs_of(arg)
                target, key = (passing, arg) if through else (listed, arg if arg.shape else (action, place))
                target[key] = target.get(key, 0) + force
            if action.reads_box:
                on_atoms = np.zeros_like(inputs.positions) if result.atoms is None else result.atoms
                virial = np.zeros_like(inputs.cell.box) if result.virial is None else result.virial
                listed[_atoms_key(action)] = listed.get(_atoms_key(action), 0) + table_of(on_atoms, virial)
        columns = (
            listed[key]
            if key in listed
            else np.zeros((len(frames), arg.size if arg else 3 * len(action.requested.ids) + 9))
            for key, (action, arg) in self._inputs.items()
        )
        return np.pad(table_of(*columns), [(0, 0), (0, self._idle)])


def _atoms_key(action: Action) -> bytes:
    """Actions that read the same atoms share their columns."""
    return action.requested.ids.tobytes()
