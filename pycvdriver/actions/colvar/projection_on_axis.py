from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.input.keywords import Atoms, keyword
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.vec3 import dot, length, ratio


@action("PROJECTION_ON_AXIS")
class ProjectionOnAxis(Colvar):
    """How far an atom is along the axis through two others, and how far from it.

    Each atom of the axis is taken at its image nearest to the projected atom.

    With u the axis's unit vector and r the vector from its first atom to the projected one, the two are r · u and |r -
    (r · u) u|, in units of length.

    ```plumed
    funnel: PROJECTION_ON_AXIS AXIS_ATOMS=1,2 ATOM=3
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "proj": "The distance along the axis, from its first atom towards its second.",
        "ext": "The distance from the axis.",
    }

    axis: Atoms = keyword("AXIS_ATOMS", "The two atoms of the axis.")
    atom: Atoms = keyword("ATOM", "The atom to project.")

    def setup(self) -> None:
        if len(self.axis) != 2 or self.axis[0] == self.axis[1]:
            raise self.error("AXIS_ATOMS needs 2 different atoms.", "AXIS_ATOMS")
        if len(self.atom) != 1:
            raise self.error(f"ATOM needs 1 atom, not {len(self.atom)}.", "ATOM")
        self.request_atoms(np.concatenate([self.axis, self.atom]))
        self.add_value("proj")
        self.add_value("ext")

    def _ends(self, positions: Array, cell: Cell) -> Array:
        """The atoms of the axis, as seen from the projected one."""
        ends = positions[:, :2] - positions[:, 2:]
        return cell.minimum_image(ends)

    def forward(self, positions: Array, cell: Cell) -> Array:
        _, _, along, across = _resolved(self._ends(positions, cell))
        return np.stack([along, length(across)])

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        ends = self._ends(positions, cell)
        direction, span, along, across = _resolved(ends)
        on_along, outward = force[0, :, None], across * ratio(force[1, :, None], length(across))
        on_atom = on_along * direction + outward
        on_tip = (on_along * across - along * outward) / span
        forces = np.stack([-on_atom - on_tip, on_tip, on_atom], axis=1)
        return forces, virial(ends, forces[:, :2])


def _resolved(ends: Array) -> tuple[Array, Array, Array, Array]:
    """The axis's direction and length, and the parts of the atom's offset along and across it."""
    axis, offset = ends[:, 1] - ends[:, 0], -ends[:, 0]
    span = np.where(length(axis) == 0, np.nan, length(axis))
    direction = axis / span
    along = dot(offset, direction)
    return direction, span, along, offset - along * direction
