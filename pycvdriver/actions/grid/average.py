"""Sums and means over frames."""

import math
from typing import Annotated, ClassVar

from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.grids import on_same_grid, with_slopes
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.core.input.keywords import Arguments, flag, keyword, one_of
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call
from pycvdriver.tools.functions.symbolic import function_of, functions_of
from pycvdriver.tools.grids.kde import kde_behind
from pycvdriver.tools.grids.running_sums import LOGWEIGHTS_DOC, Totals, sum_densities, sum_values


def normalised(owner: Action, totals: Totals, normalisation: str, samples: int = 1) -> Value:
    """The first sum, divided as NORMALIZATION says. Each frame added this many samples."""
    sums, factor = totals.sums[0], totals.log_factor
    if normalisation == "true":
        return function_of(owner, lambda x, weight: x / samples / weight, sums, totals.weight)
    divisor = [totals.frames] * (normalisation == "ndata")
    scaled = function_of(owner, lambda x, *count: x / samples / math.prod(count), sums, *divisor)
    if not owner.given("LOGWEIGHTS"):
        return scaled
    result = function_of(owner, _times_exponential, scaled, factor)
    if result.grid:
        result.grid.factored = scaled, factor
    return result


def name_totals(owner: Action, totals: Totals, sums_suffix: str, weight_suffix: str, samples: int = 1) -> None:
    """PLUMED's inputs may go on to use the two sums, by these names."""
    sums = function_of(owner, lambda x, f: _times_exponential(x / samples, f), totals.sums[0], totals.log_factor)
    nicknamed(owner, sums, sums_suffix)
    nicknamed(owner, function_of(owner, _times_exponential, totals.weight, totals.log_factor), weight_suffix)


def _times_exponential(x: Term, exponent: Term) -> Term:
    return x * call(Op.EXP, exponent)


Normalisation = Annotated[str, one_of("true", "false", "ndata")]
NORMALISATION_DOC = "Divide by the sum of the weights (true), by the number of frames (ndata), or not at all (false)."


def _sum_of(owner: Accumulating, value: Value, log_weights: list[Value]) -> Totals:
    if kde := kde_behind(owner, value):
        return sum_densities(owner, [kde], log_weights)
    totals = sum_values(owner, with_slopes(value), log_weights)
    return totals._replace(sums=[on_same_grid(value.grid, *totals.sums)]) if value.grid else totals


@action("ACCUMULATE")
class Accumulate(Accumulating):
    """The sum of a value over the frames so far. It may be a scalar, a vector or a grid.

    ```plumed
    d: DISTANCE ATOMS=1,10
    sum: ACCUMULATE ARG=d STRIDE=2 CLEAR=100
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The sum."}

    args: Arguments = keyword("ARG", "The value.")
    numerical: bool = flag("NUMERICAL_DERIVATIVES", "Has no effect, since it has no derivatives.")

    def setup(self) -> None:
        if (value := self.only_argument()).domain:
            raise self.error(f"{value.name} is periodic, so it has no sum. AVERAGE gives its circular mean.", "ARG")
        named(self, _sum_of(self, value, []).sums[0])


@action("AVERAGE")
class Average(Accumulating):
    """The weighted mean of a value over the frames so far. For a periodic one, it is the circular mean.

    It is NaN until a frame has counted. No weight is too large for it.

    It is Σ w x / Σ w, in the argument's unit, where LOGWEIGHTS gives log w.

    ```plumed
    d: DISTANCE ATOMS=1,10
    r: RESTRAINT ARG=d AT=0.5 KAPPA=10
    weight: REWEIGHT_BIAS TEMP=300
    mean: AVERAGE ARG=d LOGWEIGHTS=weight
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The mean. `label_numer` and `label_denom` are its two sums."}

    args: Arguments = keyword("ARG", "The value.")
    log_weights: Arguments = keyword("LOGWEIGHTS", LOGWEIGHTS_DOC, default=[])
    normalisation: Normalisation = keyword("NORMALIZATION", NORMALISATION_DOC, default="true")

    def setup(self) -> None:
        value = self.only_argument()
        if value.domain:
            named(self, self._circular_mean(value, value.domain))
        else:
            totals = _sum_of(self, value, self.log_weights)
            name_totals(self, totals, "_numer", "_denom")
            named(self, normalised(self, totals, self.normalisation))

    def _circular_mean(self, value: Value, domain: Domain) -> Value:
        if self.normalisation != "true":
            raise self.error("The mean of a periodic value is always normalised.", "NORMALIZATION")
        scale = domain.period / (2 * math.pi)
        waves = functions_of(self, lambda x: [call(op, (x - domain.low) / scale) for op in (Op.SIN, Op.COS)], value)
        totals = sum_values(self, waves, self.log_weights)
        name_totals(self, totals, "_sinsum", "_denom")

        def mean(sine: Term, cosine: Term, weight: Term) -> Term:
            return domain.low + scale * call(Op.ATAN2, sine / weight, cosine / weight)

        return function_of(self, mean, *totals.sums, totals.weight, domain=domain)
