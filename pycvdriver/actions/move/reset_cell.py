from typing import Annotated

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.mover import RigidMover, turned_back
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.input.keywords import keyword, one_of
from pycvdriver.core.numerics.cell import Cell, transform
from pycvdriver.core.numerics.vec3 import unit
from pycvdriver.errors import InputError


@action("RESET_CELL")
class ResetCell(RigidMover):
    """Turns the whole system so that the box is lower triangular, for all the actions that follow.

    The first lattice vector then lies along x, and the second in the xy plane, as GROMACS needs.
    This undoes the turn that FIT_TO_TEMPLATE gives the box.

    ```plumed
    RESET_CELL
    d: DISTANCE ATOMS=1,10 COMPONENTS
    box: CELL
    ```
    """

    kind: Annotated[str, one_of("TRIANGULAR")] = keyword("TYPE", "The only form is TRIANGULAR.", default="TRIANGULAR")

    def setup(self) -> None:
        self.move_everything(np.empty(0, np.int64))

    def motion(self, inputs: Inputs, guides: Array, atoms: Array) -> list[Array]:
        rotations = _rotations(inputs.cell)
        return [transform(atoms, rotations), np.tril(transform(inputs.cell.box, rotations)) + 0.0]

    def motion_forces(self, inputs: Inputs, guides: Array, atoms: Array, forces: list[Array]) -> list[Array]:
        rotations = _rotations(inputs.cell)
        # The turn takes the upper triangle out of any strain, and adds it to the lower one.
        symmetric = np.tril(forces[1]) + np.tril(forces[1], -1).transpose(0, 2, 1)
        on_atoms = transform(forces[0], rotations.transpose(0, 2, 1))
        return [np.zeros_like(guides), on_atoms, turned_back(symmetric, rotations)]


def _rotations(cell: Cell) -> Array:
    if not cell.periodic.all():
        raise InputError("RESET_CELL needs a box, and the trajectory has none. --box gives one.")
    x = unit(cell.box[:, 0])
    z = unit(np.cross(x, cell.box[:, 1]))
    return np.stack([x, np.cross(z, x), z], axis=2)
