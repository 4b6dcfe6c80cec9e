"""Smooth tests of whether a number lies in an interval, as written in BETWEEN={...}."""

import itertools
import math
from typing import Annotated, Self

from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keyword_parsing import bind_braces
from pycvdriver.core.input.keywords import Positive, PositiveCount, keyword, one_of
from pycvdriver.core.numerics.plumed_rounding import six_digits
from pycvdriver.errors import InputError
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.items import split_items
from pycvdriver.language.terms import Term, call

_read_kernel = one_of("gaussian", "triangular")
Kernel = Annotated[str, _read_kernel]


class Window:
    """The share of a kernel centred on x that lies between two bounds."""

    def __init__(self, kernel: str, lower: float, upper: float, width: float) -> None:
        if not lower < upper:
            raise InputError(f"The lower bound, {lower:g}, must be below the upper one, {upper:g}.")
        self.kernel, self.lower, self.upper, self.width = kernel, lower, upper, width

    @classmethod
    def smeared(cls, kernel: str, lower: float, upper: float, smear: float) -> Self:
        return cls(kernel, lower, upper, smear * (upper - lower))

    @classmethod
    def from_text(cls, text: str, builder: Builder) -> Self:
        given = _Interval(text, builder)
        return cls.smeared(given.kernel, given.lower, given.upper, given.smear)

    def term(self, x: Term) -> Term:
        return self.share_between(x, self.lower, self.upper)

    def share_between(self, x: Term, lower: Term | float, upper: Term | float) -> Term:
        """For the same kernel, and bounds that may move."""
        return self._share_below((upper - x) / self.width) - self._share_below((lower - x) / self.width)

    def _share_below(self, u: Term) -> Term:
        """The integral of the kernel up to this point, minus one half."""
        if self.kernel == "gaussian":
            return 0.5 * call(Op.ERF, u / math.sqrt(2))
        u = call(Op.MIN, call(Op.MAX, u, -1), 1)
        return u - 0.5 * u * call(Op.ABS, u)


class _Interval:
    lower: float = keyword("LOWER", "The lower bound.")
    upper: float = keyword("UPPER", "The upper bound.")
    smear: Positive = keyword("SMEAR", "The width of the kernel, as a share of the interval.", default=0.5)

    def __init__(self, text: str, builder: Builder) -> None:
        name, *items = split_items(text, separators="")
        self.kernel: str = _read_kernel(name, builder)
        bind_braces(self, name.upper(), items, builder)


class _Bins(_Interval):
    count: PositiveCount = keyword("NBINS", "The number of bins.")


_MOST_BINS = 10_000


def read_bins(text: str, builder: Builder) -> list[Window]:
    given = _Bins(text, builder)
    if given.count > _MOST_BINS:
        raise InputError(f"NBINS can be at most {_MOST_BINS:,}.")
    step = (given.upper - given.lower) / given.count
    edges = [six_digits(given.lower + i * step) for i in range(given.count + 1)]
    return [Window.smeared(given.kernel, a, b, six_digits(given.smear)) for a, b in itertools.pairwise(edges)]
