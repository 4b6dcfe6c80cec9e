import math
from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.vatom import VirtualAtom
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, flag, keyword
from pycvdriver.core.numerics.cell import virial
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.tools.functions.constant import constant_of


@action("ARGS2VATOM")
class ArgumentsToAtom(VirtualAtom):
    """A virtual atom whose coordinates are the values of other actions.

    Actions that weigh atoms, such as COM, can use its mass and charge only if those are constants.

    ```plumed
    p: POSITION ATOM=1 NOPBC
    d: DISTANCE ATOMS=2,3
    one: CONSTANT VALUE=1
    a: ARGS2VATOM XPOS=p.x YPOS=p.y ZPOS=d MASS=one CHARGE=one
    b: ARGS2VATOM XPOS=d YPOS=one ZPOS=d MASS=one CHARGE=one FRACTIONAL
    gap: DISTANCE ATOMS=a,b
    ```
    """

    x: Arguments = keyword("XPOS", "The scalar that is its x coordinate.")
    y: Arguments = keyword("YPOS", "The same for y.")
    z: Arguments = keyword("ZPOS", "The same for z.")
    mass: Arguments = keyword("MASS", "The scalar that is its mass.")
    charge: Arguments = keyword("CHARGE", "The scalar that is its charge.")
    fractional: bool = flag("FRACTIONAL", "The coordinates are fractions of the lattice vectors.")
    open_x: Arguments = keyword("XBKP", "With FRACTIONAL: the x coordinate on frames without a box.", default=[])
    open_y: Arguments = keyword("YBKP", "The same for y.", default=[])
    open_z: Arguments = keyword("ZBKP", "The same for z.", default=[])
    numerical: bool = flag("NUMERICAL_DERIVATIVES", "Has no effect, since it is linear.")

    def setup(self) -> None:
        self.keywords.require_together("XBKP", "YBKP")
        self.keywords.require_together("XBKP", "ZBKP")
        self.keywords.require_for("FRACTIONAL", "XBKP")
        lists = {"XPOS": self.x, "YPOS": self.y, "ZPOS": self.z, "MASS": self.mass, "CHARGE": self.charge}
        if self.open_x:
            lists |= {"XBKP": self.open_x, "YBKP": self.open_y, "ZBKP": self.open_z}
        for name, values in lists.items():
            if len(values) != 1 or values[0].size != 1:
                raise self.error(f"{name} needs one scalar.", name)
        self.args = [values[0] for values in lists.values()]
        self.request_atoms(np.empty(0, np.int64))
        self.add_atom(self._constant(self.mass[0]), self._constant(self.charge[0]))
        # As values they are known even if they change.
        for value in self.values[-2:]:
            value.unavailable = None

    def _constant(self, value: Value) -> float:
        return math.nan if (numbers := constant_of(self, value)) is None else numbers.item()

    def position(self, inputs: Inputs) -> Array:
        given = table_of(*inputs.args[:3])[:, None]
        if not self.fractional:
            return given
        if not self.open_x:
            inputs.cell.require_box()
            return inputs.cell.from_scaled(given)
        without_box = table_of(*inputs.args[5:])[:, None]
        return np.where(inputs.cell.periodic[:, None, None], inputs.cell.from_scaled(given), without_box)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [*super().evaluate(inputs)[:-2], *(numbers.reshape(-1) for numbers in inputs.args[3:5])]

    def position_forces(self, inputs: Inputs, force: Array) -> Forces:
        follows_box = (inputs.cell.periodic & self.fractional)[:, None, None]
        cartesian = np.where(follows_box, 0.0, force)
        on_given = np.where(follows_box, inputs.cell.force_to_scaled(force), 0.0) if self.fractional else force
        columns = [*on_given[:, 0].T, *np.zeros((2, len(force))), *cartesian[:, 0].T]
        return Forces.on_arguments(inputs, columns).with_more_virial(-virial(self.position(inputs), cartesian))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        result = super().pull_back(inputs, forces)
        assert result.args is not None
        for place, force in enumerate(forces[-2:], 3):
            if force is not None:
                result.args[place] = force.reshape(inputs.args[place].shape)
        return result
