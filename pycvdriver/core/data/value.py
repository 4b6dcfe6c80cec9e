"""Values: the edges of the DAG. A value describes a quantity; its numbers live in a block."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.length import is_variable
from pycvdriver.core.numerics.per_frame import flat
from pycvdriver.errors import InputError
from pycvdriver.language.expressions import parse_real

if TYPE_CHECKING:
    from pycvdriver.formats.grid import Axis


class Domain(NamedTuple):
    """The interval of a periodic quantity. Headers repeat its ends as they were written."""

    low_text: str
    high_text: str
    low: float
    period: float

    @classmethod
    def between(cls, start: str | float, end: str | float, /) -> Domain:
        """The domain between two ends, each a number or text such as "-pi"."""
        low_text, high_text = str(start), str(end)
        low, high = parse_real(low_text), parse_real(high_text)
        if not 0 < high - low < math.inf:
            raise InputError(f"The domain must run from low to high, not from {low_text} to {high_text}.")
        return cls(low_text, high_text, low, high - low)

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, parse_real(self.high_text)


ANGLE_DOMAIN = Domain.between("-pi", "pi")
SCALED_DOMAIN = Domain.between("-0.5", "+0.5")


@dataclass(eq=False)
class Value:
    """A scalar, vector or matrix. Its array in a block is (frames, *shape)."""

    name: str
    shape: tuple[int, ...] = ()
    domain: Domain | None = None
    # Why it cannot be used, if it cannot.
    unavailable: str | None = None
    differentiable: bool = True
    # Why the atoms cannot be given the force that a bias exerts through it, if they cannot.
    loses_forces: str | None = None
    storage: Storage = None
    # If a frame's update changes it: what it was before. Functions and biases read that, and outputs this.
    before_update: Value | None = None
    # Some action reads only the stored or the needed elements of it, so forces do not all pass through it.
    bypassed: bool = False
    # What files call the columns of a matrix, if not `name.1`, `name.2` and so on.
    titles: Titles | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_variable(self) -> bool:
        """Whether its shape holds a `Length`."""
        return is_variable(*self.shape)

    @property
    def grid(self) -> Grid | None:
        return self.storage if isinstance(self.storage, Grid) else None

    @property
    def sparse(self) -> Sparse | None:
        return self.storage if isinstance(self.storage, Sparse) else None

    def column_names(self) -> list[str]:
        if int(self.size) == 1:
            return [self.name]
        return [".".join([self.name, *(str(i + 1) for i in index)]) for index in np.ndindex(*map(int, self.shape))]

    def wrapped(self, numbers: Array) -> Array:
        if self.domain is None:
            return numbers
        inside = kernels.numerics.elementwise.into_domain(flat(numbers), self.domain.low, self.domain.period)
        return inside.reshape(numbers.shape)

    def difference(self, numbers: Array, origin: Array | float) -> Array:
        """`numbers - origin`, the short way round if the value is periodic."""
        plain = numbers - origin
        if self.domain is None:
            return plain
        return kernels.numerics.elementwise.nearest_differences(flat(plain), self.domain.period).reshape(plain.shape)


@dataclass(eq=False, repr=False)
class Positions(Value):
    """The positions of the atoms `ids`, in increasing order. Its array is (frames, atoms, 3)."""

    ids: IntArray = field(default_factory=lambda: np.empty(0, np.int64))

    def hold(self, ids: IntArray) -> Positions:
        self.ids, self.shape = ids, (len(ids), 3)
        return self


@dataclass(eq=False, repr=False)
class Box(Value):
    """The lattice vectors, one to a row. The force on it is the virial."""

    shape: tuple[int, ...] = (3, 3)


class Condition(Value):
    """1 on the frames that outputs may write, and 0 on the rest."""


class Entries(Value):
    """A number for each slot of a pattern; those of empty slots mean nothing. Its shape is only an estimate."""


@dataclass(eq=False, repr=False)
class Pattern(Value):
    """The stored elements of a matrix: (frames, slots) of row × columns + column, and -1 in an empty slot.

    The number of slots depends on the block, so a sum over them must skip the empty ones and keep its order.
    """

    matrix: tuple[int, int] = (0, 0)
    # The diagonal pairs each atom with itself, and no function applies to it.
    hollow: bool = False

    def new_entries(self, domain: Domain | None = None) -> Entries:
        return Entries("", self.shape, domain)


class Titles(NamedTuple):
    """Names for the columns of a matrix: listed, or else those of a `numbered` matrix, `name.1` and so on."""

    listed: Sequence[str] = ()
    numbered: Value | None = None
    # If columns were then selected: for each selection in turn, the vector of the places that it kept.
    selections: tuple[Value, ...] = ()


class Sparse(NamedTuple):
    pattern: Pattern
    entries: Entries
    # If not, the other elements are left out, as beyond a cut-off on distances, and functions skip them.
    zero_elsewhere: bool = True


class Lazy(NamedTuple):
    """A matrix that may be too large to hold. `on_pattern(owner, pattern)` makes what computes only those elements."""

    on_pattern: Callable[[Any, Pattern], Entries]


@dataclass(eq=False)
class Grid:
    """The points of a value, with the first axis running fastest, and its derivative along each axis."""

    # Shared by all the values on one grid. Ends that follow the box are filled in on the first frame.
    axes: Sequence[Axis]
    slopes: list[Value]
    # If the value may overflow: a grid, and the logarithm of the scalar that multiplies it to give the value.
    factored: tuple[Value, Value] | None = None
    # Its points are directions, as `formats/sphere_grid.py` lays them out, and its axes only name their components.
    on_sphere: bool = False
    # Where it is 0 there is nothing, so a product or a quotient that has it as a factor is 0 too, whatever the rest is.
    has_empty_points: bool = False
    # It is NaN by definition where it has no data.
    has_gaps: bool = False


# How a value is laid out beyond its plain array; None is dense. Element-wise functions carry it to their results.
Storage = Sparse | Lazy | Grid | None
