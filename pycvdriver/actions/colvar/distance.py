from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Sibling
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import ComponentColvar, each_tuple
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import Atoms, flag, keyword_group, numbered
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import flat


@action("DISTANCE")
class Distance(ComponentColvar):
    """The distance between two atoms, or the vector from the first to the second.

    Cartesian components jump when the atoms are half a box apart. Scaled ones are periodic.

    It is |r2 - r1| at the nearest periodic image, in units of length.

    ```plumed
    d: DISTANCE ATOMS=1,10
    v: DISTANCE ATOMS=1,10 COMPONENTS
    s: DISTANCE ATOMS=2,20 SCALED_COMPONENTS
    several: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The distance.",
        "x, y, z": "With COMPONENTS, the vector.",
        "a, b, c": "With SCALED_COMPONENTS, the vector in fractions of the lattice vectors.",
    }

    atoms: dict[int, Atoms] = numbered("ATOMS", "The two atoms. ATOMS1, ATOMS2 and so on make a vector.")
    components: bool = flag("COMPONENTS", "Give the components x, y and z.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        self.keywords.refuse_together("COMPONENTS", "SCALED_COMPONENTS")
        self.check_sizes("ATOMS", self.atoms, 2)
        self.request_tuples(self.atoms)
        if self.components or self.scaled:
            self.add_components()
        else:
            self.add_quantity()

    def as_sibling(self, backward: bool) -> Sibling | None:
        return None if self.shape else Sibling((self.nopbc, self.components, self.scaled))

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        if self.components or self.scaled:
            return self.components_of(tuples[:, :, 1] - tuples[:, :, 0], cell)
        return kernels.geometry.tuples.distances(each_tuple(tuples))

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        if self.components or self.scaled:
            pull = self.vector_forces(force, cell)
            return np.stack([-pull, pull], axis=2)
        return kernels.geometry.tuples.distance_forces(each_tuple(tuples), flat(force))
