from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import TupleColvar
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import Atoms, keyword_group, numbered
from pycvdriver.core.numerics.cell import Cell


@action("PLANE")
class Plane(TupleColvar):
    """A normal to the plane of three atoms, (r1 - r2) × (r3 - r2), or of two bonds, (r1 - r2) × (r4 - r3).

    It is not scaled to unit length, and is in units of length squared.

    ```plumed
    ring: PLANE ATOMS=1,3,5
    several: PLANE ATOMS1=1,2,3 ATOMS2=4,5,6,7
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"x, y, z": "The normal."}

    atoms: dict[int, Atoms] = numbered("ATOMS", "Three or four atoms. Numbered keywords make a vector.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        self.check_sizes("ATOMS", self.atoms, 3, 4)
        self.request_tuples({number: ids[[0, 1, -2, -1]] for number, ids in self.atoms.items()})
        for component in "xyz":
            self.add_quantity(component)

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        return np.moveaxis(np.cross(*_bonds(tuples)), -1, 0)

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        pull = np.moveaxis(force.reshape(3, len(tuples), -1), 0, -1)
        first, second = _bonds(tuples)
        on_first, on_second = np.cross(second, pull), np.cross(pull, first)
        return np.stack([on_first, -on_first, -on_second, on_second], axis=2)


def _bonds(tuples: Array) -> tuple[Array, Array]:
    return tuples[:, :, 0] - tuples[:, :, 1], tuples[:, :, 3] - tuples[:, :, 2]
