"""Cell lists. Atoms are sorted into a grid, and each cell's neighbourhood is copied into one run.

With three cells or more along every axis, the copies are `shifted` to the image next to the cell,
and the pair loop needs no minimum image. With fewer, it takes the minimum image, so a cut-off
beyond half the box stays exact. All pairs is the same loop on a grid of one cell.
"""

import math
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.layouts import BASIS, INVERSE, KIND, OPEN
from pycvdriver.kernels.numerics.pbc import apply, matrix_at
from pycvdriver.kernels.numerics.vectors import Matrix, Vector, load, subtract
from pycvdriver.kernels.runtime.jit import helper, inline, signed, subroutine

# Below these sizes, sorting costs more than it saves.
_FEWEST_PAIRS = 20_000
_SMALLEST_GROUP = 12
_ATOMS_PER_CELL = 4.0


class Grid(NamedTuple):
    basis: Matrix
    inverse: Matrix
    counts: tuple[int, int, int]
    shifted: bool


class Sorted(NamedTuple):
    """A group in the order of its cells: x, y and z rows, each atom's index, and each cell's start."""

    coordinates: Array
    atoms: IntArray
    starts: IntArray


@helper
def _enclosing_lengths(positions: Array, f: int, reach: float) -> Vector:
    """An orthorhombic box so large that no image comes within reach. NaN if a position is not finite."""
    low = high = load(positions, f, 0)
    poison = 0.0
    for i in range(positions.shape[1]):
        x, y, z = load(positions, f, i)
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
        poison += 0.0 * (x + y + z)
    x, y, z = subtract(high, low)
    return max(x, 2 * reach) + 1.1 * reach + poison, max(y, 2 * reach) + 1.1 * reach, max(z, 2 * reach) + 1.1 * reach


@inline
def _cells_along(inverse: Matrix, axis: int, reach: float) -> float:
    height = 1.0 / math.sqrt(inverse[0][axis] ** 2 + inverse[1][axis] ** 2 + inverse[2][axis] ** 2)
    return max(1.0, min(np.floor(height / reach), 1e6))


@helper
def choose_grid(lattices: Array, positions: Array, f: int, size_a: int, size_b: int, cutoff: float) -> Grid:
    basis, inverse = matrix_at(lattices, f, BASIS), matrix_at(lattices, f, INVERSE)
    one_cell = Grid(basis, inverse, (1, 1, 1), False)
    if size_a * size_b < _FEWEST_PAIRS or min(size_a, size_b) < _SMALLEST_GROUP or not 0 < cutoff < 1e100:
        return one_cell
    reach = cutoff * (1 + 1e-9)
    x, y, z = _enclosing_lengths(positions, f, reach)
    if not x + y + z < 1e100:
        return one_cell
    if lattices[f, KIND] == OPEN:
        basis = (x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z)
        inverse = (1 / x, 0.0, 0.0), (0.0, 1 / y, 0.0), (0.0, 0.0, 1 / z)
    u, v, w = _cells_along(inverse, 0, reach), _cells_along(inverse, 1, reach), _cells_along(inverse, 2, reach)
    while u * v * w > max(125.0, max(size_a, size_b) / _ATOMS_PER_CELL):
        if u >= v and u >= w:
            u = np.floor(0.9 * u)
        elif v >= w:
            v = np.floor(0.9 * v)
        else:
            w = np.floor(0.9 * w)
    if max(u, v, w) < 3:
        return one_cell
    return Grid(basis, inverse, (int(u), int(v), int(w)), min(u, v, w) >= 3)


@inline
def _locate(grid: Grid, position: Vector) -> tuple[int, Vector]:
    """An atom's cell, and its position as the pair loop wants it."""
    s = apply(position, grid.inverse)
    whole = np.floor(s[0]), np.floor(s[1]), np.floor(s[2])
    cell = 0
    for axis in range(3):
        along = int((s[axis] - whole[axis]) * grid.counts[axis])
        cell = cell * grid.counts[axis] + max(0, min(along, grid.counts[axis] - 1))
    return cell, subtract(position, apply(whole, grid.basis)) if grid.shifted else position


@subroutine
def sort_into_cells(grid: Grid, positions: Array, f: int, first: int, size: int) -> Sorted:
    """A stable counting sort of atoms first to first + size."""
    cells = grid.counts[0] * grid.counts[1] * grid.counts[2]
    coordinates, index = np.empty((3, size)), np.empty(size, np.int64)
    starts = np.empty(cells + 2, np.int64)
    for cell in range(cells + 2):
        starts[cell] = 0
    if cells > 1:
        for i in range(first, first + size):
            starts[_locate(grid, load(positions, f, i))[0] + 2] += 1
        for cell in range(cells):
            starts[cell + 2] += starts[cell + 1]
    for i in range(first, first + size):
        cell, position = _locate(grid, load(positions, f, i)) if cells > 1 else (0, load(positions, f, i))
        at = starts[cell + 1]
        starts[cell + 1] += 1
        coordinates[0, at], coordinates[1, at], coordinates[2, at] = position
        index[at] = i
    return Sorted(coordinates, index, starts[: cells + 1])


@inline
def _append_cell(group: Sorted, cell: int, shift: Vector, coordinates: Array, index: IntArray, size: int) -> int:
    offset = np.uint64(size - group.starts[cell])
    for i in range(np.uint64(group.starts[cell]), np.uint64(group.starts[cell + 1])):
        for axis in range(3):
            coordinates[axis, offset + i] = group.coordinates[axis, i] + shift[axis]
        index[offset + i] = group.atoms[i]
    return size + group.starts[cell + 1] - group.starts[cell]


@inline
def _around(at: int, count: int) -> range:
    return range(at - 1, at + 2) if count >= 3 else range(count)


@inline
def _wrapped(at: int, count: int) -> tuple[int, float]:
    turns = (at >= count) - (at < 0)
    return at - turns * count, float(turns)


@helper
def gather_neighbourhood(grid: Grid, group: Sorted, cell: int, half: bool, coordinates: Array, index: IntArray) -> int:
    """Copy the atoms of a cell, then those around it; with `half`, of later cells only. Returns how many."""
    nu, nv, nw = grid.counts
    size = _append_cell(group, cell, (0.0, 0.0, 0.0), coordinates, index, signed(0))
    for u in _around(cell // (nv * nw), nu):
        for v in _around(cell // nw % nv, nv):
            for w in _around(cell % nw, nw):
                (i, a), (j, b), (k, c) = _wrapped(u, nu), _wrapped(v, nv), _wrapped(w, nw)
                other = (i * nv + j) * nw + k
                if other > cell or (other < cell and not half):
                    shift = apply((a, b, c), grid.basis) if grid.shifted else (0.0, 0.0, 0.0)
                    size = _append_cell(group, other, shift, coordinates, index, size)
    return size
