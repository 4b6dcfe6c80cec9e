"""Sums of a switching function over pairs, and their gradients.

Results go into `sums` (frames), `gradients` (as the positions) and `virials` (frames, 3, 3), which
must hold zeros. Empty `gradients` ask for the sums alone.
"""

import math

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.jit import helper, kernel, reordered, signed
from pycvdriver.kernels.layouts import SwitchData
from pycvdriver.kernels.neighbours import first_candidate, load_batch, load_cell, start_search
from pycvdriver.kernels.pbc import minimum_image
from pycvdriver.kernels.switching import BATCH, Batch, aligned_rows, apply_switch, new_batch
from pycvdriver.kernels.vectors import Vector, add, dot, load, store, subtract, times


@reordered
def _sum(values: Array, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += values[k]
    return total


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
def _unload_run(run: Array, index: IntArray, size: int, gradients: Array, f: int) -> None:
    for k in range(size):
        for axis in range(3):
            gradients[f, index[k], axis] += run[axis, k]
            run[axis, k] = 0.0


@kernel
def sum_over_groups(
    lattices: Array,
    positions: Array,
    size_a: int,
    ids: IntArray,
    switch: SwitchData,
    sums: Array,
    gradients: Array,
    virials: Array,
) -> None:
    """The sum over the pairs that `neighbours` describes."""
    with_gradient = len(gradients) > 0
    batch = new_batch(switch.program.registers)
    on_run = aligned_rows(signed(3), positions.shape[1] if with_gradient else 0)
    for f in range(len(positions)):
        search = start_search(lattices, positions, f, size_a, math.sqrt(switch.cutoff2))
        starts = search.centres.starts
        for cell in range(len(starts) - 1):
            size = load_cell(search, cell)
            for centre in range(starts[cell], starts[cell + 1]):
                for start in range(first_candidate(search, cell, centre), size, BATCH):
                    count = min(BATCH, size - start)
                    count = load_batch(search, lattices, f, ids, centre, start, batch, count, with_gradient)
                    apply_switch(switch, batch, count, with_gradient)
                    sums[f] += _sum(batch.results[0], count)
                    if with_gradient:
                        gx, gy, gz = on_run[0, start:], on_run[1, start:], on_run[2, start:]
                        pull, i = _accumulate(batch, count, gx, gy, gz, virials[f]), search.centres.atoms[centre]
                        store(gradients, f, i, subtract(load(gradients, f, i), pull))
            if with_gradient:
                _unload_run(on_run, search.run_index, size, gradients, f)


@kernel
def sum_over_pairs(
    lattices: Array,
    positions: Array,
    pairs: IntArray,
    switch: SwitchData,
    sums: Array,
    gradients: Array,
    virials: Array,
) -> None:
    """The sum over a (pairs, 2) list of indices."""
    with_gradient = len(gradients) > 0
    batch = new_batch(switch.program.registers)
    for f in range(len(positions)):
        for start in range(0, len(pairs), BATCH):
            count = min(BATCH, len(pairs) - start)
            for k in range(count):
                i, j = pairs[start + k, 0], pairs[start + k, 1]
                d = minimum_image(lattices, f, subtract(load(positions, f, j), load(positions, f, i)))
                batch.dx[k], batch.dy[k], batch.dz[k], batch.r2[k] = d[0], d[1], d[2], dot(d, d)
            apply_switch(switch, batch, count, with_gradient)
            sums[f] += _sum(batch.results[0], count)
            for k in range(count if with_gradient else 0):
                i, j = pairs[start + k, 0], pairs[start + k, 1]
                d = batch.dx[k], batch.dy[k], batch.dz[k]
                pull = times(batch.results[1, k], d)
                store(gradients, f, i, subtract(load(gradients, f, i), pull))
                store(gradients, f, j, add(load(gradients, f, j), pull))
                for axis in range(3):
                    store(virials, f, axis, subtract(load(virials, f, axis), times(d[axis], pull)))
