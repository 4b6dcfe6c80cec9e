"""Values on a grid, as Python programs get them."""

import os
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pycvdriver.api.colvar import constant_lines, constants_of
from pycvdriver.api.result import Result
from pycvdriver.arrays import Array
from pycvdriver.errors import did_you_mean
from pycvdriver.formats import grid
from pycvdriver.formats.colvar import ColvarReader, Constants, read_columns
from pycvdriver.formats.grid import Axis, format_grid
from pycvdriver.formats.output_file import whole_file
from pycvdriver.formats.rows import check_number_format
from pycvdriver.language.expressions import parse_real

# Ours, and that of the OPES scripts.
ERROR_COLUMNS = ("error", "uncertainty")


class Surface(Mapping[str, Array]):
    """A grid's columns by name. Each array has an axis for each variable: `surface.free[i, j]` is at x[i], y[j]."""

    def __init__(
        self, axes: Sequence[Axis], columns: Mapping[str, Array], constants: Mapping[str, float | str]
    ) -> None:
        self._axes = list(axes)
        shape = [axis.points for axis in axes]
        self._columns = {name: column.reshape(shape, order="F") for name, column in columns.items()}
        self.axes = {axis.name: axis.coordinates() for axis in axes}
        """The coordinates of the points along each variable."""
        self.domains = {axis.name: (axis.low, axis.high) for axis in axes if axis.periodic}
        """The lower and upper end of each periodic variable."""
        self.constants = dict(constants)
        """The `#! SET` lines that do not describe an axis, such as kt and effective_sample_size."""
        self.delta: Result | None = None
        """With basins: the table of `--delta`."""
        self.block_analysis: Result | None = None
        """From reweighted rows: the table of `--block-analysis`."""
        self.overlap: Array | None = None
        """From `wham`: the overlap matrix of the windows."""
        self.window_free_energies: Array | None = None
        """From `wham`: the free energy of each window with its bias, above the first."""
        self.weights: Result | None = None
        """From `wham(weights=True)`: the table of `--weights`."""

    def __getitem__(self, name: str) -> Array:
        if name not in self._columns:
            raise KeyError(f"There is no column {name}.{did_you_mean(str(name), self._columns)}")
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"Surface({', '.join(self)} on {' x '.join(f'{a.points} {a.name}' for a in self._axes)})"

    @property
    def free(self) -> Array:
        """The first column, which holds the free energy under one of several names."""
        return next(iter(self._columns.values()))

    @property
    def error(self) -> Array | None:
        return next((self[name] for name in ERROR_COLUMNS if name in self), None)

    def write(self, path: str | os.PathLike[str], fmt: str = "%14.9f") -> None:
        """As a PLUMED grid file. An earlier file is backed up."""
        whole_file(os.fspath(path), [])(grid_text(self, check_number_format(fmt)))


def axes_of(surface: Surface) -> list[Axis]:
    return surface._axes


def grid_text(surface: Surface, number_format: str) -> bytes:
    columns = {name: column.ravel("F") for name, column in surface.items()}
    return format_grid(axes_of(surface), columns, number_format, remarks=constant_lines(surface.constants))


def read_grid(path: str | os.PathLike[str]) -> Surface:
    """A grid file of PLUMED, of the OPES scripts or of ours. A point that a sparse file leaves out is NaN."""
    return surface_from(os.fspath(path), *read_columns(ColvarReader(os.fspath(path), needs_every_row=True)))


def surface_from(path: str, columns: dict[str, Array], constants: Constants) -> Surface:
    found = grid.grid_from(path, columns, constants, parse_real)
    of_axes = {f"{kind}_{axis.name}" for axis in found.axes for kind in ("min", "max", "nbins", "periodic")}
    return Surface(
        found.axes,
        {name: np.where(found.present, column, np.nan) for name, column in found.columns.items()},
        {name: constant for name, constant in constants_of(constants).items() if name not in of_axes},
    )


def project(axes: Sequence[Axis], free: Array, kept: Sequence[str], kt: float) -> tuple[list[Axis], Array]:
    """Integrate exp(-F / kT) over all variables but those that are kept."""
    places = [[axis.name for axis in axes].index(name) for name in kept]
    cube = np.moveaxis(free.reshape([axis.points for axis in axes], order="F"), places, range(len(kept)))
    rows = cube.reshape(np.prod(cube.shape[: len(kept)]), -1, order="F")
    return [axes[place] for place in places], -kt * np.logaddexp.reduce(-rows / kt, axis=1)


def bin_volumes(axes: Sequence[Axis]) -> Array:
    """Relative to a whole bin. That of a point at the end of an axis is half as long."""
    volumes = np.ones(1)
    for axis in axes:
        lengths = np.ones(axis.points)
        lengths[[0, -1]] = 1.0 if axis.periodic else 0.5
        volumes = np.outer(lengths, volumes).ravel()
    return volumes
