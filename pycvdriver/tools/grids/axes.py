"""Values on grids, and the arrays that describe a grid to a kernel."""

import math
from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.data.value import Domain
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
