"""The neighbours of each centre, a batch of bonds at a time. Unlike a pair, a bond has a direction.

Positions are (frames, atoms, 3), the `rows` centres first. If they are all the atoms, they are also
the neighbours. Keys are those of a sparse matrix of centres by neighbours.
"""

from typing import Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.pbc import minimum_image
from pycvdriver.kernels.numerics.vectors import Vector, load, pull_bond, subtract
from pycvdriver.kernels.pairs.batches import BATCH, Batch, new_batch, padded_count, pick_close
from pycvdriver.kernels.pairs.cells import choose_grid, sort_into_cells
from pycvdriver.kernels.pairs.neighbours import Search, candidates_from, load_cell, load_vectors, new_search, origin_of
from pycvdriver.kernels.pairs.separations import direct_squares
from pycvdriver.kernels.runtime.jit import boolean, helper, inline, kernel, signed, subroutine

# A batch with less room than this is full.
_LEAST_ROOM = 64
_CELL, _CENTRE, _NEXT, _CANDIDATES = range(4)


class Bonds(NamedTuple):
    """Work space. `found` holds the vectors and r² of the bonds from `centres` to `others`, which index positions."""

    found: Batch
    centres: IntArray
    others: IntArray
    candidates: Batch
    cursor: IntArray


@subroutine
def new_bonds(registers: int) -> Bonds:
    centres, others, cursor = np.empty(BATCH + 1, np.int64), np.empty(BATCH + 1, np.int64), np.empty(4, np.int64)
    return Bonds(new_batch(registers), centres, others, new_batch(signed(0)), cursor)


@inline
def first_column(positions: Array, rows: int) -> int:
    return 0 if rows == positions.shape[1] else rows


@subroutine
def start_bonds(bonds: Bonds, lattices: Array, positions: Array, f: int, rows: int, cutoff: float) -> Search:
    first = first_column(positions, rows)
    columns = positions.shape[1] - first
    grid = choose_grid(lattices, positions, f, rows, columns, cutoff)
    centres = sort_into_cells(grid, positions, f, signed(0), rows)
    others = sort_into_cells(grid, positions, f, first, columns) if first else centres
    cursor = bonds.cursor
    cursor[_CELL], cursor[_CENTRE], cursor[_NEXT], cursor[_CANDIDATES] = -1, 0, 0, 0
    return new_search(grid, centres, others, boolean(False), 1.0)


@inline
def _keep(
    bonds: Bonds, ends: Any, origin: Vector, index: IntArray, count: int, own: int, closest2: float, size: int
) -> int:
    """Add the picked candidates as bonds, whose vectors are the `ends` (x, y, z) minus the origin."""
    near, kept, end = bonds.candidates, bonds.found, np.uint64(size)
    picked, chosen = near.picked, kept.picked
    # Two loops, since the processor has too few registers for all these arrays at once.
    for k in range(count):
        pick = picked[k]
        other, r2 = index[pick], near.r2[pick]
        chosen[end], bonds.others[end], kept.r2[end] = pick, other, r2
        end += np.uint64((other != own) & (not r2 < closest2))
    for slot in range(np.uint64(size), end):
        pick = chosen[slot]
        kept.dx[slot], kept.dy[slot], kept.dz[slot] = subtract((ends[0][pick], ends[1][pick], ends[2][pick]), origin)
        bonds.centres[slot] = own
    return signed(end)


@helper
def next_bonds(bonds: Bonds, search: Search, lattices: Array, f: int, closest2: float, cutoff2: float) -> int:
    """Find the next bonds with closest2 <= r² <= cutoff2, those of one centre together. 0 means that none is left."""
    near, cursor, starts, size = bonds.candidates, bonds.cursor, search.centres.starts, signed(0)
    cell, centre, start, candidates = cursor[_CELL], cursor[_CENTRE], cursor[_NEXT], cursor[_CANDIDATES]
    while centre < len(search.centres.atoms) and BATCH - size >= _LEAST_ROOM:
        while centre >= starts[cell + 1]:
            cell += 1
            candidates = load_cell(search, cell)
        count = min(BATCH - size, candidates - start)
        if search.grid.shifted:
            # Few candidates are close, so only those get vectors.
            origin, ends = origin_of(search, centre), candidates_from(search, start)
            direct_squares(origin, ends[0], ends[1], ends[2], near.r2, padded_count(count))
        else:
            origin, ends = (0.0, 0.0, 0.0), (near.dx, near.dy, near.dz)
            load_vectors(search, lattices, f, cursor[:0], centre, start, near, count)
        close, own = pick_close(near, count, cutoff2), search.centres.atoms[centre]
        size = _keep(bonds, ends, origin, search.run_index[start:], close, own, closest2, size)
        start += count
        if start == candidates:
            centre, start = centre + 1, 0
    cursor[_CELL], cursor[_CENTRE], cursor[_NEXT], cursor[_CANDIDATES] = cell, centre, start, candidates
    return size


@kernel
def list_bonds(lattices: Array, positions: Array, rows: int, cutoff: float, keys: IntArray, limit: int) -> int:
    """Fill each frame's `keys` as far as they go. Returns the most bonds that a frame has, up to just over `limit`."""
    bonds, first, most = new_bonds(signed(0)), first_column(positions, rows), 0
    columns = positions.shape[1] - first
    for f in range(len(positions)):
        search, found = start_bonds(bonds, lattices, positions, f, rows, cutoff), 0
        while True:
            count = next_bonds(bonds, search, lattices, f, 0.0, cutoff * cutoff)
            if not count:
                break
            for k in range(min(count, keys.shape[1] - found)):
                keys[f, found + k] = bonds.centres[k] * columns + bonds.others[k] - first
            found += count
            if found > limit:
                return found
        most = max(most, found)
    return most


@inline
def _ends(positions: Array, rows: int, key: int) -> tuple[int, int]:
    first = first_column(positions, rows)
    i, j = divmod(key, positions.shape[1] - first)
    return i, first + j


@kernel
def bond_vectors(lattices: Array, positions: Array, rows: int, keys: IntArray) -> Array:
    """(3, frames, slots), with zeros in the empty slots."""
    vectors = np.zeros((3, len(keys), keys.shape[1]))
    for f in range(len(keys)):
        for slot in range(keys.shape[1]):
            if keys[f, slot] >= 0:
                i, j = _ends(positions, rows, keys[f, slot])
                d = minimum_image(lattices, f, subtract(load(positions, f, j), load(positions, f, i)))
                vectors[0, f, slot], vectors[1, f, slot], vectors[2, f, slot] = d
    return vectors


@kernel
def bond_forces(rows: int, keys: IntArray, vectors: Array, pulls: Array, on_atoms: Array, virials: Array) -> None:
    for f in range(len(keys)):
        for slot in range(keys.shape[1]):
            if keys[f, slot] >= 0:
                i, j = _ends(on_atoms, rows, keys[f, slot])
                d = vectors[0, f, slot], vectors[1, f, slot], vectors[2, f, slot]
                pull_bond(on_atoms, virials, f, i, j, d, (pulls[0, f, slot], pulls[1, f, slot], pulls[2, f, slot]))
