"""The keywords that reduce a vector to scalars, as in `DISTANCES ... MEAN LESS_THAN={...}`."""

import math
from typing import Annotated, Any, NamedTuple

from pycvdriver.core.action.base import KeywordGroup
from pycvdriver.core.action.value_names import as_result
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import Reader, flag, keyword, numbered
from pycvdriver.errors import InputError, located
from pycvdriver.language.expressions import parse_integer, parse_real
from pycvdriver.language.items import split_items, value_items
from pycvdriver.tools.functions.histogram_bead import Window, read_bins
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.functions.thresholds import switched
from pycvdriver.tools.multicolvar.weighted_vector import SOFT_EXTREMES, WeightedVector

_HIGHEST_POWER = 100

REDUCED_DOC = {
    "mean, sum, lessthan, ...": "One for each reduction, which is also `label_mean` and so on. "
    "A numbered keyword gives `lessthan-1`, HISTOGRAM gives `between-1`, and MOMENTS gives `moment-2`."
}


class Braced(NamedTuple):
    """What stands in the braces of a reduction."""

    rule: Any
    label: str | None
    # NORM asks for the share in place of the number.
    as_share: bool


def _braced(read: Reader) -> Reader:
    def read_braced(text: str, builder: Builder) -> Braced:
        items = split_items(text, separators="")
        labels = [item for item in items if item.upper().startswith("LABEL=")]
        rest = [item for item in items if item not in labels and item.upper() != "NORM"]
        if len(labels) > 1 or not rest:
            raise InputError("LABEL is given twice." if rest else "The braces hold no function.")
        label = labels[0].partition("=")[2] if labels else None
        return Braced(read(" ".join(rest), builder), label, len(rest) + len(labels) < len(items))

    return read_braced


def _read_beta(text: str, _: Builder) -> float:
    name, _equals, number = text.partition("=")
    if name.strip().upper() != "BETA" or not 0 < (beta := parse_real(number)) < math.inf:
        raise InputError(f"Expected a positive number, as in {{BETA=50}}; got {text}.")
    return beta


def _read_powers(text: str, _: Builder) -> list[int]:
    powers: list[int] = []
    for item in value_items(text):
        first, dash, last = item.partition("-")
        low, high = parse_integer(first or item), parse_integer(last if dash else first)
        if not 2 <= low <= high <= _HIGHEST_POWER:
            raise InputError(f"The powers of central moments run from 2 to {_HIGHEST_POWER}; got {item}.")
        powers += range(low, high + 1)
    return powers


Powers = Annotated[list[int], _read_powers]
Threshold = Annotated[Braced, _braced(Switch.from_text)]
_Interval = Annotated[Braced, _braced(Window.from_text)]
_Bins = Annotated[Braced, _braced(read_bins)]
_Beta = Annotated[Braced, _braced(_read_beta)]


class ReductionKeywords(KeywordGroup):
    """MEAN, LESS_THAN and the rest. Their action calls `reduce` in its `setup`."""

    less_than: dict[int, Threshold] = numbered(
        "LESS_THAN", "A switching function s, in braces, gives Σ s(x). NORM in the braces gives a share.", default={}
    )
    more_than: dict[int, Threshold] = numbered("MORE_THAN", "The same for Σ (1 - s(x)).", default={})
    between: dict[int, _Interval] = numbered(
        "BETWEEN", "{GAUSSIAN LOWER=a UPPER=b SMEAR=0.5} counts those from a to b, as BETWEEN does.", default={}
    )
    histograms: dict[int, _Bins] = numbered("HISTOGRAM", "As BETWEEN, with NBINS=n: n equal intervals.", default={})
    soft_minima: dict[int, _Beta] = numbered("MIN", "{BETA=β} gives β / log Σ exp(β / x).", default={})
    alt_minima: dict[int, _Beta] = numbered("ALT_MIN", "{BETA=β} gives -log Σ exp(-β x) / β.", default={})
    soft_maxima: dict[int, _Beta] = numbered("MAX", "{BETA=β} gives β log Σ exp(x / β).", default={})
    with_highest: bool = flag("HIGHEST", "Give the largest.")
    with_lowest: bool = flag("LOWEST", "Give the smallest.")
    with_sum: bool = flag("SUM", "Give the sum.")
    with_mean: bool = flag("MEAN", "Give the mean.")
    moment_powers: Powers = keyword("MOMENTS", "Give these central moments, as in 2-4.", default=[])
    serial: bool = flag("SERIAL", "Has no effect.")
    low_memory: bool = flag("LOWMEM", "Has no effect.")
    timings: bool = flag("TIMINGS", "Has no effect.")

    def given(self) -> list[str]:
        names = "LESS_THAN MORE_THAN BETWEEN HISTOGRAM MIN ALT_MIN MAX HIGHEST LOWEST SUM MEAN MOMENTS"
        return [name for name in names.split() if self.owner.given(name)]

    def refuse(self, reason: str) -> None:
        for name in self.given():
            raise self.owner.error(f"{name} {reason}", name)

    def reduce(self, samples: WeightedVector) -> None:
        """Add a component for each reduction that was given, in the order of PLUMED's `label.*`."""
        for number, given in self.less_than.items():
            with located(self.owner.where("LESS_THAN")):
                self._offer(
                    samples.count_below(given.rule, f"_lt{number or ''}", given.as_share), "lessthan", number, given
                )
        for number, given in self.more_than.items():
            terms = switched(self.owner, samples.value, given.rule, rising=True)
            self._offer(samples.count(terms, f"_mt{number or ''}", given.as_share), "morethan", number, given)
        for name, betas in zip(SOFT_EXTREMES, (self.alt_minima, self.soft_minima, self.soft_maxima), strict=True):
            for number, given in betas.items():
                if given.as_share:
                    raise self.owner.error("NORM has no meaning for a minimum or a maximum.")
                self._offer(samples.soft_extreme(name, given.rule), name, number, given)
        for number, given in self._intervals().items():
            terms = function_of(self.owner, given.rule.term, samples.value)
            self._offer(samples.count(terms, f"_bt{number or ''}", given.as_share), "between", number, given)
        for name, wanted in (("highest", self.with_highest), ("lowest", self.with_lowest)):
            if wanted:
                with located(self.owner.where(name.upper())):
                    as_result(self.owner, samples.extreme(largest=name == "highest"), name)
        if self.with_sum:
            as_result(self.owner, samples.sum(samples.value), "sum")
        if self.with_mean:
            as_result(self.owner, samples.mean(samples.value), "mean")
        if self.moment_powers:
            with located(self.owner.where("MOMENTS")):
                for exponent, value in zip(self.moment_powers, samples.moments(self.moment_powers), strict=True):
                    as_result(self.owner, value, f"moment-{exponent}")

    def _intervals(self) -> dict[int, Braced]:
        intervals = dict(self.between)
        for bins in self.histograms.values():
            for own, window in enumerate(bins.rule, 1):
                intervals[max(intervals, default=0) + 1] = Braced(
                    window, bins.label and f"{bins.label}-{own}", bins.as_share
                )
        return intervals

    def _offer(self, value: Value, name: str, number: int, given: Braced) -> None:
        as_result(self.owner, value, f"{name}-{number}" if number else name)
        if given.label:
            self.owner.builder.values.add_alias(f"{self.owner.label}.{given.label}", value)
