from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.grid.takes_grid import TakesGrid
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.grids import with_slopes
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.temperature import TEMP_DOC, thermal_energy
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.input.keywords import flag, keyword
from pycvdriver.core.numerics.per_frame import dense
from pycvdriver.core.numerics.plumed_rounding import six_digits
from pycvdriver.formats.grid import Axis, grid_points
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import call
from pycvdriver.tools.functions.symbolic import formula
from pycvdriver.tools.grids.axes import axis_table


class _SplineMinimum(Action):
    """The least value near a grid's lowest point. Its arguments are the grid and its slopes."""

    axes: list[Axis]

    def setup(self) -> None:
        self.add_value()

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.array([self._minimum(dense(table)) for table in np.stack(inputs.args, axis=1)])]

    def _minimum(self, table: Array) -> float:
        from scipy.optimize import minimize

        if not np.isfinite(table[0]).any():
            return 0.0
        lowest, layout = np.nanargmin(table[0]), axis_table(self.axes)
        start, found = grid_points(self.axes, np.array([lowest]))[0], [float(table[0, lowest])]

        def spline(x: Array) -> tuple[float, Array]:
            values, gradients, _ = kernels.grids.splines.look_up(layout, table, True, dense(x[None]))
            found.append(float(values[0]))
            return values[0], gradients[0]

        # The spline ends a little short of the last point, where the next cell would start.
        ends = [(a.low - a.spacing, a.high + a.spacing) if a.periodic else (a.low, a.high) for a in self.axes]
        cells = zip(start, self.axes, ends, strict=True)
        bounds = [(max(x - a.spacing, low), min(x + a.spacing, high) - 1e-9 * a.spacing) for x, a, (low, high) in cells]
        minimize(spline, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-14})
        return min(filter(np.isfinite, found), default=0.0)


@action("CONVERT_TO_FES")
class FreeEnergy(TakesGrid):
    """The free energy of a histogram, -kT log h, in units of energy. It is infinite where nothing was counted.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    h: HISTOGRAM ARG=phi GRID_BIN=20 BANDWIDTH=0.3
    fes: CONVERT_TO_FES ARG=h TEMP=300 MINTOZERO
    DUMPGRID ARG=fes FILE=fes.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid."}

    temperature: float = keyword("TEMP", TEMP_DOC, default=None)
    from_zero: bool = flag("MINTOZERO", "Subtract the minimum, which a spline may find between the points.")

    def setup(self) -> None:
        super().setup()
        kt, factors = six_digits(thermal_energy(self, self.temperature)), self.grid.factored or [self.value]
        energy = formula(self, lambda h, *log_factor: -kt * sum(log_factor, call(Op.LOG, h)), *factors)
        if self.from_zero:
            least = value_of(self, _SplineMinimum, *with_slopes(energy), axes=self.grid.axes)
            energy = formula(self, lambda x, zero: x - zero, energy, least)
        named(self, energy)
