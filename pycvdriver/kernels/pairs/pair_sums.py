"""The loops over pairs of atoms: sums of any of the `terms`, and their gradients.

Results go into `sums` (frames), `gradients` (as the positions) and `virials` (frames, 3, 3), which
must hold zeros. Empty `gradients` ask for the sums alone. `registers` is the rows of work space
that the term needs.
"""

import math
from typing import Any

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.sums import sum_of_first
from pycvdriver.kernels.numerics.vectors import load, store, subtract
from pycvdriver.kernels.pairs.batches import BATCH, aligned_rows, new_batch
from pycvdriver.kernels.pairs.neighbours import first_candidate, load_batch, load_cell, start_search
from pycvdriver.kernels.pairs.pair_batches import accumulate, load_pairs, unload_pairs, unload_run
from pycvdriver.kernels.pairs.terms import Listed, Run, evaluate_term
from pycvdriver.kernels.runtime.jit import kernel, signed


@kernel
def sum_over_groups(
    lattices: Array,
    positions: Array,
    size_a: int,
    ids: IntArray,
    term: Any,
    registers: int,
    sums: Array,
    gradients: Array,
    virials: Array,
) -> None:
    """The sum over the pairs that `neighbours` describes."""
    with_gradient = len(gradients) > 0
    batch = new_batch(registers)
    on_run = aligned_rows(signed(3), positions.shape[1] if with_gradient else 0)
    for f in range(len(positions)):
        search = start_search(lattices, positions, f, size_a, math.sqrt(term.cutoff2))
        starts = search.centres.starts
        for cell in range(len(starts) - 1):
            size = load_cell(search, cell)
            # One batch of candidates meets every centre while it is in the fastest cache.
            for batch_start in range(0, size, BATCH):
                for centre in range(starts[cell], starts[cell + 1]):
                    start = max(batch_start, first_candidate(search, cell, centre))
                    count = min(batch_start + BATCH, size) - start
                    if count <= 0:
                        break
                    i = search.centres.atoms[centre]
                    members = Run(f, count, i, search.run_index, start)
                    count = load_batch(search, lattices, f, ids, centre, start, batch, count, with_gradient)
                    evaluate_term(term, members, batch, count, with_gradient)
                    sums[f] += sum_of_first(batch.results[0], count)
                    if with_gradient:
                        gx, gy, gz = on_run[0, start:], on_run[1, start:], on_run[2, start:]
                        pull = accumulate(batch, count, gx, gy, gz, virials[f])
                        store(gradients, f, i, subtract(load(gradients, f, i), pull))
            if with_gradient:
                unload_run(on_run, search.run_index, size, gradients, f)


@kernel
def sum_over_pairs(
    lattices: Array,
    positions: Array,
    pairs: IntArray,
    term: Any,
    registers: int,
    sums: Array,
    gradients: Array,
    virials: Array,
) -> None:
    """The sum over a (pairs, 2) list of indices."""
    with_gradient = len(gradients) > 0
    batch = new_batch(registers)
    for f in range(len(positions)):
        for start in range(0, len(pairs), BATCH):
            count = min(BATCH, len(pairs) - start)
            load_pairs(lattices, positions, f, pairs[start:], batch, count)
            evaluate_term(term, Listed(f, count, pairs, start), batch, count, with_gradient)
            sums[f] += sum_of_first(batch.results[0], count)
            if with_gradient:
                unload_pairs(pairs[start:], batch, count, gradients, virials, f)
