"""PLUMED's grid files: one row for each point, with the first axis running fastest.

There are two dialects. The biases and sum_hills count points in `nbins_x` and call a derivative
`der_x`. DUMPGRID counts intervals, and calls it `dNAME_x`. Both are read alike.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.errors import InputError, Location, did_you_mean, located
from pycvdriver.formats.rows import RowFormat, fields_line

if TYPE_CHECKING:
    from pycvdriver.formats.colvar import Constants

MOST_GRID_POINTS = 100_000_000
_ROWS_AT_A_TIME = 2**16


class Axis(NamedTuple):
    """`bins` equal intervals from `low` to `high`. Headers repeat the ends as they were written."""

    name: str
    low_text: str
    high_text: str
    low: float
    high: float
    bins: int
    periodic: bool

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / self.bins

    @property
    def points(self) -> int:
        """A periodic axis has no point at `high`, which is the same as `low`."""
        return self.bins + (not self.periodic)

    def coordinates(self) -> Array:
        return self.low + np.arange(self.points) * self.spacing


def grid_size(axes: Sequence[Axis]) -> int:
    """The number of points. Call it before allocating: it refuses a grid that is far too large."""
    size = math.prod(axis.points for axis in axes)
    if size > MOST_GRID_POINTS:
        shape = " x ".join(str(axis.points) for axis in axes)
        raise InputError(f"A grid of {shape} points is too large. The limit is {MOST_GRID_POINTS:,} points.")
    return size


def grid_points(axes: Sequence[Axis], indices: IntArray | None = None) -> Array:
    """(points, axes): the coordinates of these points, or of all, in the order of a file."""
    flat = np.arange(grid_size(axes)) if indices is None else indices
    places = np.unravel_index(flat, [axis.points for axis in axes], order="F")
    return np.column_stack([axis.low + place * axis.spacing for axis, place in zip(axes, places, strict=True)])


def derivative_names(axes: Sequence[Axis], name: str, dumpgrid: bool = False) -> list[str]:
    return [f"d{name}_{axis.name}" if dumpgrid else f"der_{axis.name}" for axis in axes]


def format_grid(
    axes: Sequence[Axis],
    columns: Mapping[str, Array],
    number_format: str = "%14.9f",
    dumpgrid: bool = False,
    indices: IntArray | None = None,
    remarks: str = "",
) -> bytes:
    """A whole file. Each column is flat, in the order of `grid_points`; a sparse grid has only its `indices`."""
    header = fields_line([*(axis.name for axis in axes), *columns]) + "".join(
        f"#! SET min_{axis.name} {axis.low_text}\n#! SET max_{axis.name} {axis.high_text}\n"
        f"#! SET nbins_{axis.name}  {axis.bins if dumpgrid else axis.points}\n"
        f"#! SET periodic_{axis.name} {'true' if axis.periodic else 'false'}\n"
        for axis in axes
    )
    parts, count = [(header + remarks).encode()], grid_size(axes) if indices is None else len(indices)
    row_format = RowFormat(f" {number_format}" * (len(axes) + len(columns)) + "\n")
    for start in range(0, count, _ROWS_AT_A_TIME):
        some = slice(start, min(start + _ROWS_AT_A_TIME, count))
        flat = np.arange(some.start, some.stop) if indices is None else indices[some]
        rows = row_format.render(np.column_stack([grid_points(axes, flat), *(c[some] for c in columns.values())]))
        text = np.frombuffer(rows.data, np.uint8)
        if len(axes) == 2 or (len(axes) > 2 and not dumpgrid):
            # For gnuplot, a blank line goes before each point that is first along the last axis but one.
            along = flat // math.prod(axis.points for axis in axes[:-2]) % axes[-2].points
            text = np.insert(text, np.append(0, rows.ends)[:-1][(along == 0) & (flat > 0)], ord("\n"))
        parts.append(text.tobytes())
    return b"".join(parts)


def bytes_to_format(axes: Sequence[Axis], columns: int, number_format: str) -> int:
    """The memory that `format_grid` takes: the text in parts, and then joined."""
    return 2 * grid_size(axes) * (len(axes) + columns) * (1 + len(number_format % -1.2345678901234567))


class GridFile(NamedTuple):
    """The columns are flat, in the order of `grid_points`. They are zero where a sparse file has no row."""

    path: str
    axes: list[Axis]
    columns: dict[str, Array]
    present: BoolArray

    def column(self, name: str) -> Array:
        if name not in self.columns:
            found = ", ".join(self.columns)
            raise InputError(f"{self.path} has no column {name}, only {found}.{did_you_mean(name, self.columns)}")
        return self.columns[name]

    def derivatives(self, name: str) -> Array | None:
        """(points, axes), if the file has them."""
        for dumpgrid in (True, False):
            if set(names := derivative_names(self.axes, name, dumpgrid)) <= set(self.columns):
                return np.column_stack([self.columns[name] for name in names])
        return None


def read_grid(path: str, parse_real: Callable[[str], float]) -> GridFile:
    """`parse_real` reads an end such as "-pi". Of several grids in one file, the last counts."""
    from pycvdriver.formats.colvar import ColvarReader, read_columns

    return grid_from(path, *read_columns(ColvarReader(path, needs_every_row=True)), parse_real)


def grid_from(
    path: str, columns: dict[str, Array], constants: "Constants", parse_real: Callable[[str], float]
) -> GridFile:
    names = [name for name in columns if f"nbins_{name}" in constants]
    if not names or len(names) == len(columns):
        raise InputError(f"{path} is not a grid file: it needs a column with '#! SET nbins_NAME', and one without.")
    if not len(columns[names[0]]):
        raise InputError(f"{path} has no rows.")
    axes = [_axis(path, name, columns[name], constants, parse_real) for name in names]
    size, places = grid_size(axes), []
    for axis in axes:
        place = np.floor((columns[axis.name] - axis.low) / axis.spacing + 0.5)
        if (outside := ~((place >= 0) & (place <= axis.bins))).any():
            raise InputError(
                f"{path} has a row at {axis.name} = {columns[axis.name][outside][0]:g}, "
                f"outside its own range from {axis.low_text} to {axis.high_text}."
            )
        places.append(place.astype(np.int64) % axis.points)
    flat = np.ravel_multi_index(places, [axis.points for axis in axes], order="F")
    grid = GridFile(path, axes, {name: np.zeros(size) for name in columns if name not in names}, np.zeros(size, bool))
    grid.present[flat] = True
    for name, column in grid.columns.items():
        column[flat] = columns[name]
    return grid


def _axis(
    path: str,
    name: str,
    coordinates: Array,
    constants: Mapping[str, tuple[str, Location]],
    parse_real: Callable[[str], float],
) -> Axis:
    def constant(kind: str) -> tuple[str, Location]:
        if f"{kind}_{name}" not in constants:
            raise InputError(f"{path} has no line '#! SET {kind}_{name}'.")
        return constants[f"{kind}_{name}"]

    def number(kind: str) -> float:
        with located(constant(kind)[1]):
            return parse_real(constant(kind)[0])

    low, high, count, periodic = number("min"), number("max"), number("nbins"), constant("periodic")[0].lower()
    if periodic not in ("true", "false"):
        raise InputError("Expected true or false.", constant("periodic")[1])
    if not 0 < high - low < math.inf:
        raise InputError(f"max_{name} must be above min_{name}.", constant("max")[1])
    if not 1 <= count <= MOST_GRID_POINTS or count % 1:
        raise InputError(f"Expected a whole number from 1 to {MOST_GRID_POINTS:,}.", constant("nbins")[1])

    def misfit(bins: int) -> float:
        places = (coordinates - low) * (bins / (high - low))
        return float(np.abs(places - np.rint(places)).sum())

    # The rows tell whether the header counts points or intervals.
    bins = int(count) if periodic == "true" or count == 1 else min(int(count) - 1, int(count), key=misfit)
    return Axis(name, constant("min")[0], constant("max")[0], low, high, bins, periodic == "true")
