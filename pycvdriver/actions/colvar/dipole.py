from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import TupleColvar, each_tuple
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import SomeAtoms, flag, keyword_group, numbered
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.vec3 import length, ratio


@action("DIPOLE")
class Dipole(TupleColvar):
    """The dipole moment of a group of atoms, Σ q r, in units of charge × length.

    The atoms are first made whole. A net charge is spread evenly over them and removed, so that the
    moment does not depend on the origin. The charges come from `--top`, `--pdb` or `--mc`.

    ```plumed
    size: DIPOLE GROUP=1-10
    vector: DIPOLE GROUP=1-10 COMPONENTS
    waters: DIPOLE GROUP1=11-13 GROUP2=14-16
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The size of the moment.", "x, y, z": "With COMPONENTS, the vector."}

    groups: dict[int, SomeAtoms] = numbered("GROUP", "The atoms. GROUP1, GROUP2 and so on, of one size, make a vector.")
    components: bool = flag("COMPONENTS", "Give the components x, y and z.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        size = len(self.groups[min(self.groups)])
        self.check_sizes("GROUP", self.groups, size)
        self.request_tuples(self.groups)
        if not self.shape:
            self.expect_whole(not self.nopbc)
        charges = self.builder.atoms.lookup("charge", self.requested.ids).reshape(-1, size) / self.units.charge
        self._charges: Array = charges - charges.mean(axis=1, keepdims=True)
        for component in "xyz" if self.components else [""]:
            self.add_quantity(component)

    def _moments(self, tuples: Array) -> Array:
        return kernels.geometry.moments.first_moments(each_tuple(tuples), self._charges).reshape(len(tuples), -1, 3)

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        moments = self._moments(tuples)
        return np.moveaxis(moments, -1, 0) if self.components else length(moments)

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        if self.components:
            pull = np.moveaxis(force.reshape(3, len(tuples), -1), 0, -1)
        else:
            moments = self._moments(tuples)
            pull = moments * ratio(force.reshape(len(tuples), -1, 1), length(moments))
        return pull[:, :, None] * self._charges[..., None]
