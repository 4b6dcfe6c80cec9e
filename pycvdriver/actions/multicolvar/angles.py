"""Multicolvars of three or four atoms."""

from typing import ClassVar

import numpy as np

from pycvdriver.actions.colvar.angle import Angle
from pycvdriver.actions.colvar.distance import Distance
from pycvdriver.actions.colvar.plane import Plane
from pycvdriver.actions.colvar.torsion import Torsion
from pycvdriver.actions.multicolvar.bond_angles import reduce_bond_angles
from pycvdriver.actions.multicolvar.vector_totals import VECTOR_TOTALS_DOC, VectorTotals
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Atoms, SomeAtoms, flag, keyword, keyword_group
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.language.terms import cross, length
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.multicolvar.base import MultiColvar
from pycvdriver.tools.multicolvar.central_atoms import LocationKeywords, locate_at
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC, ReductionKeywords
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector
from pycvdriver.tools.neighbours.species import Species


@action("ANGLES")
class Angles(MultiColvar, Angle):
    """Many angles, each at the middle one of three atoms, and reductions of them.

    GROUP takes each set of three once, with its middle atom in the list as the vertex.

    ```plumed
    a: ANGLES ATOMS1=1,2,3 ATOMS2=4,5,6,7 MEAN
    around: ANGLES GROUPA=1 GROUPB=2-5 BETWEEN={GAUSSIAN LOWER=1 UPPER=2}
    bonded: ANGLES GROUPA=1-2 GROUPB=1-9 SWITCH={RATIONAL R_0=0.6} MEAN
    ```
    """

    size, central = 3, slice(1, 2)

    weighing: Switch | None = keyword("SWITCH", "With GROUPA and GROUPB: act as COORD_ANGLES does.", default=None)
    # The reductions would not see it.
    mask = None  # type: ignore[assignment]

    def setup(self) -> None:
        self.keywords.refuse_together("SWITCH", "ATOMS", "GROUP", "GROUPC", "LOCATION", "NUMERICAL_DERIVATIVES")
        if self.weighing:
            if self.group_a is None or self.group_b is None:
                raise self.error("SWITCH needs GROUPA and GROUPB.", "SWITCH")
            reduce_bond_angles(self.reductions, Species(self.group_a, self.group_b), self.weighing, self.nopbc)
        elif self.atoms:
            self.keywords.refuse_together("ATOMS", "GROUP", "GROUPA", "GROUPB", "GROUPC")
            Angle.setup(self)
            self.locations.at_centres(len(self.atoms), lambda: self.requested.ids.reshape(-1, 4)[:, 1:3])
            self.reductions.reduce(WeightedVector(self, self.values[0]))
        else:
            self.add_reduced_vector()

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        return Angle.of_tuples(self, _as_two_bonds(tuples), cell)

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        forces = Angle.tuple_forces(self, _as_two_bonds(tuples), cell, force)
        return forces if self.atoms else np.stack([forces[:, 0], forces[:, 1] + forces[:, 2], forces[:, 3]], axis=1)


def _as_two_bonds(tuples: Array) -> Array:
    return tuples.take([0, 1, -2, -1], axis=2)


@action("TORSIONS")
class Torsions(Torsion):
    """Many dihedral angles, and reductions of them.

    ```plumed
    t: TORSIONS ATOMS1=1,2,3,4 ATOMS2=5,6,7,8 ATOMS3=9-12 BETWEEN={GAUSSIAN LOWER=0 UPPER=pi SMEAR=0.2}
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The angles, periodic from -pi to pi; or their cosines.", **REDUCED_DOC}

    reductions: ReductionKeywords = keyword_group()
    locations: LocationKeywords = keyword_group()
    # The reductions would not see it.
    mask = None  # type: ignore[assignment]

    def setup(self) -> None:
        super().setup()
        self.locations.at_centres(self.values[0].size, lambda: self.requested.ids.reshape(-1, 6)[:, 2:4])
        self.reductions.reduce(WeightedVector(self, self.values[0]))


@action("PLANES")
class Planes(Plane):
    """Many normals, as PLANE gives them, and the length of their mean or sum.

    ```plumed
    p: PLANES ATOMS1=1,2,3 ATOMS2=4,5,6 VMEAN VSUM
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"x, y, z": "The normals.", **VECTOR_TOTALS_DOC}

    vector_totals: VectorTotals = keyword_group()
    locations: LocationKeywords = keyword_group()
    # The reductions would not see it.
    mask = None  # type: ignore[assignment]

    def setup(self) -> None:
        super().setup()
        # Twelve places give each of three atoms, or each of four, an equal share.
        rows = [np.repeat(atoms, 12 // len(atoms)) for atoms in self.atoms.values()]
        self.locations.at_centres(len(rows), lambda: np.array(rows))
        self.vector_totals.add(self.values, length)


@action("INPLANEDISTANCES")
class InPlaneDistances(Differentiable):
    """The distance of each atom from the line through two others, and reductions of it.

    ```plumed
    r: INPLANEDISTANCES VECTORSTART=1 VECTOREND=2 GROUP=3-9 MEAN LESS_THAN={RATIONAL R_0=0.4}
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The distances.", **REDUCED_DOC}

    start: Atoms = keyword("VECTORSTART", "One atom on the line.")
    end: Atoms = keyword("VECTOREND", "Another atom on the line.")
    group: SomeAtoms = keyword("GROUP", "The atoms to measure.")
    nopbc: bool = flag("NOPBC", "Ignore the periodic boundaries.")
    reductions: ReductionKeywords = keyword_group()

    def setup(self) -> None:
        for name, atoms in (("VECTORSTART", self.start), ("VECTOREND", self.end)):
            if len(atoms) != 1:
                raise self.error(f"{name} takes one atom, not {len(atoms)}.", name)
        vectors = *self._vectors_to(self.group), *self._vectors_to(self.end)
        distances = function_of(self, lambda *v: length(*cross(v[:3], v[3:])) / length(*v[3:]), *vectors)
        locate_at(self, lambda: self.group)
        self.reductions.reduce(WeightedVector(self, named(self, distances)))

    def _vectors_to(self, atoms: IntArray) -> list[Value]:
        pairs = dict(enumerate(np.column_stack(np.broadcast_arrays(self.start, atoms)), 1))
        return subaction(self, Distance, atoms=pairs, components=True, nopbc=self.nopbc).values
