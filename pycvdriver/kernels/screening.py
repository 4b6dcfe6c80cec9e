"""Sums of q q' exp(-κ r) / r over pairs, and their gradients. Arguments and results are as in `coordination`."""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.jit import fused, kernel, signed
from pycvdriver.kernels.neighbours import first_candidate, load_batch, load_cell, start_search
from pycvdriver.kernels.pair_batches import accumulate, load_pairs, total, unload_pairs, unload_run
from pycvdriver.kernels.switching import BATCH, Batch, aligned_rows, new_batch
from pycvdriver.kernels.vectors import load, store, subtract

# ln 2 in two parts, the first so short that its whole multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094172e-06
_TAYLOR = np.array([1 / math.factorial(n) for n in range(14)])
# Beyond this, exp(-x) nears the smallest normal number, and counts as zero.
_UNDERFLOW = 700.0
# Added to a whole number n, this leaves the exponent bits of 2^n at the low end of the sum.
_EXPONENT_BIAS = 2.0**52 + 1023


@fused
def _exp_near_zero(x: float) -> float:
    """Exact to rounding for |x| up to ln 2 / 2. A loop here would keep the caller's from vectorising."""
    c, x2 = _TAYLOR, x * x
    even = c[0] + x2 * (c[2] + x2 * (c[4] + x2 * (c[6] + x2 * (c[8] + x2 * (c[10] + x2 * c[12])))))
    odd = c[1] + x2 * (c[3] + x2 * (c[5] + x2 * (c[7] + x2 * (c[9] + x2 * (c[11] + x2 * c[13])))))
    return even + x * odd


@fused
def _screen(batch: Batch, bits: IntArray, count: int, kappa: float, cutoff2: float) -> None:
    """Turn the products of charges in results[0] into energies, and put (dE/dr) / r in results[1].

    The C library's exp does not vectorise, so this takes exp(-x) as 2^n times a short series.
    `bits` is scratch[0], seen as integers.
    """
    r2, energy, slope = batch.r2, batch.results[0], batch.results[1]
    power, inverse = batch.scratch[0], batch.scratch[1]
    for k in range(count):
        r = math.sqrt(r2[k])
        x = kappa * r
        n = np.rint(x * (-1 / math.log(2.0)))
        series = _exp_near_zero((-x - n * _LN2_HIGH) - n * _LN2_LOW)
        skipped = (r2[k] > cutoff2) | (x > _UNDERFLOW) | (energy[k] == 0.0)
        reciprocal, product = 1.0 / r, energy[k] * series
        inverse[k], energy[k] = 0.0 if skipped else reciprocal, 0.0 if skipped else product
        power[k] = _EXPONENT_BIAS + (0.0 if skipped else n)
    for k in range(count):
        bits[k] <<= 52
    for k in range(count):
        energy[k] *= power[k] * inverse[k]
        slope[k] = -(kappa + inverse[k]) * energy[k] * inverse[k]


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
    bits = batch.scratch[0].view(np.int64)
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
                    _screen(batch, bits, padded, kappa, cutoff2)
                    sums[f] += total(batch.results[0], padded)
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
    bits = batch.scratch[0].view(np.int64)
    for f in range(len(positions)):
        for start in range(0, len(pairs), BATCH):
            count = min(BATCH, len(pairs) - start)
            load_pairs(lattices, positions, f, pairs[start:], batch, count)
            for k in range(count):
                batch.results[0, k] = charges[pairs[start + k, 0]] * charges[pairs[start + k, 1]]
            _screen(batch, bits, count, kappa, cutoff2)
            sums[f] += total(batch.results[0], count)
            if len(gradients):
                unload_pairs(pairs[start:], batch, count, gradients, virials, f)
