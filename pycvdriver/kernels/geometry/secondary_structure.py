"""Deviations of short segments of a backbone from ideal structures.

A segment is two strands of equally many atoms; `starts` (segments, 2) has the first atom of each.
With a finite `cutoff2`, the second strand moves to its image nearest to the first, and a segment
whose strands are further apart has an infinite deviation. Results are mean squared deviations,
(structures, frames, segments). Each `*_forces` kernel gives the forces on the atoms, and the virial.
"""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.geometry.alignment import push_deviation, squared_deviation, transpose_frame
from pycvdriver.kernels.numerics.pbc import minimum_image
from pycvdriver.kernels.numerics.vectors import add, dot, load, store, subtract, times
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed

_STRAND = 15
_ATOMS = 2 * _STRAND
# The distance between strands is that between the CA atoms of their middle residues.
_MIDDLE = 6
# Segments whose distances are taken side by side, so that the square roots vectorise.
_LANES = 64


@inline
def _cut_out(lattices: Array, positions: Array, f: int, starts: IntArray, cutoff2: float, segment: Array) -> bool:
    """Copy one segment's atoms to `segment[0]`, unless its strands are too far apart."""
    shift = (0.0, 0.0, 0.0)
    if cutoff2 < np.inf:
        apart = subtract(load(positions, f, starts[1] + _MIDDLE), load(positions, f, starts[0] + _MIDDLE))
        nearest = minimum_image(lattices, f, apart)
        if dot(nearest, nearest) >= cutoff2:
            return False
        shift = subtract(nearest, apart)
    for i in range(_STRAND):
        store(segment, signed(0), i, load(positions, f, starts[0] + i))
        store(segment, signed(0), _STRAND + i, add(load(positions, f, starts[1] + i), shift))
    return True


@helper
def _hand_back(segment: Array, on_segment: Array, f: int, starts: IntArray, forces: Array, virial: Array) -> None:
    """Move the forces on one segment to its atoms, and leave zeros."""
    for i in range(_ATOMS):
        atom, force = starts[i // _STRAND] + i % _STRAND, load(on_segment, signed(0), i)
        store(forces, f, atom, add(load(forces, f, atom), force))
        for k in range(3):
            store(virial, f, k, subtract(load(virial, f, k), times(segment[0, i, k], force)))
            on_segment[0, i, k] = 0.0


@kernel
def fitted(
    lattices: Array, positions: Array, starts: IntArray, cutoff2: float, structures: Array, rotates: bool
) -> Array:
    result = np.full((len(structures), len(positions), len(starts)), np.inf)
    segment, rows = np.empty((1, _ATOMS, 3)), np.zeros((3, structures.shape[2]))
    for f in range(len(positions)):
        for s in range(len(starts)):
            if _cut_out(lattices, positions, f, starts[s], cutoff2, segment):
                transpose_frame(segment, signed(0), rows)
                for r in range(len(structures)):
                    result[r, f, s] = squared_deviation(rows, structures[r], rotates)
    return result


@kernel
def fitted_forces(
    lattices: Array,
    positions: Array,
    starts: IntArray,
    cutoff2: float,
    structures: Array,
    align: Array,
    displace: Array,
    rotates: bool,
    force: Array,
) -> tuple[Array, Array]:
    forces, virial = np.zeros_like(positions), np.zeros((len(positions), 3, 3))
    segment, pulls = np.empty((1, _ATOMS, 3)), np.zeros((1, _ATOMS, 3))
    for f in range(len(positions)):
        for s in range(len(starts)):
            for r in range(len(structures)):
                if force[r, f, s] != 0.0 and _cut_out(lattices, positions, f, starts[s], cutoff2, segment):
                    push_deviation(segment, signed(0), structures, align, displace, r, rotates, force[r, f, s], pulls)
                    _hand_back(segment, pulls, f, starts[s], forces, virial)
    return forces, virial


@helper
def _sum_over_pairs(lanes: Array, count: int, targets: Array, totals: Array) -> None:
    for lane in range(count):
        totals[lane] = 0.0
    pairs = 0
    for i in range(_ATOMS):
        xi, yi, zi = lanes[i, 0], lanes[i, 1], lanes[i, 2]
        for j in range(i):
            target = targets[i, j]
            if target == 0.0:
                continue
            pairs += 1
            xj, yj, zj = lanes[j, 0], lanes[j, 1], lanes[j, 2]
            for lane in range(count):
                x, y, z = xi[lane] - xj[lane], yi[lane] - yj[lane], zi[lane] - zj[lane]
                excess = math.sqrt(x * x + y * y + z * z) - target
                totals[lane] += excess * excess
    for lane in range(count):
        totals[lane] /= pairs


@kernel
def by_distances(lattices: Array, positions: Array, starts: IntArray, cutoff2: float, targets: Array) -> Array:
    """`targets` is (structures, atoms, atoms). Only those under the diagonal that are not zero count."""
    result = np.full((len(targets), len(positions), len(starts)), np.inf)
    segment, lanes, totals = np.empty((1, _ATOMS, 3)), np.empty((_ATOMS, 3, _LANES)), np.empty(_LANES)
    owners, count = np.empty((_LANES, 2), np.int64), signed(0)
    for f in range(len(positions)):
        for s in range(len(starts)):
            if _cut_out(lattices, positions, f, starts[s], cutoff2, segment):
                for i in range(_ATOMS):
                    lanes[i, 0, count], lanes[i, 1, count], lanes[i, 2, count] = load(segment, signed(0), i)
                owners[count, 0], owners[count, 1] = f, s
                count += 1
            if count == _LANES or (f == len(positions) - 1 and s == len(starts) - 1):
                for r in range(len(targets)):
                    _sum_over_pairs(lanes, count, targets[r], totals)
                    for lane in range(count):
                        result[r, owners[lane, 0], owners[lane, 1]] = totals[lane]
                count = signed(0)
    return result


@helper
def _push_pairs(segment: Array, targets: Array, force: float, pulls: Array) -> None:
    only = signed(0)
    for i in range(_ATOMS):
        for j in range(i):
            d = subtract(load(segment, only, i), load(segment, only, j))
            if targets[i, j] != 0.0 and dot(d, d) != 0.0:
                pull = times(2.0 * force * (1.0 - targets[i, j] / math.sqrt(dot(d, d))), d)
                store(pulls, only, i, add(load(pulls, only, i), pull))
                store(pulls, only, j, subtract(load(pulls, only, j), pull))


@kernel
def by_distances_forces(
    lattices: Array, positions: Array, starts: IntArray, cutoff2: float, targets: Array, force: Array
) -> tuple[Array, Array]:
    forces, virial = np.zeros_like(positions), np.zeros((len(positions), 3, 3))
    segment, pulls = np.empty((1, _ATOMS, 3)), np.zeros((1, _ATOMS, 3))
    for r in range(len(targets)):
        pairs = 0
        for i in range(_ATOMS):
            for j in range(i):
                pairs += targets[r, i, j] != 0.0
        for f in range(len(positions)):
            for s in range(len(starts)):
                if force[r, f, s] != 0.0 and _cut_out(lattices, positions, f, starts[s], cutoff2, segment):
                    _push_pairs(segment, targets[r], force[r, f, s] / pairs, pulls)
                    _hand_back(segment, pulls, f, starts[s], forces, virial)
    return forces, virial
