import itertools
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.per_frame import sum_per_frame


@action("CELL")
class CellMatrix(Colvar):
    """The lattice vectors of the box, in units of length.

    ```plumed
    box: CELL
    area: CUSTOM ARG=box.ax,box.by FUNC=x*y PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "ax, ay, az, bx, by, bz, cx, cy, cz": "The components of the vectors a, b and c."
    }

    nopbc = False

    def setup(self) -> None:
        self.request_atoms(np.empty(0, np.int64))
        for vector, axis in itertools.product("abc", "xyz"):
            self.add_value(vector + axis)

    def forward(self, positions: Array, cell: Cell) -> Array:
        return cell.box.reshape(-1, 9).T

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        return np.zeros_like(positions), virial(cell.box, force.T)


@action("VOLUME")
class Volume(Colvar):
    """The volume of the box: the determinant of its lattice vectors, in units of length cubed.

    ```plumed
    v: VOLUME
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The volume."}

    nopbc = False

    def setup(self) -> None:
        self.request_atoms(np.empty(0, np.int64))
        self.add_value()

    def forward(self, positions: Array, cell: Cell) -> Array:
        return sum_per_frame(cell.box[:, 0] * np.cross(cell.box[:, 1], cell.box[:, 2]))

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        return np.zeros_like(positions), np.multiply.outer(-force * self.forward(positions, cell), np.eye(3))
