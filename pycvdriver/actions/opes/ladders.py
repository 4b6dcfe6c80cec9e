"""Series of temperatures, pressures or couplings λ, with a state at each. The data may decide how many there are."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pycvdriver.actions.opes.expansions import check_count
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action

# How closely the search meets a sample size of one half.
_TOLERANCE = 1e-4


class Range(NamedTuple):
    """The keywords NAME_MIN, NAME_MAX, NAME_STEPS and NAME_SET_ALL."""

    name: str
    low: float | None
    high: float | None
    steps: int
    listed: list[float]

    def ends(self, action: Action, default_low: float, default_high: float) -> tuple[float, float]:
        """Check the keywords, and give the lowest and the highest value."""
        name, listed = self.name, self.listed
        action.keywords.refuse_together(f"{name}_SET_ALL", f"{name}_MIN", f"{name}_MAX", f"{name}_STEPS")
        if listed and (len(listed) < 2 or listed != sorted(listed)):
            raise action.error(f"{name}_SET_ALL needs two or more numbers, from low to high.", f"{name}_SET_ALL")
        low = listed[0] if listed else default_low if self.low is None else self.low
        high = listed[-1] if listed else default_high if self.high is None else self.high
        if high < low:
            raise action.error(f"{name}_MAX ({high:g}) is less than {name}_MIN ({low:g}).", f"{name}_MAX")
        if high == low and self.steps > 1:
            raise action.error(f"{name}_STEPS needs {name}_MAX to be more than {name}_MIN.", f"{name}_STEPS")
        check_count(self.steps)
        return low, high


class Ladder:
    """The values of a `Range`, its rungs, in the form that Δu needs: `place` turns a temperature into β' - β, say.

    The rungs are evenly spaced in that form or, given a `shift`, in the logarithm of it plus the shift.

    Files name a state by six digits of its value, and PLUMED restarts only if they are the digits that it would
    write itself, down to a 5.55112e-17 for 0. So the order of the arithmetic here matters.
    """

    def __init__(
        self, given: Range, ends: tuple[float, float], place: Callable[[float], float], shift: float | None = None
    ) -> None:
        self.first, self.last = map(place, ends)
        self._shift, self._listed = shift, [place(value) for value in given.listed]
        # 0 leaves it to the data.
        self.count = len(given.listed) or given.steps or int(ends[0] == ends[1])

    def rungs(self, count_if_open: Callable[[], int]) -> list[float]:
        count, first, last = self.count or count_if_open(), self.first, self.last
        if self._listed or count == 1:
            return self._listed or [(first + last) / 2]
        if self._shift is not None:
            first, last = math.log(first + self._shift), math.log(last + self._shift)
        even = [first + k * (last - first) / (count - 1) for k in range(count)]
        return even if self._shift is None else [math.exp(rung) - self._shift for rung in even]


def rungs_needed(first_slope: float, last_slope: float, observed: Array) -> int:
    """How many states with Δu = slope × observed are needed between two slopes, for neighbours to overlap.

    Reweighting the observed frames to a slope shrinks their effective sample. The states are as far apart as the
    range of slopes over which at least half of it is left.
    """
    halves = [half for slope in (first_slope, last_slope) if (half := _half_width(slope, observed))]
    if not halves:
        return 2
    count = abs(last_slope - first_slope) / (2 * sum(halves) / len(halves))
    check_count(count)
    return max(2, math.ceil(count))


def _half_width(slope: float, observed: Array) -> float:
    """The size of the slope, between 0 and `slope`, at which half of the effective sample is left; 0 if there is none.

    It is found by the method of false position.
    """

    def excess(trial: float) -> float:
        weights = np.exp(-trial * (observed - (observed.max() if trial < 0 else observed.min())))
        return float(weights.sum() ** 2 / (weights * weights).sum() / len(weights) - 0.5)

    (inner, above), (outer, below) = (0.0, 0.5), (slope, excess(slope))
    while below < 0:
        trial = (inner * below - outer * above) / (below - above)
        if not abs(found := excess(trial)) > _TOLERANCE:
            return abs(trial)
        if found > 0:
            inner, above = trial, found
        else:
            outer, below = trial, found
    return 0.0
