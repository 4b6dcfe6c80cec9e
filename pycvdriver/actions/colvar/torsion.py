from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Sibling
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import TupleColvar, each_tuple
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.data.value import ANGLE_DOMAIN
from pycvdriver.core.input.keywords import Atoms, flag, keyword, keyword_group, numbered
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import flat


@action("TORSION")
class Torsion(TupleColvar):
    """The dihedral angle of four atoms, or the angle between two vectors as seen along an axis.

    For the bonds a, b and c in turn, it is atan2(|b| a · (b × c), (a × b) · (b × c)), in radians.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    twist: TORSION VECTORA=7,5 AXIS=2,12 VECTORB=9,15
    c: TORSION ATOMS=7,9,15,17 COSINE
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The angle in radians, periodic from -pi to pi; or its cosine."}

    atoms: dict[int, Atoms] = numbered("ATOMS", "The four atoms. Numbered keywords make a vector.", default={})
    vector_a: dict[int, Atoms] = numbered(
        "VECTORA", "In place of ATOMS: the two atoms of the first vector.", default={}
    )
    axis: dict[int, Atoms] = numbered("AXIS", "The two atoms of the axis.", default={})
    vector_b: dict[int, Atoms] = numbered("VECTORB", "The two atoms of the second vector.", default={})
    vector_1: Atoms | None = keyword("VECTOR1", "The older spelling of VECTORA.", default=None)
    vector_2: Atoms | None = keyword("VECTOR2", "The older spelling of VECTORB.", default=None)
    cosine: bool = flag("COSINE", "Give the cosine of the angle.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        self.keywords.refuse_together("VECTORA", "VECTOR1")
        self.keywords.refuse_together("VECTORB", "VECTOR2")
        vectors = {
            **({"VECTORA": self.vector_a} if self.vector_1 is None else {"VECTOR1": {0: self.vector_1}}),
            "AXIS": self.axis,
            **({"VECTORB": self.vector_b} if self.vector_2 is None else {"VECTOR2": {0: self.vector_2}}),
        }
        self.check_sizes("ATOMS", self.atoms, 4)
        for name, pairs in vectors.items():
            self.check_sizes(name, pairs, 2)
        numbers = set(self.atoms).union(*vectors.values()) or {0}
        self.request_tuples({number: self._three_bonds(number, vectors) for number in numbers})
        self.add_quantity(domain=None if self.cosine else ANGLE_DOMAIN)

    def _three_bonds(self, number: int, vectors: dict[str, dict[int, IntArray]]) -> IntArray:
        pairs = [pairs[number] for pairs in vectors.values() if number in pairs]
        if number in self.atoms and not pairs:
            return self.atoms[number][[0, 1, 1, 2, 2, 3]]
        if number not in self.atoms and len(pairs) == 3:
            return np.concatenate([pairs[0][::-1], *pairs[1:]])
        first, axis, second = (f"{name}{number or ''}" for name in vectors)
        raise self.error(f"TORSION needs either ATOMS{number or ''}, or all of {first}, {axis} and {second}.")

    def as_sibling(self, backward: bool) -> Sibling | None:
        return None if self.shape else Sibling((self.nopbc, self.cosine))

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        return kernels.geometry.tuples.torsions(each_tuple(tuples), self.cosine)

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        return kernels.geometry.tuples.torsion_forces(each_tuple(tuples), self.cosine, flat(force))
