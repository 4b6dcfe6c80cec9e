"""The inputs that DUMPDERIVATIVES lists for a scalar, and its derivatives with respect to them."""

from collections.abc import Mapping

import numpy as np

from pycvdriver.actions.output.plumed_columns import lists_inputs_of, rows_in_use, zero_rows
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.node import input_forces, inputs_of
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
        self._zero_rows = max(zero_rows(action, makers) for action in self._chain)

    def _follow(self, action: Action, makers: Mapping[Value, Action]) -> None:
        for place, arg in enumerate(action.args):
            if isinstance(arg, Pattern):
                continue
            if not lists_inputs_of(action, arg):
                self._inputs[arg if arg.shape else (action, place)] = action, arg
            elif makers[arg] not in self._chain:
                self._follow(makers[arg], makers)
        if action.box:
            self._inputs[_atoms_key(action)] = action, None
        self._chain[action] = None

    def __len__(self) -> int:
        sizes = (
            3 * len(action.requested.ids) + 9 if arg is None else arg.size for action, arg in self._inputs.values()
        )
        return sum(sizes) + self._zero_rows

    def derivatives(self, frames: Frames) -> tuple[Array, IntArray]:
        """The derivatives of all the frames, end to end, and how many each frame has."""
        # Adding zero turns -0.0 into 0.0.
        table = self._table(frames) + 0.0
        if (rows := rows_in_use(self.maker, table, frames)) is None:
            return table.ravel(), np.full(len(table), table.shape[1])
        return np.concatenate(rows), np.array([len(row) for row in rows])

    def _table(self, frames: Frames) -> Array:
        passing: dict[object, Array] = {self._value: np.ones(len(frames))}
        listed: dict[object, Array] = {}
        for action in reversed(self._chain):
            forces = [passing.get(value) for value in action.values]
            if all(force is None for force in forces):
                continue
            inputs = inputs_of(action, frames)
            result = input_forces(action, inputs, forces)
            for place, (arg, force) in enumerate(zip(action.args, result.args or (), strict=False)):
                through = lists_inputs_of(action, arg)
                target, key = (passing, arg) if through else (listed, arg if arg.shape else (action, place))
                target[key] = target.get(key, 0) + force
            if action.box:
                on_atoms = np.zeros_like(inputs.positions) if result.atoms is None else result.atoms
                virial = np.zeros_like(inputs.cell.box) if result.virial is None else result.virial
                listed[_atoms_key(action)] = listed.get(_atoms_key(action), 0) + table_of(on_atoms, virial)
        columns = (
            listed[key]
            if key in listed
            else np.zeros((len(frames), arg.size if arg else 3 * len(action.requested.ids) + 9))
            for key, (action, arg) in self._inputs.items()
        )
        return np.pad(table_of(*columns), [(0, 0), (0, self._zero_rows)])


def _atoms_key(action: Action) -> bytes:
    """Actions that read the same atoms share their columns."""
    return action.requested.ids.tobytes()
