from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.colvar.per_tuple import per_tuple
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import TupleColvar, each_tuple
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import Atoms, keyword_group, numbered
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import flat, sum_per_frame

# The torsion kernel takes three bonds.
_BONDS = [0, 1, 1, 2, 2, 3]


@action("ALPHABETA")
class AlphaBeta(TupleColvar):
    """How near some torsions are to reference values: Σ c (1 + cos(φ - φ0)) / 2.

    The angles are in radians, and the result has no units.

    ```plumed
    helical: ALPHABETA ATOMS1=5,7,9,15 ATOMS2=15,17,19,25 REFERENCE=-1.0
    mixed: ALPHABETA ATOMS1=5,7,9,15 REFERENCE1=-1.0 COEFFICIENT1=2 ATOMS2=7,9,15,17 REFERENCE2=pi COEFFICIENT2=1
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The sum."}

    atoms: dict[int, Atoms] = numbered("ATOMS", "The four atoms of each torsion.")
    references: dict[int, float] = numbered("REFERENCE", "φ0 in radians: one for all torsions, or one for each.")
    coefficients: dict[int, float] = numbered("COEFFICIENT", "c: one for all, or one for each. 1 if none.", default={})

    def setup(self) -> None:
        self.check_sizes("ATOMS", self.atoms, 4)
        self.request_tuples({number: ids[_BONDS] for number, ids in self.atoms.items()})
        self._references = np.array(per_tuple(self, "REFERENCE", self.references, len(self.atoms), None))
        self._halves = (
            np.array(per_tuple(self, "COEFFICIENT", self.coefficients or {0: 1.0}, len(self.atoms), None)) / 2
        )
        self.add_value()

    def _gaps(self, tuples: Array) -> Array:
        return flat(
            kernels.geometry.tuples.torsions(each_tuple(tuples), False).reshape(len(tuples), -1) - self._references
        )

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        cosines = kernels.numerics.trigonometry.cosines(self._gaps(tuples)).reshape(len(tuples), -1)
        return sum_per_frame(self._halves * (1 + cosines))

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        sines = kernels.numerics.trigonometry.sines(self._gaps(tuples)).reshape(len(tuples), -1)
        return kernels.geometry.tuples.torsion_forces(
            each_tuple(tuples), False, flat(-force[:, None] * self._halves * sines)
        )


@action("DIHCOR")
class DihedralCorrelationSum(TupleColvar):
    """How alike the torsions of each of several pairs are: Σ (1 + cos(φ - ψ)) / 2.

    ```plumed
    alike: DIHCOR ATOMS1=1,2,3,4,5,6,7,8 ATOMS2=5,6,7,8,9,10,11,12
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The sum."}

    atoms: dict[int, Atoms] = numbered("ATOMS", "The eight atoms of each pair: four of φ, and four of ψ.")

    def setup(self) -> None:
        self.check_sizes("ATOMS", self.atoms, 8)
        self.request_tuples(self.atoms)
        self.add_value()

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        return sum_per_frame(_correlations(tuples))

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        return _correlation_forces(tuples, force)


@action("DIHEDRAL_CORRELATION")
class DihedralCorrelation(TupleColvar):
    """How alike two torsions are: (1 + cos(φ - ψ)) / 2. DIHCOR is the sum of such terms.

    ```plumed
    one: DIHEDRAL_CORRELATION ATOMS=1-8
    several: DIHEDRAL_CORRELATION ATOMS1=1-8 ATOMS2=5-12
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The correlation, from 0 to 1."}

    atoms: dict[int, Atoms] = numbered("ATOMS", "Four atoms of φ, and four of ψ. Numbered keywords make a vector.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        self.check_sizes("ATOMS", self.atoms, 8)
        self.request_tuples(self.atoms)
        self.add_quantity()

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        return _correlations(tuples)

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        return _correlation_forces(tuples, force)


def _correlations(tuples: Array) -> Array:
    """(frames, pairs)."""
    return (1 + kernels.numerics.trigonometry.cosines(_pair_gaps(_as_bonds(tuples))).reshape(len(tuples), -1)) / 2


def _correlation_forces(tuples: Array, force: Array) -> Array:
    """`force` has a number for each frame, or for each pair of each frame."""
    bonds, frames = _as_bonds(tuples), len(tuples)
    torque = force.reshape(frames, -1) / 2 * kernels.numerics.trigonometry.sines(_pair_gaps(bonds)).reshape(frames, -1)
    on = kernels.geometry.tuples.torsion_forces(bonds, False, flat(np.stack([torque, -torque], axis=-1)))
    return np.stack([on[:, 0], on[:, 1] + on[:, 2], on[:, 3] + on[:, 4], on[:, 5]], axis=1)


def _as_bonds(tuples: Array) -> Array:
    return tuples.reshape(-1, 4, 3).take(_BONDS, axis=1)


def _pair_gaps(bonds: Array) -> Array:
    angles = kernels.geometry.tuples.torsions(bonds, False)
    return angles[1::2] - angles[::2]
