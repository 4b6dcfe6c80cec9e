"""Cell lists. Atoms are sorted into a grid, and each cell's neighbourhood is copied into one run.

With three cells or more along every axis, the copies are `shifted` to the image next to the cell,
and the pair loop needs no minimum image. With fewer, it takes the minimum image, so a cut-off
beyond half the box stays exact. All pairs is the same loop on a grid of one cell.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.layouts import BASIS, INVERSE, KIND, OPEN
from pycvdriver.kernels.numerics.lanes import LANES, copy_lanes
from pycvdriver.kernels.numerics.pbc import apply, matrix_at
from pycvdriver.kernels.numerics.vectors import Matrix, Vector, load, subtract
from pycvdriver.kernels.pairs.batches import aligned_rows
from pycvdriver.kernels.runtime.jit import helper, inline, reordered, signed, subroutine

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
    """An orthorhombic box so large that no image comes within reach."""
    low = high = load(positions, f, 0)
    for i in range(positions.shape[1]):
        x, y, z = load(positions, f, i)
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
    x, y, z = subtract(high, low)
    return max(x, 2 * reach) + 1.1 * reach, max(y, 2 * reach) + 1.1 * reach, max(z, 2 * reach) + 1.1 * reach


@reordered
def _sum_of_sizes(numbers: Array) -> float:
    total = 0.0
    for k in range(len(numbers)):
        total += abs(numbers[k])
    return total


@inline
def _cells_along(a: float, b: float, c: float, reach: float) -> float:
    """From a column of the inverse, whose length is one over the box's height."""
    return max(1.0, min(np.floor(1.0 / math.sqrt(a * a + b * b + c * c) / reach), 1e6))


@helper
def choose_grid(lattices: Array, positions: Array, f: int, size_a: int, size_b: int, cutoff: float) -> Grid:
    basis, inverse = matrix_at(lattices, f, BASIS), matrix_at(lattices, f, INVERSE)
    one_cell = Grid(basis, inverse, (1, 1, 1), False)
    if size_a * size_b < _FEWEST_PAIRS or min(size_a, size_b) < _SMALLEST_GROUP or not 0 < cutoff < 1e100:
        return one_cell
    reach = cutoff * (1 + 1e-9)
    # A position that is not finite must reach the result.
    if not _sum_of_sizes(positions[f].reshape(-1)) < 1e100:
        return one_cell
    if lattices[f, KIND] == OPEN:
        x, y, z = _enclosing_lengths(positions, f, reach)
        basis = (x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z)
        inverse = (1 / x, 0.0, 0.0), (0.0, 1 / y, 0.0), (0.0, 0.0, 1 / z)
    u = _cells_along(inverse[0][0], inverse[1][0], inverse[2][0], reach)
    v = _cells_along(inverse[0][1], inverse[1][1], inverse[2][1], reach)
    w = _cells_along(inverse[0][2], inverse[1][2], inverse[2][2], reach)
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
def _layer(fraction: float, count: int) -> float:
    return max(0.0, min(np.floor(fraction * count), count - 1.0))


@helper
def _locate(grid: Grid, flat: Array, x: Array, y: Array, z: Array, cells: Array) -> None:
    """Each atom's cell, and its position as the pair loop wants it."""
    (nu, nv, nw), moved = grid.counts, 1.0 if grid.shifted else 0.0
    for i in range(len(flat) // 3):
        position = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        s = apply(position, grid.inverse)
        a, b, c = np.floor(s[0]), np.floor(s[1]), np.floor(s[2])
        cells[i] = (_layer(s[0] - a, nu) * nv + _layer(s[1] - b, nv)) * nw + _layer(s[2] - c, nw)
        x[i], y[i], z[i] = subtract(position, apply((moved * a, moved * b, moved * c), grid.basis))


@helper
def _sort(located: Array, first: int, group: Sorted, starts: IntArray) -> None:
    """`starts` has one more element than the group's own, so that it can count one cell ahead."""
    for cell in range(len(starts)):
        starts[cell] = 0
    for i in range(len(group.atoms)):
        starts[np.uint64(signed(located[3, i]) + 2)] += 1
    for cell in range(len(starts) - 2):
        starts[cell + 2] += starts[cell + 1]
    for i in range(len(group.atoms)):
        following = np.uint64(signed(located[3, i]) + 1)
        at = np.uint64(starts[following])
        starts[following] += 1
        group.coordinates[0, at], group.coordinates[1, at] = located[0, i], located[1, i]
        group.coordinates[2, at], group.atoms[at] = located[2, i], first + i


@subroutine
def sort_into_cells(grid: Grid, positions: Array, f: int, first: int, size: int) -> Sorted:
    """A stable counting sort of atoms first to first + size."""
    cells = grid.counts[0] * grid.counts[1] * grid.counts[2]
    coordinates, atoms = aligned_rows(signed(3), size), np.empty(size + LANES, np.int64)[:size]
    starts = np.empty(cells + 2, np.int64)
    group = Sorted(coordinates, atoms, starts[: cells + 1])
    if cells > 1:
        located, flat = aligned_rows(signed(4), size), positions[f].reshape(-1)[3 * first : 3 * (first + size)]
        _locate(grid, flat, located[0], located[1], located[2], located[3])
        _sort(located, first, group, starts)
    else:
        starts[0], starts[1] = 0, size
        for i in range(size):
            coordinates[0, i], coordinates[1, i], coordinates[2, i] = load(positions, f, first + i)
            atoms[i] = first + i
    return group


@inline
def _around(at: int, count: int) -> tuple[int, int]:
    return (at - 1, at + 2) if count >= 3 else (0, count)


@inline
def _wrapped(at: int, count: int) -> tuple[int, float]:
    turns = (at >= count) - (at < 0)
    return at - turns * count, float(turns)


@inline
def _append_column(
    grid: Grid, group: Sorted, column: int, layers: tuple[int, int], a: float, b: float, run: Any, size: int
) -> int:
    """A column is the cells along the third axis. Its layers lie side by side, unless they wrap around."""
    count, (coordinates, index) = grid.counts[2], run
    for turns in (0, -1, 1):
        low, high = max(layers[0] - turns * count, 0), min(layers[1] - turns * count, count)
        if low < high:
            shift = apply((a, b, float(turns)), grid.basis) if grid.shifted else (0.0, 0.0, 0.0)
            start, end = group.starts[np.uint64(column * count + low)], group.starts[np.uint64(column * count + high)]
            for at in range(start, end, LANES):
                for axis in range(3):
                    copy_lanes(group.coordinates[axis], at, shift[axis], coordinates[axis], size + at - start)
                copy_lanes(group.atoms, at, signed(0), index, size + at - start)
            size += end - start
    return size


@helper
def gather_neighbourhood(grid: Grid, group: Sorted, cell: int, half: bool, coordinates: Array, index: IntArray) -> int:
    """Copy the atoms in and around a cell, and return how many there are.

    With `half`, those of the cell come first, and of two neighbouring cells only one sees the other.
    """
    (nu, nv, nw), size = grid.counts, signed(0)
    own, w = divmod(cell, nw)
    low, high = _around(w, nw)
    us, vs = _around(own // nv, nu), _around(own % nv, nv)
    size = _append_column(grid, group, own, (w if half else low, high), 0.0, 0.0, (coordinates, index), size)
    for u in range(*us):
        for v in range(*vs):
            (i, a), (j, b) = _wrapped(u, nu), _wrapped(v, nv)
            if i * nv + j > own or (i * nv + j < own and not half):
                size = _append_column(grid, group, i * nv + j, (low, high), a, b, (coordinates, index), size)
    return size
