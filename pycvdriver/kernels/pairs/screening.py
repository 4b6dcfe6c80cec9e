"""Sums of q q' exp(-κ r) / r over pairs, and their gradients. Arguments and results are as in `coordination`."""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.exponentials import decay
from pycvdriver.kernels.numerics.sums import sum_of_first
from pycvdriver.kernels.numerics.vectors import load, store, subtract
from pycvdriver.kernels.pairs.batches import BATCH, Batch, aligned_rows, new_batch
from pycvdriver.kernels.pairs.neighbours import first_candidate, load_batch, load_cell, start_search
from pycvdriver.kernels.pairs.pair_batches import accumulate, load_pairs, unload_pairs, unload_run
from pycvdriver.kernels.runtime.jit import fused, kernel, signed


@fused
def _screen(batch: Batch, count: int, kappa: float, cutoff2: float) -> None:
    """Turn the products of charges in results[0] into energies, and put (dE/dr) / r in results[1]."""
    r2, energy, slope = batch.r2, batch.results[0], batch.results[1]
    for k in range(count):
        r = math.sqrt(r2[k])
        skipped, inverse = (r2[k] > cutoff2) | (energy[k] == 0.0), 1.0 / r
        screened = energy[k] * decay(kappa * r) * inverse
        energy[k], slope[k] = (
            (0.0 if skipped else screened),
            (0.0 if skipped else -(kappa + inverse) * screened * inverse),
        )


@kernel
def sum_over_groups(
    lattices: Array,
    positions: Array,
    size_a: int,
    ids: IntArray,
    charges: Array,
    kappa: float,
    cutoff2: float,
    sums: Array,
    gradients: Array,
    virials: Array,
) -> None:
    with_gradient, batch = len(gradients) > 0, new_batch(signed(0))
    on_run = aligned_rows(signed(3), positions.shape[1] if with_gradient else 0)
    for f in range(len(positions)):
        search = start_search(lattices, positions, f, size_a, math.sqrt(cutoff2))
        starts = search.centres.starts
        for cell in range(len(starts) - 1):
            size = load_cell(search, cell)
            for centre in range(starts[cell], starts[cell + 1]):
                i = search.centres.atoms[centre]
                for start in range(first_candidate(search, cell, centre), size, BATCH):
                    count = min(BATCH, size - start)
                    padded = load_batch(search, lattices, f, ids, centre, start, batch, count, with_gradient)
                    for k in range(count):
                        batch.results[0, k] = charges[i] * charges[np.uint64(search.run_index[start + k])]
                    _screen(batch, padded, kappa, cutoff2)
                    sums[f] += sum_of_first(batch.results[0], padded)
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
    charges: Array,
    kappa: float,
    cutoff2: float,
    sums: Array,
    gradients: Array,
    virials: Array,
) -> None:
    batch = new_batch(signed(0))
    for f in range(len(positions)):
        for start in range(0, len(pairs), BATCH):
            count = min(BATCH, len(pairs) - start)
            load_pairs(lattices, positions, f, pairs[start:], batch, count)
            for k in range(count):
                batch.results[0, k] = charges[pairs[start + k, 0]] * charges[pairs[start + k, 1]]
            _screen(batch, count, kappa, cutoff2)
            sums[f] += sum_of_first(batch.results[0], count)
            if len(gradients):
                unload_pairs(pairs[start:], batch, count, gradients, virials, f)
