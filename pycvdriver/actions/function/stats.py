from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.function import TakesArguments
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, flag, keyword
from pycvdriver.core.numerics.per_frame import flat, sum_per_frame, table_of
from pycvdriver.tools.functions.constant import constant_of


@action("STATS")
class Stats(TakesArguments):
    """Compares values x with constants y: their squared deviations, correlation, and the line y = a x + b.

    A vector counts as its elements. The deviation of a periodic value is a plain difference.

    ```plumed
    d1: DISTANCE ATOMS=1,10
    d2: DISTANCE ATOMS=2,20
    d3: DISTANCE ATOMS=3,30
    fit: STATS ARG=d1,d2,d3 PARAMETERS=0.3,0.9,0.5
    limits: CONSTANT VALUES=0.3,0.9,0.5
    excess: STATS ARG=d1,d2,d3 PARARG=limits SQDEV UPPERDISTS
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "sqdevsum": "Σ (x - y)².",
        "corr, slope, intercept": "Pearson's correlation, and the a and b of least squares.",
        "sqd-0, sqd-1, ...": "With SQDEV, each (x - y)², in place of all the others.",
    }

    parameters: list[float] | None = keyword("PARAMETERS", "The y of each x.", default=None)
    constants: Arguments = keyword(
        "PARARG", "In place of PARAMETERS: constants, such as the exp components of NOE or RDC.", default=None
    )
    sum_only: bool = flag("SQDEVSUM", "Give only sqdevsum.")
    one_by_one: bool = flag("SQDEV", "Give each squared deviation.")
    upper: bool = flag("UPPERDISTS", "With SQDEVSUM or SQDEV: y is an upper limit, and an x below it counts as zero.")

    def setup(self) -> None:
        self.keywords.refuse_together("PARAMETERS", "PARARG")
        self.keywords.refuse_together("SQDEVSUM", "SQDEV")
        self._fits = not (self.sum_only or self.one_by_one)
        if self.upper and self._fits:
            raise self.error("UPPERDISTS needs SQDEVSUM or SQDEV.", "UPPERDISTS")
        if not (self.parameters or self.constants):
            raise self.error("STATS needs PARAMETERS= or PARARG=.")
        self._y = np.array(self.parameters or [y for value in self.constants for y in self._numbers_of(value)])
        count = sum(int(arg.size) for arg in self.args)
        if len(self._y) != count:
            name = "PARAMETERS" if self.parameters else "PARARG"
            raise self.error(f"{name} needs one number for each argument: {count}, not {len(self._y)}.", name)
        if self._fits and count < 2:
            raise self.error("A fit needs at least 2 arguments.", "ARG")
        names = ["sqdevsum", "corr", "slope", "intercept"] if self._fits else ["sqdevsum"]
        for component in [f"sqd-{i}" for i in range(count)] if self.one_by_one else names:
            self.add_value(component)

    def _numbers_of(self, value: Value) -> Array:
        if (numbers := constant_of(self, value)) is None:
            raise self.error(f"PARARG takes only constants, and {value.name} is not one.", "PARARG")
        return flat(numbers)

    def _results(self, x: Array) -> list[tuple[Array, Array]]:
        """For each component, its value on each frame and its gradient with respect to the arguments."""
        gaps = self._gaps(x)
        results = [(_total(gaps * gaps), 2 * gaps)]
        if not self._fits:
            return results
        count, mean_y = len(self._y), self._y.mean()
        mean_x = _total(x) / count
        dx, dy = x - mean_x, self._y - mean_y
        xx, xy, yy = _total(dx * dx), _total(dx * dy), (dy * dy).sum()
        with np.errstate(invalid="ignore", divide="ignore"):
            slope, spread = xy / xx, np.sqrt(xx * yy)
            on_slope = (dy - 2 * slope * dx) / xx
            correlation = xy / spread, (dy - slope * dx) / spread
        intercept = mean_y - slope * mean_x, -slope / count - mean_x * on_slope
        return [*results, correlation, (slope, on_slope), intercept]

    def _gaps(self, x: Array) -> Array:
        gaps: Array = x - self._y
        return np.maximum(gaps, 0.0) if self.upper else gaps

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        x = table_of(*inputs.args)
        if self.one_by_one:
            return list(np.ascontiguousarray(np.square(self._gaps(x)).T))
        return [value[:, 0] for value, _ in self._results(x)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        x = table_of(*inputs.args)
        if self.one_by_one:
            on_x = 2 * self._gaps(x) * stack_forces(forces).reshape(-1, len(x)).T
        else:
            pushed = zip(forces, self._results(x), strict=True)
            on_x = sum((f[:, None] * gradient for f, (_, gradient) in pushed if f is not None), np.zeros_like(x))
        return Forces.on_columns(inputs, on_x)


def _total(table: Array) -> Array:
    return sum_per_frame(table)[:, None]
