"""Values on grids, and the arrays that describe a grid to a kernel."""

import math
from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.data.value import Domain, Grid, Value
from pycvdriver.errors import InputError
from pycvdriver.formats.grid import Axis
from pycvdriver.language.expressions import parse_real, variable
from pycvdriver.language.terms import Term, gradient, total
from pycvdriver.tools.functions.symbolic import Build, formula, formulas


def new_axis(name: str, low_text: str, high_text: str, bins: int, domain: Domain | None) -> Axis:
    low, high = parse_real(low_text), parse_real(high_text)
    if not 0 < high - low < math.inf:
        raise InputError(f"The grid of {name} must run from low to high, not from {low_text} to {high_text}.")
    return Axis(name, low_text, high_text, low, high, bins, domain is not None)


def spans_domain(axis: Axis, domain: Domain) -> bool:
    return np.allclose((axis.low, axis.high), domain.ends, rtol=0, atol=1e-5 * domain.period)


def axis_table(axes: Sequence[Axis], interval: Sequence[float] = (-math.inf, math.inf)) -> Array:
    """The rows that `hill_layouts.py` describes."""
    periods = (parse_real(axis.high_text) - axis.low if axis.periodic else 0.0 for axis in axes)
    return np.array([[a.low, a.spacing, a.points, period, *interval] for a, period in zip(axes, periods, strict=True)])


def on_grid(axes: list[Axis], value: Value, *slopes: Value) -> Value:
    value.grid = Grid(axes, list(slopes))
    return value


def with_slopes(value: Value) -> list[Value]:
    return [value, *(value.grid.slopes if value.grid else ())]


def follow_grid(owner: Action, build: Build, args: Sequence[Value], result: Value) -> Value:
    """If some arguments of an element-wise formula are on a grid, so is its result."""
    grids = {i: arg.grid for i, arg in enumerate(args) if arg.grid}
    if not grids:
        return result
    axes, count = next(iter(grids.values())).axes, len(args)
    for i, grid in grids.items():
        if [axis[3:] for axis in grid.axes] != [axis[3:] for axis in axes]:
            raise owner.error(f"{args[i].name} is not on the same grid as the argument before it.", "ARG")
    plain = build(*map(variable, range(count)))
    assert isinstance(plain, Term)
    partials = gradient(plain, count)

    def by_chain_rule(*x: Term) -> list[Term]:
        """Its first inputs are those of the partial derivatives."""
        places = list(enumerate(grids))
        return [total(partials[i] * x[count + n * len(axes) + k] for n, i in places) for k in range(len(axes))]

    slopes = (slope for grid in grids.values() for slope in grid.slopes)
    return on_grid(axes, result, *formulas(owner, by_chain_rule, *args, *slopes))


def grid_formula(owner: Action, build: Build, *args: Value) -> Value:
    return follow_grid(owner, build, args, formula(owner, build, *args))
