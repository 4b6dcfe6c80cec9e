"""Multicolvars of the vector between two atoms."""

from typing import ClassVar

import numpy as np

from pycvdriver.actions.colvar.coordination import Coordination
from pycvdriver.actions.colvar.distance import Distance
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named, own_value
from pycvdriver.core.data.value import ANGLE_DOMAIN, Value
from pycvdriver.core.input.keywords import Atoms, flag, keyword, numbered
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import angle, call, dot, length
from pycvdriver.tools.functions.switching import Switch, SwitchKeywords
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.functions.thresholds import switched
from pycvdriver.tools.multicolvar.base import MANY_GROUPS, MultiColvar
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector


class _OfPairs(MultiColvar, Distance):
    size = 2

    atoms: dict[int, Atoms] = numbered("ATOMS", "The two atoms of an element: ATOMS1, ATOMS2 and so on.", default={})
    origin: Atoms | None = keyword("ORIGIN", "Pair this atom with each of a plain list of ATOMS.", default=None)
    group_c = None
    components, scaled = True, False

    # The reductions would not see it.
    mask = None  # type: ignore[assignment]

    def request_groups(self) -> None:
        if self.origin is not None:
            self.keywords.refuse_together("ORIGIN", "GROUP", "GROUPA", "GROUPB")
            if len(self.origin) != 1 or list(self.atoms) != [0]:
                raise self.error("ORIGIN takes one atom, and needs one list of ATOMS, without a number.", "ORIGIN")
            self.group_a, self.group_b, self.atoms = self.origin, self.atoms[0], {}
        super().request_groups()

    def vectors(self) -> list[Value]:
        self.request_groups()
        return [own_value(self, self.shape) for _ in "xyz"]

    def axis(self, letter: int) -> Array:
        """The unit vector that a letter of the action's name stands for."""
        unit: Array = np.eye(3)["XYZ".index(self.name[letter])]
        return unit


class _CountedByCells(WeightedVector):
    """Many distances, of which the short ones are counted without listing the rest."""

    owner: "Distances"

    def count_below(self, switch: Switch, suffix: str, as_share: bool) -> Value:
        distances = self.owner
        first = distances.group_a if distances.group is None else distances.group
        groups = {"group_a": first, "group_b": distances.group_b, "nopbc": distances.nopbc}
        count = value_of(
            distances, Coordination, switching=SwitchKeywords.of(distances, switch), pairs_with_itself=True, **groups
        )
        return function_of(distances, lambda x: x / self.value.size, count) if as_share else count


@action("DISTANCES")
class Distances(_OfPairs):
    """Many distances, and reductions of them.

    With groups, and no reduction but LESS_THAN with a D_MAX, the cost is linear in the number of atoms.
    An atom in both GROUPA and GROUPB is paired with itself too, as in PLUMED.

    ```plumed
    d: DISTANCES ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 MEAN MIN={BETA=5} LESS_THAN={RATIONAL R_0=0.6}
    within: DISTANCES GROUP=1-5 HISTOGRAM={GAUSSIAN LOWER=0 UPPER=1.2 NBINS=3} MOMENTS=2-3 HIGHEST
    across: DISTANCES GROUPA=1-2 GROUPB=7-9 ALT_MIN={BETA=10} MAX={BETA=0.1} MORE_THAN1={EXP R_0=0.5 NORM}
    ```
    """

    outputs: ClassVar[dict[str, str]] = {**Distance.outputs, "": "The distances.", **REDUCED_DOC}

    components: bool = flag("COMPONENTS", "Give the components x, y and z.")
    scaled: bool = flag("SCALED_COMPONENTS", "Give the components a, b and c along the lattice vectors, as fractions.")

    def setup(self) -> None:
        self.keywords.refuse_together("COMPONENTS", "SCALED_COMPONENTS")
        self.request_groups()
        if self.components or self.scaled:
            self.reductions.refuse("needs one number for each pair. For a component, use XDISTANCES and the like.")
            self.add_components()
        else:
            many = not self.atoms and self.shape[0] > MANY_GROUPS
            self.reductions.reduce((_CountedByCells if many else WeightedVector)(self, self.add_quantity()))


@action("XDISTANCES", "YDISTANCES", "ZDISTANCES")
class AxisDistances(_OfPairs):
    """One Cartesian component of the vector from the first to the second atom of many pairs, and reductions of it.

    ```plumed
    x: XDISTANCES ATOMS1=1,2 ATOMS2=3,4 MEAN
    z: ZDISTANCES GROUPA=1 GROUPB=5-9 BETWEEN={GAUSSIAN LOWER=-0.2 UPPER=0.2}
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"x, y, z": "The vectors.", **REDUCED_DOC}

    def setup(self) -> None:
        self.request_groups()
        self.add_components()
        self.reductions.reduce(WeightedVector(self, self.values["XYZ".index(self.name[0])]))


class _Orientations(_OfPairs):
    weighing: Switch | None = keyword("SWITCH", "Weigh each pair by this function of its distance.", default=None)

    def weights(self, vectors: list[Value]) -> Value | None:
        return switched(self, function_of(self, length, *vectors), self.weighing) if self.weighing else None


@action("XANGLES", "YANGLES", "ZANGLES")
class AxisAngles(_Orientations):
    """The angle between a Cartesian axis and the vector of each of many pairs of atoms, and reductions of it.

    ```plumed
    tilt: ZANGLES ATOMS1=1,2 ATOMS2=3,4 MEAN
    near: XANGLES GROUPA=1 GROUPB=5-9 SWITCH={RATIONAL R_0=0.6} MEAN LESS_THAN={GAUSSIAN R_0=1}
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"ang": "The angles, from 0 to pi. Also `label_ang`.", **REDUCED_DOC}

    def setup(self) -> None:
        vectors = self.vectors()
        angles = function_of(self, lambda *d: angle(d, self.axis(0).tolist()), *vectors)
        self.builder.values.add_alias(self.label, angles)
        self.reductions.reduce(WeightedVector(self, named(self, angles, "_ang"), self.weights(vectors)))


@action("XYTORSIONS", "XZTORSIONS", "YXTORSIONS", "YZTORSIONS", "ZXTORSIONS", "ZYTORSIONS")
class AxisTorsions(_Orientations):
    """The torsion of each pair's vector around the first Cartesian axis of the name, from the second.

    ```plumed
    t: ZXTORSIONS ATOMS1=1,2 ATOMS2=3,4 BETWEEN={GAUSSIAN LOWER=0 UPPER=pi/2}
    ```
    """

    def setup(self) -> None:
        vectors, axis, start = self.vectors(), self.axis(0), self.axis(1)
        across, along = np.cross(axis, start).tolist(), start.tolist()
        torsions = function_of(
            self, lambda *d: call(Op.ATAN2, -dot(d, across), -dot(d, along)), *vectors, domain=ANGLE_DOMAIN
        )
        self.reductions.reduce(WeightedVector(self, named(self, torsions), self.weights(vectors)))
