from typing import ClassVar

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Sibling
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import TupleColvar, each_tuple
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import Atoms, keyword_group, numbered
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import flat


@action("ANGLE")
class Angle(TupleColvar):
    """The angle at the middle one of three atoms, or between the vectors 2→1 and 3→4 of four.

    For the two vectors u and v, it is arccos(u · v / |u| |v|), in radians.

    ```plumed
    bend: ANGLE ATOMS=1,2,3
    between: ANGLE ATOMS=1,2,7,8
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The angle in radians, from 0 to pi."}

    atoms: dict[int, Atoms] = numbered("ATOMS", "Three or four atoms. ATOMS1, ATOMS2 and so on make a vector.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        self.check_sizes("ATOMS", self.atoms, 3, 4)
        self.request_tuples({number: atoms[[0, 1, -2, -1]] for number, atoms in self.atoms.items()})
        self.add_quantity()

    def as_sibling(self, backward: bool) -> Sibling | None:
        return None if self.shape else Sibling(self.nopbc)

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        return kernels.geometry.tuples.angles(each_tuple(tuples))

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        return kernels.geometry.tuples.angle_forces(each_tuple(tuples), flat(force))
