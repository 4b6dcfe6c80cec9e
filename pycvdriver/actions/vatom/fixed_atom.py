import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.vatom import VirtualAtom
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import flag, keyword
from pycvdriver.core.numerics.cell import virial


@action("FIXEDATOM")
class FixedAtom(VirtualAtom):
    """A virtual atom that stays where it is put.

    ```plumed
    origin: FIXEDATOM AT=0,0,0
    middle: FIXEDATOM AT=0.4,0.5,0.6 SCALED_COMPONENTS
    a: ANGLE ATOMS=origin,1,middle
    ```
    """

    at: list[float] = keyword("AT", "Its three coordinates.")
    scaled: bool = flag("SCALED_COMPONENTS", "AT holds fractions of the lattice vectors.")
    mass: float = keyword("SET_MASS", "Its mass.", default=1.0)
    charge: float = keyword("SET_CHARGE", "Its charge.", default=0.0)

    def setup(self) -> None:
        if len(self.at) != 3:
            raise self.error(f"AT needs 3 numbers, not {len(self.at)}.", "AT")
        self.request_atoms(np.empty(0, np.int64))
        self.add_atom(self.mass, self.charge)

    def position(self, inputs: Inputs) -> Array:
        at = np.tile(self.at, (len(inputs.steps), 1, 1))
        if not self.scaled:
            return at
        inputs.cell.require_box()
        return inputs.cell.from_scaled(at)

    def position_forces(self, inputs: Inputs, force: Array) -> Forces:
        return Forces(virial=None if self.scaled else -virial(self.position(inputs), force))
