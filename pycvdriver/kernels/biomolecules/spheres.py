"""The search for the spheres of one whole molecule that overlap. There are no periodic images."""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.biomolecules.bonds import Pairs
from pycvdriver.kernels.layouts import LATTICE_SIZE
from pycvdriver.kernels.numerics.vectors import load, store
from pycvdriver.kernels.pairs.batches import BATCH, Batch, new_batch, padded_count, pick_close
from pycvdriver.kernels.pairs.cells import choose_grid, sort_into_cells
from pycvdriver.kernels.pairs.neighbours import (
    Search,
    candidates_from,
    enlarged,
    first_candidate,
    load_cell,
    new_search,
    origin_of,
)
from pycvdriver.kernels.pairs.separations import direct_squares
from pycvdriver.kernels.runtime.jit import inline, kernel, signed, subroutine, unsigned

_USUAL_PAIRS_PER_ATOM = 32


@inline
def _list_around(
    search: Search,
    centre: int,
    run: tuple[int, int],
    batch: Batch,
    reach: float,
    radii: Array,
    places: IntArray,
    pairs: Pairs,
) -> int:
    i, origin, found = unsigned(search.centres.atoms[centre]), origin_of(search, centre), unsigned(0)
    radius, place = radii[i], places[i]
    for start in range(run[0], run[1], BATCH):
        (x, y, z), index, count = candidates_from(search, start), search.run_index[start:], min(BATCH, run[1] - start)
        direct_squares(origin, x, y, z, batch.r2, padded_count(count))
        # No branch: it could not be predicted.
        for k in range(pick_close(batch, count, reach * reach)):
            pick = batch.picked[k]
            j = unsigned(index[pick])
            pairs[found, 0], pairs[found, 1] = i, j
            found += unsigned((not batch.r2[pick] >= (radius + radii[j]) ** 2) & (abs(places[j] - place) > 1))
    return signed(found)


@subroutine
def _start(frame: Array, first: IntArray, reach: float) -> Search:
    count = frame.shape[1]
    grid = choose_grid(np.zeros((1, LATTICE_SIZE)), frame, signed(0), len(first) or count, count, reach)
    centres = others = sort_into_cells(grid, frame, signed(0), signed(0), count)
    if len(first):
        chosen = np.empty((1, len(first), 3))
        for k in range(len(first)):
            store(chosen, 0, k, load(frame, 0, first[k]))
        centres = sort_into_cells(grid, chosen, signed(0), signed(0), len(first))
        for k in range(len(first)):
            centres.atoms[k] = first[centres.atoms[k]]
    return new_search(grid, centres, others, len(first) == 0, 1.0)


@kernel
def overlapping(frame: Array, first: IntArray, radii: Array, places: IntArray, limit: int) -> Pairs:
    """The pairs that overlap or have a NaN, and whose `places` differ by two or more.

    They are the pairs of all atoms if `first` is empty, and otherwise those from each of these rows to any atom.
    It gives up once it has more than `limit`.
    """
    reach = 0.0
    for radius in radii:
        reach = max(reach, 2 * radius)
    search, batch = _start(frame, first, reach), new_batch(signed(0))
    pairs, found = np.empty((_USUAL_PAIRS_PER_ATOM * len(radii), 2), np.uint32), signed(0)
    starts = search.centres.starts
    for cell in range(len(starts) - 1):
        size = load_cell(search, cell)
        for centre in range(starts[cell], starts[cell + 1]):
            if found + size > len(pairs):
                pairs = enlarged(pairs, found, 2 * (found + size))
            run = first_candidate(search, cell, centre), size
            found += _list_around(search, centre, run, batch, reach, radii, places, pairs[found:])
            if found > limit:
                return pairs[:found]
    return pairs[:found]
