from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import TupleColvar
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import Atoms, keyword_group, numbered
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.tools.functions.symbolic import Compiled
from pycvdriver.tools.geometry.quaternions import orientation


@action("QUATERNION")
class Quaternion(TupleColvar):
    """The orientation of a rigid molecule, from three of its atoms, as a unit quaternion.

    It is the rotation that takes the x axis to r2 - r1, and the y axis to the part of r3 - r1 that is normal to that.
    w is positive, but for a half turn.

    ```plumed
    one: QUATERNION ATOMS=1,2,3
    several: QUATERNION ATOMS1=4,5,6 ATOMS2=7,8,9
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"w, i, j, k": "The real part, and the three imaginary ones."}

    atoms: dict[int, Atoms] = numbered("ATOMS", "Three atoms that are not in line. Numbered keywords make a vector.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        self.check_sizes("ATOMS", self.atoms, 3)
        self.request_tuples(self.atoms)
        self._compiled = Compiled(lambda *x: orientation(x[:3], x[3:]), 6)
        for component in "wijk":
            self.add_quantity(component)

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        return self._compiled.results(_bonds(tuples))

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        pulls = self._compiled.pull_back(_bonds(tuples), force).T.reshape(-1, 2, 3)
        return np.concatenate([-pulls[:, :1] - pulls[:, 1:], pulls], axis=1)


def _bonds(tuples: Array) -> Array:
    """The vectors from the first atom to the other two, as (6, frames × tuples)."""
    return (tuples[:, :, 1:] - tuples[:, :, :1]).reshape(-1, 6).T
