"""Sums of q q' exp(-κ r) / r over pairs, and their gradients. Arguments and results are as in `coordination`."""

import math

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.coordination import _accumulate, _unload_run
from pycvdriver.kernels.jit import inline, kernel, signed
from pycvdriver.kernels.neighbours import first_candidate, load_batch, load_cell, start_search
from pycvdriver.kernels.pbc import minimum_image
from pycvdriver.kernels.switching import BATCH, aligned_rows, new_batch
from pycvdriver.kernels.vectors import add, dot, load, store, subtract, times


@inline
def _screened(product: float, kappa: float, r2: float, cutoff2: float) -> tuple[float, float]:
    """The energy, and its slope over r."""
    if r2 > cutoff2 or product == 0.0:
        return 0.0, 0.0
    r = math.sqrt(r2)
    inverse = 1.0 / r
    energy = product * math.exp(-kappa * r) * inverse
    return energy, -(kappa + inverse) * energy * inverse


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
        starts, total = search.centres.starts, 0.0
        for cell in range(len(starts) - 1):
            size = load_cell(search, cell)
            for centre in range(starts[cell], starts[cell + 1]):
                i = search.centres.atoms[centre]
                for start in range(first_candidate(search, cell, centre), size, BATCH):
                    count = min(BATCH, size - start)
                    load_batch(search, lattices, f, ids, centre, start, batch, count, with_gradient)
                    for k in range(count):
                        product = charges[i] * charges[search.run_index[start + k]]
                        energy, batch.results[1, k] = _screened(product, kappa, batch.r2[k], cutoff2)
                        total += energy
                    if with_gradient:
                        gx, gy, gz = on_run[0, start:], on_run[1, start:], on_run[2, start:]
                        pull = _accumulate(batch, count, gx, gy, gz, virials[f])
                        store(gradients, f, i, subtract(load(gradients, f, i), pull))
            if with_gradient:
                _unload_run(on_run, search.run_index, size, gradients, f)
        sums[f] = total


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
    for f in range(len(positions)):
        for p in range(len(pairs)):
            i, j = pairs[p, 0], pairs[p, 1]
            d = minimum_image(lattices, f, subtract(load(positions, f, j), load(positions, f, i)))
            energy, slope = _screened(charges[i] * charges[j], kappa, dot(d, d), cutoff2)
            sums[f] += energy
            if len(gradients):
                pull = times(slope, d)
                store(gradients, f, i, subtract(load(gradients, f, i), pull))
                store(gradients, f, j, add(load(gradients, f, j), pull))
                for axis in range(3):
                    store(virials, f, axis, subtract(load(virials, f, axis), times(d[axis], pull)))
