"""The search for pairs between two groups, or within one.

Positions are (frames, atoms, 3), group A first. If `size_a` is all the atoms, the pairs are those
within A, each once. Atoms with equal `ids` are never paired; `ids` is empty if none are equal.
"""

from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.pairs.batches import BATCH, STRIDE, Batch, aligned_rows, new_batch
from pycvdriver.kernels.pairs.cells import Grid, Sorted, choose_grid, gather_neighbourhood, sort_into_cells
from pycvdriver.kernels.pairs.separations import separations
from pycvdriver.kernels.runtime.jit import boolean, helper, inline, kernel, signed, subroutine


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
def start_search(lattices: Array, positions: Array, f: int, size_a: int, cutoff: float) -> Search:
    size_b = positions.shape[1] - size_a
    within = size_b == 0
    grid = choose_grid(lattices, positions, f, size_a, size_a if within else size_b, cutoff)
    a = sort_into_cells(grid, positions, f, signed(0), size_a)
    b = a if within else sort_into_cells(grid, positions, f, size_a, size_b)
    # The inner loop is the one that vectorises, so it gets the larger group.
    centres, others, direction = (a, b, 1.0) if within or size_a <= size_b else (b, a, -1.0)
    size = len(others.atoms)
    return Search(grid, centres, others, within, direction, aligned_rows(signed(3), size), np.empty(size, np.int64))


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
def load_batch(
    search: Search,
    lattices: Array,
    f: int,
    ids: IntArray,
    centre: int,
    start: int,
    batch: Batch,
    count: int,
    with_vectors: bool,
) -> int:
    """Fill `batch` with the separations from a centre to `count` candidates of the run. Returns the padded count."""
    at = search.centres.coordinates
    origin = at[0, centre], at[1, centre], at[2, centre]
    shifted, padded, r2 = search.grid.shifted, (count + STRIDE - 1) & -STRIDE, batch.r2
    separations(lattices, f, shifted, search.direction, origin, search.run, start, batch, padded, with_vectors)
    for k in range(np.uint64(count), np.uint64(padded)):
        r2[k] = np.inf
    if len(ids):
        own, index = ids[search.centres.atoms[centre]], search.run_index[start:]
        for k in range(count):
            r2[k] = np.inf if ids[np.uint64(index[k])] == own else r2[k]
    return padded


@subroutine
def _doubled(pairs: IntArray) -> IntArray:
    larger = np.empty((2 * len(pairs), 2), np.int64)
    for p in range(len(pairs)):
        larger[p, 0], larger[p, 1] = pairs[p, 0], pairs[p, 1]
    return larger


@kernel
def pairs_within(
    lattices: Array, positions: Array, f: int, size_a: int, ids: IntArray, cutoff: float, limit: int
) -> IntArray:
    """The (pairs, 2) indices of frame f's pairs that are no further apart than `cutoff`, lower index first.

    It gives up once it has more than `limit`.
    """
    search, batch = start_search(lattices, positions, f, size_a, cutoff), new_batch(signed(0))
    pairs, found = np.empty((BATCH, 2), np.int64), 0
    starts = search.centres.starts
    for cell in range(len(starts) - 1):
        size = load_cell(search, cell)
        for centre in range(starts[cell], starts[cell + 1]):
            for start in range(first_candidate(search, cell, centre), size, BATCH):
                count = min(BATCH, size - start)
                load_batch(search, lattices, f, ids, centre, start, batch, count, boolean(False))
                if found + count > len(pairs):
                    pairs = _doubled(pairs)
                for k in range(count):
                    if not batch.r2[k] > cutoff * cutoff:
                        i, j = search.centres.atoms[centre], search.run_index[start + k]
                        pairs[found, 0], pairs[found, 1] = min(i, j), max(i, j)
                        found += 1
                if found > limit:
                    return pairs[:found]
    return pairs[:found]
