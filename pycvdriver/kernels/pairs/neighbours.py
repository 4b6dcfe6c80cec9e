"""The search for pairs between two groups, or within one.

Positions are (frames, atoms, 3), group A first. If `size_a` is all the atoms, the pairs are those
within A, each once. Atoms with equal `ids` are never paired; `ids` is empty if none are equal.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.layouts import KIND, OPEN
from pycvdriver.kernels.numerics.lanes import LANES, copy_lanes
from pycvdriver.kernels.numerics.vectors import Vector
from pycvdriver.kernels.pairs.batches import BATCH, Batch, aligned_rows, new_batch, pad, padded_count, pick_close
from pycvdriver.kernels.pairs.cells import Grid, Sorted, choose_grid, gather_neighbourhood, sort_into_cells
from pycvdriver.kernels.pairs.separations import direct_squares, image_squares, square_lengths, take_images
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed, subroutine


class Search(NamedTuple):
    """One frame's search. Each of the `centres` meets a run of `others`, copied to `run` and `run_index`."""

    grid: Grid
    centres: Sorted
    others: Sorted
    within: bool
    direction: float
    run: Array
    run_index: IntArray


@subroutine
def new_search(grid: Grid, centres: Sorted, others: Sorted, within: bool, direction: float) -> Search:
    run, run_index = aligned_rows(signed(3), len(others.atoms)), np.empty(len(others.atoms) + LANES, np.int64)
    return Search(grid, centres, others, within, direction, run, run_index)


@subroutine
def start_search(lattices: Array, positions: Array, f: int, size_a: int, cutoff: float) -> Search:
    size_b = positions.shape[1] - size_a
    within = size_b == 0
    grid = choose_grid(lattices, positions, f, size_a, size_a if within else size_b, cutoff)
    a = sort_into_cells(grid, positions, f, signed(0), size_a)
    b = a if within else sort_into_cells(grid, positions, f, size_a, size_b)
    # The inner loop is the one that vectorises, so it gets the larger group.
    centres, others, direction = (a, b, 1.0) if within or size_a <= size_b else (b, a, -1.0)
    return new_search(grid, centres, others, within, direction)


@helper
def load_cell(search: Search, cell: int) -> int:
    """Copy the candidates for the centres in `cell` into the run, and return how many there are."""
    if search.centres.starts[cell] == search.centres.starts[cell + 1]:
        return 0
    return gather_neighbourhood(search.grid, search.others, cell, search.within, search.run, search.run_index)


@inline
def first_candidate(search: Search, cell: int, centre: int) -> int:
    return centre - search.centres.starts[cell] + 1 if search.within else 0


@inline
def origin_of(search: Search, centre: int) -> Vector:
    at, k = search.centres.coordinates, np.uint64(centre)
    return at[0, k], at[1, k], at[2, k]


@inline
def candidates_from(search: Search, start: int) -> tuple[Array, Array, Array]:
    return search.run[0, start:], search.run[1, start:], search.run[2, start:]


@inline
def _leave_out(search: Search, ids: IntArray, centre: int, start: int, r2: Array, count: int) -> int:
    if len(ids):
        own, index = ids[search.centres.atoms[centre]], search.run_index[start:]
        for k in range(count):
            r2[k] = np.inf if ids[np.uint64(index[k])] == own else r2[k]
    return pad(r2, count)


@inline
def load_squares(
    search: Search, lattices: Array, f: int, ids: IntArray, centre: int, start: int, batch: Batch, count: int
) -> int:
    """Fill `batch.r2` for a centre and `count` candidates of the run. Returns the padded count."""
    origin, (x, y, z) = origin_of(search, centre), candidates_from(search, start)
    if search.grid.shifted or lattices[f, KIND] == OPEN:
        direct_squares(origin, x, y, z, batch.r2, padded_count(count))
    else:
        image_squares(lattices, f, search.direction, origin, x, y, z, batch, padded_count(count))
    return _leave_out(search, ids, centre, start, batch.r2, count)


@inline
def load_vectors(
    search: Search, lattices: Array, f: int, ids: IntArray, centre: int, start: int, batch: Batch, count: int
) -> int:
    """As `load_squares`, with the vectors from the centre too."""
    origin, (x, y, z), padded = origin_of(search, centre), candidates_from(search, start), padded_count(count)
    for k in range(0, padded, LANES):
        copy_lanes(x, k, -origin[0], batch.dx, k)
        copy_lanes(y, k, -origin[1], batch.dy, k)
        copy_lanes(z, k, -origin[2], batch.dz, k)
    if search.grid.shifted:
        square_lengths(batch, padded)
    else:
        take_images(lattices, f, search.direction, batch, padded)
    return _leave_out(search, ids, centre, start, batch.r2, count)


@subroutine
def enlarged(pairs: NDArray[Any], count: int, room: int) -> NDArray[Any]:
    """The first `count` pairs, in an array of the same type with room for more."""
    larger = np.empty((room, 2), pairs.dtype)
    for p in range(count):
        larger[p, 0], larger[p, 1] = pairs[p, 0], pairs[p, 1]
    return larger


@helper
def _list_close(
    search: Search,
    lattices: Array,
    f: int,
    ids: IntArray,
    centre: int,
    candidates: tuple[int, int],
    batch: Batch,
    cutoff2: float,
    pairs: IntArray,
) -> int:
    i, found = search.centres.atoms[centre], np.uint64(0)
    for start in range(candidates[0], candidates[1], BATCH):
        count, index = min(BATCH, candidates[1] - start), search.run_index[start:]
        load_squares(search, lattices, f, ids, centre, start, batch, count)
        for k in range(pick_close(batch, count, cutoff2)):
            j = index[batch.picked[k]]
            pairs[found, 0], pairs[found, 1] = min(i, j), max(i, j)
            found += np.uint64(1)
    return signed(found)


@kernel
def pairs_within(
    lattices: Array, positions: Array, f: int, size_a: int, ids: IntArray, cutoff: float, limit: int
) -> IntArray:
    """The (pairs, 2) indices of frame f's pairs that are no further apart than `cutoff`, lower index first.

    It gives up once it has more than `limit`.
    """
    search, batch = start_search(lattices, positions, f, size_a, cutoff), new_batch(signed(0))
    pairs, found = np.empty((BATCH, 2), np.int64), signed(0)
    starts = search.centres.starts
    for cell in range(len(starts) - 1):
        size = load_cell(search, cell)
        for centre in range(starts[cell], starts[cell + 1]):
            if found + size > len(pairs):
                pairs = enlarged(pairs, found, 2 * (found + size))
            candidates = first_candidate(search, cell, centre), size
            found += _list_close(search, lattices, f, ids, centre, candidates, batch, cutoff * cutoff, pairs[found:])
            if found > limit:
                return pairs[:found]
    return pairs[:found]
