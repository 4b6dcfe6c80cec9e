"""The loops over pairs of atoms: each frame's sum of any of the `terms`.

`registers` is the rows of work space that the term needs.
"""

import math
from typing import Any

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.pairs.batches import BATCH, Batch, new_batch
from pycvdriver.kernels.pairs.neighbours import Search, first_candidate, load_cell, load_squares, start_search
from pycvdriver.kernels.pairs.separations import load_listed
from pycvdriver.kernels.pairs.terms import Listed, run_of, sum_of_term
from pycvdriver.kernels.runtime.jit import helper, kernel


@helper
def _sum_in_frame(search: Search, lattices: Array, f: int, ids: IntArray, term: Any, batch: Batch) -> float:
    starts, total = search.centres.starts, 0.0
    for cell in range(len(starts) - 1):
        size = load_cell(search, cell)
        # One batch of candidates meets every centre while it is in the fastest cache.
        for batch_start in range(0, size, BATCH):
            for centre in range(starts[cell], starts[cell + 1]):
                start = max(batch_start, first_candidate(search, cell, centre))
                count = min(batch_start + BATCH, size) - start
                if count <= 0:
                    break
                padded = load_squares(search, lattices, f, ids, centre, start, batch, count)
                total += sum_of_term(term, run_of(search, f, centre, start, count), batch, padded)
    return total


@kernel
def sum_over_groups(lattices: Array, positions: Array, size_a: int, ids: IntArray, term: Any, registers: int) -> Array:
    """The sum over the pairs that `neighbours` describes."""
    sums, batch = np.empty(len(positions)), new_batch(registers)
    for f in range(len(positions)):
        search = start_search(lattices, positions, f, size_a, math.sqrt(term.cutoff2))
        sums[f] = _sum_in_frame(search, lattices, f, ids, term, batch)
    return sums


@kernel
def sum_over_pairs(lattices: Array, positions: Array, pairs: IntArray, term: Any, registers: int) -> Array:
    """The sum over a (pairs, 2) list of indices."""
    sums, batch = np.empty(len(positions)), new_batch(registers)
    for f in range(len(positions)):
        sums[f] = 0.0
        for start in range(0, len(pairs), BATCH):
            count = min(BATCH, len(pairs) - start)
            padded = load_listed(lattices, positions, f, pairs, start, batch, count)
            sums[f] += sum_of_term(term, Listed(f, count, pairs, start), batch, padded)
    return sums
