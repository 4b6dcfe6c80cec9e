"""The neighbours of each centre, a batch of bonds at a time. Unlike a pair, a bond has a direction.

Positions are (frames, atoms, 3), the `rows` centres first. If they are all the atoms, they are also
the neighbours. Keys are those of a sparse matrix of centres by neighbours.
"""

from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.pbc import minimum_image
from pycvdriver.kernels.numerics.vectors import load, pull_bond, subtract
from pycvdriver.kernels.pairs.batches import BATCH, Batch, aligned_rows, new_batch
from pycvdriver.kernels.pairs.cells import choose_grid, sort_into_cells
from pycvdriver.kernels.pairs.neighbours import Search, load_batch, load_cell
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed, subroutine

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
    return Search(grid, centres, others, False, 1.0, aligned_rows(signed(3), columns), np.empty(columns, np.int64))


@inline
def _keep_close(bonds: Bonds, index: IntArray, count: int, own: int, closest2: float, cutoff2: float, size: int) -> int:
    near, kept, picked = bonds.candidates, bonds.found, bonds.others
    r2, end = near.r2, np.uint64(size)
    # No branch: it could not be predicted.
    for k in range(count):
        picked[end] = k
        end += np.uint64(not r2[k] > cutoff2)
    for at in range(np.uint64(size), end):
        pick, slot = np.uint64(picked[at]), np.uint64(size)
        if index[pick] != own and not r2[pick] < closest2:
            kept.dx[slot], kept.dy[slot], kept.dz[slot] = near.dx[pick], near.dy[pick], near.dz[pick]
            kept.r2[slot], bonds.centres[slot], picked[slot] = r2[pick], own, index[pick]
            size += 1
    return size


@helper
def next_bonds(bonds: Bonds, search: Search, lattices: Array, f: int, closest2: float, cutoff2: float) -> int:
    """Find the next bonds with closest2 <= r² <= cutoff2, those of one centre together. 0 means that none is left."""
    cursor, starts, size = bonds.cursor, search.centres.starts, signed(0)
    cell, centre, start, candidates = cursor[_CELL], cursor[_CENTRE], cursor[_NEXT], cursor[_CANDIDATES]
    while centre < len(search.centres.atoms) and BATCH - size >= _LEAST_ROOM:
        while centre >= starts[cell + 1]:
            cell += 1
            candidates = load_cell(search, cell)
        count = min(BATCH - size, candidates - start)
        load_batch(search, lattices, f, cursor[:0], centre, start, bonds.candidates, count, count >= 0)
        own = search.centres.atoms[centre]
        size = _keep_close(bonds, search.run_index[start:], count, own, closest2, cutoff2, size)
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
