"""Grids on the unit sphere, whose points are a Fibonacci lattice, and their files."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError
from pycvdriver.formats.colvar import Constants
from pycvdriver.formats.grid import Axis, GridFile
from pycvdriver.formats.rows import RowFormat, fields_line

# The turn from one point to the next.
_GOLDEN_ANGLE = math.pi * (math.sqrt(5) - 1)
# A file may round its coordinates to one decimal.
_ROUNDING = 0.051


def sphere_axes(names: Sequence[str]) -> list[Axis]:
    """The three components of a direction. Only their names matter."""
    return [Axis(name, "-1", "1", -1.0, 1.0, 1, False) for name in names]


def sphere_points(count: int) -> Array:
    """(count, 3): a spiral around the y axis, in which each point has the same area."""
    turns = np.arange(count)
    y = (2 * turns + 1) / count - 1
    radii = np.sqrt(1 - y * y)
    return np.column_stack([radii * np.cos(turns * _GOLDEN_ANGLE), y, radii * np.sin(turns * _GOLDEN_ANGLE)])


def format_sphere_grid(axes: Sequence[Axis], columns: Mapping[str, Array], number_format: str) -> bytes:
    numbers = np.column_stack(list(columns.values()))
    header = fields_line([*(axis.name for axis in axes), *columns]) + f"#! SET nbins  {len(numbers)}\n"
    rows = RowFormat(f" {number_format}" * (3 + len(columns)) + "\n")
    return header.encode() + rows.render(np.hstack([sphere_points(len(numbers)), numbers])).data


def format_points(points: Array, title: str, number_format: str) -> bytes:
    """An XYZ file with an atom X at each row of `points`."""
    rows = RowFormat("X" + f" {number_format}" * points.shape[1] + "\n")
    return f"{len(points)}\n{title}\n".encode() + (rows.render(points).data if len(points) else b"")


def sphere_grid_from(path: str, columns: dict[str, Array], constants: Constants) -> GridFile:
    """The first grid of a file with `#! SET nbins`, whose first three columns are the directions."""
    (text, line), names = constants["nbins"], list(columns)
    if not text.isdecimal() or not (count := int(text)):
        raise InputError("Expected the number of points on the sphere.", line)
    rows = len(columns[names[0]])
    if len(names) < 4 or not rows or rows % count:
        raise InputError(f"{path} should have {count} rows with a direction and a value each, and has {rows}.", line)
    directions = np.column_stack([columns[name][:count] for name in names[:3]])
    if not (np.abs(directions - sphere_points(count)) < _ROUNDING).all():
        raise InputError(f"The rows of {path} are not the {count} points that DUMPGRID writes for a sphere.", line)
    values = {name: columns[name][:count] for name in names[3:]}
    return GridFile(path, sphere_axes(names[:3]), values, np.ones(count, bool))
