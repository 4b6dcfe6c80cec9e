"""The places where a grid has a given value."""

import functools
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.grid.takes_grid import TakesGrid, without_derivatives
from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.action.grids import new_grid, with_slopes
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named, own_value
from pycvdriver.core.bases.output import Snapshot
from pycvdriver.core.data.block import Forces, Frames, Inputs
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import Count, NumberFormat, Positive, PositiveCount, flag, keyword, keyword_group
from pycvdriver.errors import FrameError, InputError, located
from pycvdriver.formats.grid import Axis, grid_points
from pycvdriver.formats.sphere_grid import format_points, sphere_axes, sphere_points
from pycvdriver.tools.grids.axes import DerivedAxes
from pycvdriver.tools.grids.interpolation import CEILING, FLOOR, LINEAR, InterpolationKeywords
from pycvdriver.tools.grids.roots import changes_sign, find_roots

# As in PLUMED's splines, a point whose value is smaller than this has no slope.
_NEGLIGIBLE = 1e-7


class _ContourOfGrid(TakesGrid):
    """An edge runs from a point of the grid to the next along one axis. Tables are (frames, rows, points)."""

    level: float = keyword("CONTOUR", "The grid's value on the contour.")
    interpolation: InterpolationKeywords = keyword_group()
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        super().setup()
        self.interpolant = self.interpolation.of(self.value)
        self.args = self.interpolant.rows_of(self.value)

    def edge_ends(self, along: int) -> IntArray:
        """The far end of each point's edge along an axis. Where there is no edge, it is the point itself."""
        axes = self.grid.axes
        places = np.arange(1, axes[along].points + 1)
        places[-1] = 0 if axes[along].periodic else places[-1] - 1
        numbers = np.arange(self.value.size).reshape([axis.points for axis in axes], order="F")
        return numbers.take(places, along).ravel(order="F")

    def is_crossed(self, tables: Array, along: int) -> BoolArray:
        """(frames, points): whether the contour cuts the edge, or lies on its first point, or on the axis's last."""
        ends, near = self.edge_ends(along), tables[:, 0] - self.level
        far, is_last = near[:, ends], ends[ends] == ends
        touches = ((near == 0) & (np.abs(far) > 0)) | (is_last & (far == 0) & (np.abs(near) > 0))
        return np.asarray(changes_sign(near, far) | touches)

    def crossings(self, tables: Array, frames: IntArray, points: IntArray, along: int) -> Array:
        """The coordinate at which the contour cuts each of these edges."""
        axis, method = self.grid.axes[along], self.interpolant.method
        ends = np.array([points, self.edge_ends(along)[points]])
        values = tables[frames, 0, ends]
        near, far = values - self.level
        if method in (FLOOR, CEILING):
            fractions = np.full(len(points), float(method == FLOOR))
        elif method == LINEAR:
            fractions = near / (near - far)
        else:
            first, last = np.where(np.abs(values) < _NEGLIGIBLE, 0.0, tables[frames, 1 + along, ends] * axis.spacing)
            cubic = np.array([2 * (near - far) + first + last, 3 * (far - near) - 2 * first - last, first, near])
            fractions = find_roots(lambda i, t: functools.reduce(lambda y, c: y * t + c, cubic[:, i]), near, far)
        starts: Array = grid_points(self.grid.axes, points)[:, along]
        return starts + np.where(near == 0, 0.0, fractions) * axis.spacing

    def is_empty(self, tables: Array) -> BoolArray:
        """The frames on which the grid is still waiting for data, as an average is on step 0."""
        return np.asarray(~(np.abs(tables[:, 0]) > 0).any(axis=1))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


@action("FIND_CONTOUR")
class FindContour(_ContourOfGrid):
    """The points at which a contour cuts the lines of a grid. DUMPCONTOUR writes them.

    Of a density, this is the interface of Willard and Chandler, J. Phys. Chem. B 114, 1954 (2010). A point is found
    between two neighbouring grid points that are on opposite sides of CONTOUR. It has no derivatives.

    ```plumed
    v: DISTANCES ORIGIN=1 ATOMS=2-60 COMPONENTS
    density: KDE ARG=v.x,v.y,v.z GRID_BIN=5,5,5 BANDWIDTH=0.15,0.15,0.15
    interface: FIND_CONTOUR ARG=density CONTOUR=15
    DUMPCONTOUR ARG=interface FILE=interface.xyz
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "NAME": "The coordinates along the axis NAME. The vector has an element for each point and axis of the grid, "
        "which is 0 if the contour does not cut the line from that point to the next along that axis."
    }

    margin: Count = keyword("BUFFER", "Has no effect: as in PLUMED, the whole grid is searched each time.", default=0)

    def setup(self) -> None:
        super().setup()
        count = len(self.grid.axes)
        shape = (count * self.value.size,)
        with located(self.where("ARG")):
            require_room((count + 1) * shape[0], f"The contour of {self.value.size:,} points", "Use fewer bins.")
        for axis in self.grid.axes:
            named(self, without_derivatives(self, own_value(self, shape)), f".{axis.name}")
        # The last value is 1 for the elements that hold a point of the contour.
        own_value(self, shape)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        tables, count = np.stack(inputs.args, axis=1), len(self.grid.axes)
        results = np.zeros((count + 1, len(tables), self.value.size, count))
        for along in range(count):
            frames, points = np.nonzero(self.is_crossed(tables, along))
            places = np.column_stack([grid_points(self.grid.axes, points), np.ones(len(points))])
            places[:, along] = self.crossings(tables, frames, points, along)
            results[:, frames, points, along] = places.T
        return list(results.reshape(count + 1, len(tables), -1))


def _read_contour(text: str, builder: Builder) -> list[Value]:
    """All the values of the FIND_CONTOUR that has this label or this component."""
    makers = {builder.makers.get(value) for value in builder.values.by_label.get(text) or builder.values.parse(text)}
    if len(makers) > 1 or not isinstance(maker := makers.pop(), FindContour):
        raise InputError(f"DUMPCONTOUR writes the points of one FIND_CONTOUR, and {text} is not one.")
    return list(maker.values)


@action("DUMPCONTOUR")
class DumpContour(Snapshot):
    """Writes the points of a FIND_CONTOUR as an XYZ file, in the units of the grid's axes.

    ```plumed
    bowl: REFERENCE_GRID FUNC=x^2+y^2+z^2 GRID_MIN=-1,-1,-1 GRID_MAX=1,1,1 GRID_BIN=3,3,3 PERIODIC=NO,NO,NO
    sphere: FIND_CONTOUR ARG=bowl CONTOUR=0.8
    DUMPCONTOUR ARG=sphere.x FILE=sphere.xyz STRIDE=0
    ```
    """

    args: Annotated[list[Value], _read_contour] = keyword("ARG", "The FIND_CONTOUR, or any of its components.")
    stride: Count = keyword("STRIDE", "Write on the steps that are multiples of this; 0 means at the end.", default=1)
    path: str = keyword("FILE", "The file. Earlier ones become analysis.0.NAME and so on.", default="density")
    number_format: NumberFormat = keyword("FMT", "The printf format of each number.", default="%f")

    def contents(self, frame: Frames) -> bytes:
        *coordinates, is_found = (frame.get(value)[0] for value in self.args)
        points = np.column_stack([own[is_found != 0] for own in coordinates])
        return format_points(points, "Points found on isocontour", f" {self.number_format}")


def _without(along: int, axes: Sequence[Axis]) -> list[Axis]:
    return [axis for j, axis in enumerate(axes) if j != along]


@action("FIND_CONTOUR_SURFACE")
class FindContourSurface(_ContourOfGrid):
    """The height of an interface: on each line of a grid along one axis, the first place with the value CONTOUR.

    The result is a grid over the other axes. Its slopes are 0, and it has no derivatives. A line that the contour does
    not cut ends the run with an error. To choose between two interfaces, limit the grid with GRID_MIN and GRID_MAX.

    ```plumed
    wave: REFERENCE_GRID FUNC=z-sin(x)*cos(y)/5 GRID_MIN=0,0,-1 GRID_MAX=2*pi,2*pi,1 GRID_BIN=4,4,5 PERIODIC=YES,YES,NO
    height: FIND_CONTOUR_SURFACE ARG=wave CONTOUR=0.1 SEARCHDIR=z
    DUMPGRID ARG=height FILE=height.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid of heights, in the unit of the axis SEARCHDIR."}

    direction: str = keyword("SEARCHDIR", "The name of the axis. For one such as d.z, z is enough.")

    def setup(self) -> None:
        super().setup()
        names = [axis.name for axis in self.grid.axes]
        if len(names) < 2:
            raise self.error(f"{self.value.name} has one axis, so its contour is no surface. Use FIND_CONTOUR.", "ARG")
        matches = [name for name in names if name == self.direction] or [
            name for name in names if name.endswith(f".{self.direction}")
        ]
        if len(matches) != 1:
            raise self.error(f"SEARCHDIR must name one of the axes, which are {', '.join(names)}.", "SEARCHDIR")
        self._along = names.index(matches[0])
        self._axes = DerivedAxes(self.grid.axes, functools.partial(_without, self._along))
        self.values = with_slopes(named(self, without_derivatives(self, new_grid(self, self._axes, "ARG"))))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        tables, axes = np.stack(inputs.args, axis=1), self.grid.axes
        numbers = np.arange(self.value.size).reshape([axis.points for axis in axes], order="F")
        lines = np.moveaxis(numbers, self._along, -1).reshape(-1, axes[self._along].points, order="F")
        is_crossed = self.is_crossed(tables, self._along)[:, lines]
        is_found = is_crossed.any(axis=2)
        if len(missing := np.argwhere(~is_found & ~self.is_empty(tables)[:, None])):
            frame, line = missing[0]
            place = zip(self._axes, grid_points(self._axes, line[None])[0], strict=True)
            raise FrameError(
                f"{self.value.name} does not cross {self.level:g} along {axes[self._along].name}, "
                f"at {', '.join(f'{axis.name} = {x:g}' for axis, x in place)}.",
                frame=frame,
            )
        heights, (frames, found) = np.full(is_found.shape, np.nan), np.nonzero(is_found)
        first = lines[found, is_crossed.argmax(axis=2)[is_found]]
        heights[is_found] = self.crossings(tables, frames, first, self._along)
        return [heights, *[np.zeros_like(heights)] * len(self._axes)]


@action("FIND_SPHERICAL_CONTOUR")
class FindSphericalContour(_ContourOfGrid):
    """The shape of a droplet: on each of many rays from the origin, the radius at which a grid has the value CONTOUR.

    The result is a grid on a sphere, which DUMPGRID with PRINT_XYZ writes as points. Its slopes are 0, and it has no
    derivatives. A ray on which no contour is found ends the run with an error.

    ```plumed
    egg: REFERENCE_GRID FUNC=x^2+y^2+2*z^2 GRID_MIN=-1,-1,-1 GRID_MAX=1,1,1 GRID_BIN=4,4,4 PERIODIC=NO,NO,NO
    radii: FIND_SPHERICAL_CONTOUR ARG=egg CONTOUR=0.5 INNER_RADIUS=0.1 OUTER_RADIUS=0.9 NPOINTS=21
    DUMPGRID ARG=radii FILE=egg.xyz PRINT_XYZ
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid of radii, in the unit of the axes."}

    count: PositiveCount = keyword("NPOINTS", "The number of rays, which form a Fibonacci lattice.")
    inner: float = keyword("INNER_RADIUS", "The radius at which the search starts.")
    outer: Positive = keyword("OUTER_RADIUS", "The radius at which it ends.")
    sections: PositiveCount = keyword(
        "NBINS", "Cut that range into this many parts, and search the first whose ends are on opposite sides.", 1
    )

    def setup(self) -> None:
        super().setup()
        if len(self.grid.axes) != 3:
            raise self.error(f"The grid needs three axes, and {self.value.name} has {len(self.grid.axes)}.", "ARG")
        if not 0 <= self.inner < self.outer:
            raise self.error("INNER_RADIUS must be zero or more, and less than OUTER_RADIUS.", "INNER_RADIUS")
        radii = new_grid(self, sphere_axes([axis.name for axis in self.grid.axes]), "NPOINTS", self.count)
        self.values, self._rays = with_slopes(named(self, without_derivatives(self, radii))), sphere_points(self.count)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        tables, step = np.stack(inputs.args, axis=1), (self.outer - self.inner) / self.sections
        radii = np.full((len(tables), self.count), np.nan)
        # The rays that are still searched, counted through all the frames.
        rays = np.flatnonzero(np.repeat(~self.is_empty(tables), self.count))
        near = self._excess(tables, rays, np.array(self.inner))
        for section in range(self.sections):
            start = self.inner + section * step
            far = self._excess(tables, rays, np.array(start + step))
            crossed = changes_sign(near, far) | (far == 0)
            within = functools.partial(self._excess_within, tables, rays[crossed], start, step)
            radii.flat[rays[crossed]] = start + step * find_roots(within, near[crossed], far[crossed])
            rays, near = rays[~crossed], far[~crossed]
        if len(rays):
            frame, ray = divmod(rays[0], self.count)
            direction = ", ".join(f"{x:.2f}" for x in self._rays[ray])
            raise FrameError(
                f"{self.value.name} is not found to cross {self.level:g} between INNER_RADIUS and OUTER_RADIUS, along "
                f"({direction}). If it crosses twice, raise NBINS.",
                frame=frame,
            )
        return [radii, *[np.zeros_like(radii)] * 3]

    def _excess_within(self, tables: Array, rays: IntArray, start: float, step: float, i: IntArray, t: Array) -> Array:
        return self._excess(tables, rays[i], start + step * t)

    def _excess(self, tables: Array, rays: IntArray, radii: Array) -> Array:
        """How far the grid is above CONTOUR at these radii."""
        frames, own = np.divmod(rays, self.count)
        x = radii.reshape(-1, 1) * self._rays[own]
        if not self.interpolant.zero_outside and (outside := self.interpolant.is_outside(x)).any():
            raise FrameError(self.interpolant.describe_outside(x[outside.argmax()]), frame=frames[outside.argmax()])
        return self.interpolant.at(tables, frames, x)[0] - self.level
