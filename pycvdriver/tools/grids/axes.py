"""The axes of grids: new ones, those that follow from others, and the array that describes them to a kernel."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.data.value import Domain, Grid
from pycvdriver.core.numerics.plumed_rounding import six_digits
from pycvdriver.errors import InputError
from pycvdriver.formats.grid import Axis
from pycvdriver.language.expressions import parse_real


def new_axis(name: str, low_text: str, high_text: str, bins: int, domain: Domain | None) -> Axis:
    low, high = parse_real(low_text), parse_real(high_text)
    if not 0 < high - low < math.inf:
        raise InputError(f"The grid of {name} must run from low to high, not from {low_text} to {high_text}.")
    return Axis(name, low_text, high_text, low, high, bins, domain is not None)


def spans_domain(axis: Axis, domain: Domain) -> bool:
    return np.allclose((axis.low, axis.high), domain.ends, rtol=0, atol=1e-5 * domain.period)


def axis_table(axes: Sequence[Axis], interval: Sequence[float] = (-math.inf, math.inf)) -> Array:
    """The axes as the array that kernels take; `kernels/grids/layouts.py` names its rows."""
    periods = (parse_real(axis.high_text) - axis.low if axis.periodic else 0.0 for axis in axes)
    return np.array([[a.low, a.spacing, a.points, period, *interval] for a, period in zip(axes, periods, strict=True)])


def axis_between(axis: Axis, low: float, high: float, bins: int) -> Axis:
    """The axis with other ends, which have six digits, as in PLUMED."""
    return Axis(axis.name, f"{low:g}", f"{high:g}", six_digits(low), six_digits(high), bins, axis.periodic)


def with_spacing(axis: Axis, spacing: float, keeps_bins: bool) -> Axis:
    """The axis with this spacing. Unless it `keeps_bins`, it gets one more than fit, as in PLUMED."""
    fitting = min((axis.high - axis.low) / spacing, 1e15)
    if keeps_bins and round(fitting) != axis.bins:
        raise InputError(f"GRID_SPACING makes {round(fitting)} bins, and GRID_BIN is {axis.bins}.")
    bins = axis.bins if keeps_bins else math.floor(fitting) + 1
    return axis._replace(bins=bins, high=axis.low + bins * spacing)


def half_length(name: str, box: Array) -> float:
    """Of the box, along the component that ends the name."""
    component = "xyz".index(name[-1])
    if not (half := six_digits(float(box[component, component]) / 2)) > 0:
        raise InputError(f"There is no box to take the grid of {name} from. Give GRID_MIN and GRID_MAX.")
    return half


def bins_in_box(axis: Axis, box: Array, spacing: float, keeps_bins: bool) -> int:
    """As `with_spacing`, for an axis that follows the box. A value's size must be known before the run."""
    half = half_length(axis.name, box)
    return with_spacing(axis._replace(low=-half, high=half), spacing, keeps_bins).bins


def midpoints(axis: Axis) -> Axis:
    """The axis whose points are halfway between this one's."""
    half = axis.spacing / 2
    if axis.periodic:
        return axis_between(axis, axis.low + half, axis.high + half, axis.bins)
    return axis_between(axis, axis.low + half, axis.high - half, axis.bins - 1)


def follows_box(axes: Sequence[Axis]) -> bool:
    """While the input is read: whether some ends wait for the first frame."""
    return any(math.isnan(axis.low) for axis in axes)


def cell_volume(grid: Grid, points: int) -> float:
    """The share of the grid's volume, or of the sphere's area, that each point stands for."""
    return 4 * math.pi / points if grid.on_sphere else math.prod(axis.spacing for axis in grid.axes)


class DerivedAxes(Sequence[Axis]):
    """Axes that follow from others by a rule. It is applied on each use, since theirs may wait for the first frame."""

    def __init__(self, source: Sequence[Axis], rule: Callable[[Sequence[Axis]], list[Axis]]) -> None:
        self._source, self._rule = source, rule

    def __getitem__(self, index: Any) -> Any:
        return self._rule(self._source)[index]

    def __iter__(self) -> Iterator[Axis]:
        return iter(self._rule(self._source))

    def __len__(self) -> int:
        return len(self._rule(self._source))
