from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.function import Function
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import keyword_group, numbered


@action("PIECEWISE")
class Piecewise(Function):
    """Straight lines through control points, constant beyond the first and the last.

    ```plumed
    d1: DISTANCE ATOMS=1,10
    d2: DISTANCE ATOMS=2,11
    pw: PIECEWISE ARG=d1 POINT0=0.1,10 POINT1=0.5,PI POINT2=3,10
    both: PIECEWISE ARG=d1,d2 POINT0=0.1,0 POINT1=2,1
    PRINT ARG=pw,both.d1_pfunc,both.d2_pfunc
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "With one argument, its function.",
        "NAME_pfunc": "With several, the function of the argument NAME.",
    }

    points: list[list[float]] = numbered("POINT", "A control point x,y, from POINT0 on; x must increase.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        self.refuse_periodic_arguments()
        if any(len(point) != 2 for point in self.points):
            raise self.error("Each POINT needs two numbers, x,y.", "POINT")
        self._knots, self._heights = np.array(self.points).T.copy()
        if not (np.diff(self._knots) > 0).all():
            raise self.error("The x of each POINT must be larger than that of the one before.", "POINT")
        for arg in self.args:
            self.add_value(f"{arg.name}_pfunc" if len(self.args) > 1 else "", self.shape)

    def _values_and_slopes(self, x: Array) -> Array:
        results = np.empty((2, x.size))
        kernels.numerics.elementwise.piecewise(x.reshape(-1), self._knots, self._heights, *results)
        return results.reshape(2, *x.shape)

    def forward(self, x: Array) -> Array:
        values: Array = self._values_and_slopes(x)[0]
        return values

    def backward(self, x: Array, force: Array) -> Array:
        slopes: Array = self._values_and_slopes(x)[1]
        return force * slopes
