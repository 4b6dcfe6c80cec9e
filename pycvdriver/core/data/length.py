"""Lengths that are not known while the input is read, such as the number of frames that COLLECT will hold."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from pycvdriver.errors import InputError


@dataclass(eq=False)
class _Unknown:
    what: str
    number: int | None = None


# A product of unknowns, and its coefficient.
_Terms = Mapping[tuple[_Unknown, ...], int]


class Length:
    """Stands in a shape in place of an integer. Sums and products of lengths are lengths.

    During the run, `int()` gives its present number, and so NumPy accepts it in a shape and in arithmetic.
    Before that, any use of the number is an error, so no action can keep a number that will change.
    Comparisons never look at the number: a length equals only the same formula, and exceeds any integer.
    """

    def __init__(self, terms: _Terms) -> None:
        self._terms = terms

    @property
    def is_known(self) -> bool:
        return all(unknown.number is not None for product in self._terms for unknown in product)

    def bind(self, number: int) -> None:
        """Give a plain unknown its present number. A formula follows from its unknowns."""
        match list(self._terms.items()):
            case [((unknown,), 1)]:
                unknown.number = number

    def __index__(self) -> int:
        for unknown in (unknown for product in self._terms for unknown in product if unknown.number is None):
            raise InputError(f"This action needs values of a fixed size, and {unknown.what} changes during the run.")
        return sum(factor * math.prod(u.number or 0 for u in product) for product, factor in self._terms.items())

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Length | int):
            return int(self) + other
        terms = Counter(self._terms)
        terms.update(_terms_of(other))
        return _simplest(terms)

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Length | int):
            return int(self) * other
        terms: Counter[tuple[_Unknown, ...]] = Counter()
        for (left, a), (right, b) in itertools.product(self._terms.items(), _terms_of(other).items()):
            terms[tuple(sorted(left + right, key=id))] += a * b
        return _simplest(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> Any:
        return self + -1 * other

    def __truediv__(self, other: Any) -> Any:
        return int(self) / other

    def __rtruediv__(self, other: Any) -> Any:
        return other / int(self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(int(self), dtype)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Length) and self._terms == other._terms

    def __hash__(self) -> int:
        return hash(frozenset(self._terms.items()))

    def __gt__(self, other: object) -> bool:
        return not isinstance(other, Length)

    def __lt__(self, other: object) -> bool:
        return False

    __ge__, __le__ = __gt__, __lt__

    def __format__(self, spec: str) -> str:
        return format(int(self), spec) if self.is_known else "N"

    def __repr__(self) -> str:
        return format(self)


def new_length(what: str) -> int:
    """`what` names it in messages. It takes its number from each array of the first value that has it in its shape."""
    return cast(int, Length({(_Unknown(what),): 1}))


def is_variable(*lengths: int) -> bool:
    return Length in map(type, lengths)


def number_or_zero(length: int) -> int:
    """Its present number, or 0 if it has none yet."""
    return int(length) if not isinstance(length, Length) or length.is_known else 0


def _terms_of(length: Length | int) -> _Terms:
    return length._terms if isinstance(length, Length) else {(): length}


def _simplest(terms: _Terms) -> Length | int:
    terms = {product: factor for product, factor in terms.items() if factor}
    return Length(terms) if any(terms) else terms.get((), 0)
