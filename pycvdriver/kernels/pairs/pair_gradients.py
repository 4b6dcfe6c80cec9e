"""The gradients of `pair_sums`, with the same arguments: (frames, atoms, 3), and the virials (frames, 3, 3)."""

import math
from typing import Any

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.vectors import Vector, load, pull_bond, store, subtract, times
from pycvdriver.kernels.pairs.batches import BATCH, Batch, aligned_rows, new_batch
from pycvdriver.kernels.pairs.neighbours import Search, first_candidate, load_cell, load_vectors, start_search
from pycvdriver.kernels.pairs.separations import load_listed
from pycvdriver.kernels.pairs.terms import Listed, evaluate_term, run_of
from pycvdriver.kernels.runtime.jit import boolean, helper, kernel, reordered, signed


@reordered
def _accumulate(batch: Batch, count: int, gx: Array, gy: Array, gz: Array, virial: Array) -> Vector:
    """Add each pair's gradient to its far atom and to the virial; return the sum of those gradients."""
    dx, dy, dz, slope = batch.dx, batch.dy, batch.dz, batch.results[1]
    sx = sy = sz = xx = xy = xz = yy = yz = zz = 0.0
    for k in range(count):
        x, y, z = dx[k], dy[k], dz[k]
        u, v, w = slope[k] * x, slope[k] * y, slope[k] * z
        gx[k] += u
        gy[k] += v
        gz[k] += w
        sx, sy, sz = sx + u, sy + v, sz + w
        xx, xy, xz, yy, yz, zz = xx + u * x, xy + u * y, xz + u * z, yy + v * y, yz + v * z, zz + w * z
    for at, term in enumerate((xx, xy, xz, xy, yy, yz, xz, yz, zz)):
        virial[at // 3, at % 3] -= term
    return sx, sy, sz


@helper
def _gradient_in_frame(
    search: Search, lattices: Array, f: int, ids: IntArray, term: Any, batch: Batch, on_run: Array, results: Any
) -> None:
    starts, (gradients, virials) = search.centres.starts, results
    for cell in range(len(starts) - 1):
        size = load_cell(search, cell)
        for batch_start in range(0, size, BATCH):
            for centre in range(starts[cell], starts[cell + 1]):
                start = max(batch_start, first_candidate(search, cell, centre))
                count = min(batch_start + BATCH, size) - start
                if count <= 0:
                    break
                padded = load_vectors(search, lattices, f, ids, centre, start, batch, count)
                run = run_of(search, f, centre, start, count)
                evaluate_term(term, run, batch, padded, boolean(True))
                pull = _accumulate(batch, padded, on_run[0, start:], on_run[1, start:], on_run[2, start:], virials[f])
                store(gradients, f, run.centre, subtract(load(gradients, f, run.centre), pull))
        for k in range(size):
            for axis in range(3):
                gradients[f, search.run_index[k], axis] += on_run[axis, k]
                on_run[axis, k] = 0.0


@kernel
def gradient_over_groups(
    lattices: Array, positions: Array, size_a: int, ids: IntArray, term: Any, registers: int
) -> tuple[Array, Array]:
    results = np.zeros(positions.shape), np.zeros((len(positions), 3, 3))
    batch, on_run = new_batch(registers), aligned_rows(signed(3), positions.shape[1])
    for f in range(len(positions)):
        search = start_search(lattices, positions, f, size_a, math.sqrt(term.cutoff2))
        _gradient_in_frame(search, lattices, f, ids, term, batch, on_run, results)
    return results


@kernel
def gradient_over_pairs(
    lattices: Array, positions: Array, pairs: IntArray, term: Any, registers: int
) -> tuple[Array, Array]:
    gradients, virials, batch = np.zeros(positions.shape), np.zeros((len(positions), 3, 3)), new_batch(registers)
    for f in range(len(positions)):
        for start in range(0, len(pairs), BATCH):
            count = min(BATCH, len(pairs) - start)
            padded = load_listed(lattices, positions, f, pairs, start, batch, count)
            evaluate_term(term, Listed(f, count, pairs, start), batch, padded, boolean(True))
            for k in range(count):
                d = batch.dx[k], batch.dy[k], batch.dz[k]
                i, j = pairs[start + k, 0], pairs[start + k, 1]
                pull_bond(gradients, virials, f, i, j, d, times(batch.results[1, k], d))
    return gradients, virials
