"""Grids that never change: from a formula, or from a file."""

from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.grids import fitting_size, on_grid
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Positive, PositiveCount, ReplicaFile, keyword, one_of
from pycvdriver.errors import InputError, located
from pycvdriver.formats.colvar import ColvarReader, read_columns
from pycvdriver.formats.grid import Axis, derivative_names, grid_from, grid_points
from pycvdriver.formats.sphere_grid import sphere_grid_from
from pycvdriver.language.expressions import parse_expression, parse_real
from pycvdriver.language.terms import Term, gradient
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.symbolic import Compiled
from pycvdriver.tools.grids.axes import new_axis, with_spacing

_OF_A_FORMULA = ("GRID_MIN", "GRID_MAX", "GRID_BIN", "GRID_SPACING", "PERIODIC", "VAR")


def _constant_grid(owner: Action, axes: list[Axis], rows: Sequence[Array], on_sphere: bool = False) -> Value:
    value = on_grid(axes, *(fixed(owner, np.ascontiguousarray(row)) for row in rows), on_sphere=on_sphere)
    assert value.grid
    value.grid.has_empty_points = True
    return value


def stored_grid(owner: Action, path: str, column: str, keyword: str) -> Value:
    """A column of a grid file, with its slopes. `keyword` is the one that names the file."""
    owner.builder.files_read.append(path)
    with located(owner.where(keyword)):
        columns, constants = read_columns(ColvarReader(path, needs_every_row=True))
        on_sphere = "nbins" in constants
        file = (
            sphere_grid_from(path, columns, constants) if on_sphere else grid_from(path, columns, constants, parse_real)
        )
        size, rows = len(file.present), len(next(iter(columns.values())))
        if not file.present.all():
            raise InputError(f"{path} has rows for only {file.present.sum():,} of its {size:,} points.")
        if rows > size and not rows % size:
            owner.warn(f"{path} holds {rows // size} grids, of which the first is read.", keyword)
            first = {name: numbers[:size] for name, numbers in columns.items()}
            file = file if on_sphere else grid_from(path, first, constants, parse_real)
    with located(owner.where("VALUE")):
        values, slopes = file.column(column), file.derivatives(column)
        if slopes is None:
            names = ", ".join(derivative_names(file.axes, column, dumpgrid=True))
            raise InputError(f"{path} lacks the derivatives of {column}, which would be called {names}.")
    return _constant_grid(owner, file.axes, [values, *slopes.T], on_sphere)


@action("REFERENCE_GRID")
class ReferenceGrid(Action):
    """A grid that never changes, from a formula or from a file.

    The file is one of DUMPGRID's, flat or on a sphere, or one that METAD or `sum_hills` wrote.

    ```plumed
    bowl: REFERENCE_GRID FUNC=x^2+cos(y) GRID_MIN=0,-pi GRID_MAX=2,pi GRID_BIN=4,6 PERIODIC=NO,YES
    stored: REFERENCE_GRID FILE=potential.grid VALUE=file.free
    DUMPGRID ARG=bowl FILE=bowl.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid."}

    expression: str | None = keyword("FUNC", "An expression of the coordinates, as in CUSTOM.", default=None)
    names: list[str] = keyword("VAR", "The axes' names in it. Up to three may go by x, y and z.", default=[])
    lows: list[str] = keyword("GRID_MIN", "The low end of each axis.", default=[])
    highs: list[str] = keyword("GRID_MAX", "The high end of each axis.", default=[])
    bins: list[PositiveCount] = keyword("GRID_BIN", "The number of intervals along each axis.", default=[])
    spacings: list[Positive] = keyword("GRID_SPACING", "In place of GRID_BIN: their lengths.", default=[])
    periodic: list[Annotated[str, one_of("YES", "NO")]] = keyword("PERIODIC", "YES or NO for each axis.", default=[])
    path: ReplicaFile | None = keyword("FILE", "In place of all those: the file.", default=None)
    column: str = keyword("VALUE", "The name of the column in that file.", default="")

    def setup(self) -> None:
        self.keywords.refuse_together("FILE", "FUNC", *_OF_A_FORMULA)
        self.keywords.require_together("FILE", "VALUE")
        if self.path is not None:
            named(self, stored_grid(self, self.path, self.column, "FILE"))
        elif self.expression is not None:
            named(self, self._tabulated(self.expression, self._axes()))
        else:
            raise self.error("REFERENCE_GRID needs FUNC= or FILE=.")

    def _axes(self) -> list[Axis]:
        for needed in ("GRID_MIN", "GRID_MAX", "PERIODIC", "GRID_SPACING" if self.spacings else "GRID_BIN"):
            self.keywords.require_for(needed, "FUNC")
        count = len(self.lows)
        self.keywords.check_lengths(count, GRID_MAX=self.highs, GRID_BIN=self.bins, GRID_SPACING=self.spacings)
        self.keywords.check_lengths(count, PERIODIC=self.periodic)
        names = self.names or ["x", "y", "z"][:count]
        if len(names) != count or len(set(names)) != count:
            raise self.error(f"VAR needs a different name for each of the {count} axes.", "VAR")
        axes = []
        for j, name in enumerate(names):
            with located(self.where("GRID_MIN")):
                axis = new_axis(name, self.lows[j], self.highs[j], self.bins[j] if self.bins else 1, None)
            with located(self.where("GRID_SPACING")):
                axis = with_spacing(axis, self.spacings[j], bool(self.bins)) if self.spacings else axis
            axes.append(axis._replace(periodic=self.periodic[j] == "YES"))
        return axes

    def _tabulated(self, expression: str, axes: list[Axis]) -> Value:
        def with_gradient(*x: Term) -> list[Term]:
            function = parse_expression(expression, {axis.name: own for axis, own in zip(axes, x, strict=True)})
            return [function, *gradient(function, len(x))]

        fitting_size(self, axes, "GRID_BIN" if self.bins else "GRID_SPACING")
        with located(self.where("FUNC")):
            return _constant_grid(self, axes, list(Compiled(with_gradient, len(axes)).results(grid_points(axes).T)))
