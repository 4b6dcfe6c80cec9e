from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Sibling
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.siblings import parameters_of
from pycvdriver.core.bases.bias import SeparableBias
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.input.keywords import Positive, keyword
from pycvdriver.core.numerics.per_frame import power


class Walls(SeparableBias):
    side: ClassVar[int]
    per_sibling = "at", "kappa", "scale", "offset"

    kappa: list[float] = keyword("KAPPA", "Each argument's force constant k.", per_argument=True)
    exponent: list[float] = keyword("EXP", "Each argument's power e.", default=2.0, per_argument=True)
    scale: list[Positive] = keyword("EPS", "Each argument's scale s.", default=1.0, per_argument=True)
    offset: list[float] = keyword("OFFSET", "How far before AT each wall starts, o.", default=0.0, per_argument=True)

    def as_sibling(self, backward: bool) -> Sibling:
        return Sibling(tuple(self.exponent), parameters_of(self, self.per_sibling))

    def potential(self, i: int, displacement: Array) -> tuple[Array, Array, Array]:
        depth = (self.side * displacement + self.offset[i]) / self.scale[i]
        free = depth <= 0
        depth = np.where(free, 1.0, depth)
        energy = np.where(free, 0.0, self.kappa[i] * power(depth, self.exponent[i]))
        rate = self.side / (self.scale[i] * depth)
        slope = energy * self.exponent[i] * rate
        return energy, slope, slope * (self.exponent[i] - 1) * rate


@action("UPPER_WALLS")
class UpperWalls(Walls):
    """A wall that keeps each argument low: Σ k ((x - a + o) / s)^e, where x > a - o.

    a, o and s are in the argument's unit, and k is an energy.

    ```plumed
    d: DISTANCE ATOMS=1,10
    wall: UPPER_WALLS ARG=d AT=0.2 KAPPA=150 EXP=4 EPS=0.5 OFFSET=0.1
    ```
    """

    side = 1


@action("LOWER_WALLS")
class LowerWalls(Walls):
    """A wall that keeps each argument high: Σ k ((a + o - x) / s)^e, where x < a + o.

    a, o and s are in the argument's unit, and k is an energy.

    ```plumed
    d: DISTANCE ATOMS=1,10
    wall: LOWER_WALLS ARG=d AT=3 KAPPA=150 EXP=3
    ```
    """

    side = -1


@action("UWALLS")
class UWalls(UpperWalls):
    """UPPER_WALLS on each element of a multicolvar, in the older spelling.

    ```plumed
    d: DISTANCES GROUPA=1 GROUPB=2-9
    wall: UWALLS DATA=d AT=0.5 KAPPA=150
    ```
    """

    args: Operands = keyword("DATA", "The multicolvar.")


@action("LWALLS")
class LWalls(LowerWalls):
    """LOWER_WALLS on each element of a multicolvar, in the older spelling.

    ```plumed
    d: DISTANCES GROUPA=1 GROUPB=2-9
    wall: LWALLS DATA=d AT=0.7 KAPPA=150
    ```
    """

    args: Operands = keyword("DATA", "The multicolvar.")
