"""A vector whose elements have weights, and the sub-actions that count, average and rank them."""

import functools
import math
from collections.abc import Callable

from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import subaction, value_of
from pycvdriver.core.action.value_names import nicknamed
from pycvdriver.core.data.value import Value
from pycvdriver.errors import InputError
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call, ratio
from pycvdriver.tools.functions.statistics import CentralMoments, Extreme, LogSumExp, mean, total
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.functions.thresholds import switched

# Each is outer(log Σ exp(inner(x))), with a parameter β.
SOFT_EXTREMES: dict[str, tuple[Callable[[float, Term], Term], Callable[[float, Term], Term]]] = {
    "altmin": (lambda beta, x: -beta * x, lambda beta, y: -y / beta),
    "min": (lambda beta, x: beta / x, lambda beta, y: beta / y),
    "max": (lambda beta, x: x / beta, lambda beta, y: beta * y),
}


class WeightedVector:
    """The elements of a vector or a matrix, each with a weight. Each method adds sub-actions to the owner."""

    def __init__(self, owner: Action, value: Value, weights: Value | None = None) -> None:
        self.owner, self.value, self.weights = owner, value, weights

    def weighted(self, terms: Value) -> Value:
        return function_of(self.owner, lambda w, x: w * x, self.weights, terms) if self.weights else terms

    def sum(self, terms: Value) -> Value:
        return total(self.owner, self.weighted(terms))

    @functools.cached_property
    def total_weight(self) -> Value:
        assert self.weights is not None
        return total(self.owner, self.weights)

    def mean(self, terms: Value) -> Value:
        return (
            function_of(self.owner, ratio, self.sum(terms), self.total_weight)
            if self.weights
            else mean(self.owner, terms)
        )

    def count_below(self, switch: Switch, suffix: str, as_share: bool) -> Value:
        return self.count(switched(self.owner, self.value, switch), suffix, as_share)

    def count(self, terms: Value, suffix: str, as_share: bool) -> Value:
        nicknamed(self.owner, terms, suffix)
        return self.mean(terms) if as_share else self.sum(terms)

    def soft_extreme(self, name: str, beta: float) -> Value:
        inner, outer = (functools.partial(function, beta) for function in SOFT_EXTREMES[name])
        exponents = self._where_weighted(lambda x, w: inner(x) + call(Op.LOG, w), inner, -math.inf)
        return function_of(self.owner, outer, value_of(self.owner, LogSumExp, exponents))

    def extreme(self, largest: bool) -> Value:
        if self.value.domain:
            raise InputError("A periodic quantity has no highest or lowest value.")
        worst = -math.inf if largest else math.inf
        candidates = self._where_weighted(lambda x, _: x, lambda x: x, worst) if self.weights else self.value
        return value_of(self.owner, Extreme, candidates, largest=largest)

    def _where_weighted(self, weighted: Callable[..., Term], plain: Callable[..., Term], otherwise: float) -> Value:
        if self.weights is None:
            return function_of(self.owner, plain, self.value)
        return function_of(
            self.owner, lambda x, w: call(Op.SELECT, w, weighted(x, w), otherwise), self.value, self.weights
        )

    def moments(self, powers: list[int]) -> list[Value]:
        if self.weights is None:
            return subaction(self.owner, CentralMoments, self.value, powers=powers).added_values
        if self.value.domain:
            raise InputError("MOMENTS cannot weigh a periodic quantity.")
        centre = self.mean(self.value)
        deviations = (function_of(self.owner, lambda x, c, n=n: (x - c) ** n, self.value, centre) for n in powers)
        return [self.mean(terms) for terms in deviations]
