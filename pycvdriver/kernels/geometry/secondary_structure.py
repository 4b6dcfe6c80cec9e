"""Deviations of short segments of a backbone from ideal structures.

A segment is two strands of equally many atoms; `starts` (segments, 2) has the first atom of each.
With a finite `cutoff2`, the second strand moves to its image nearest to the first, and a segment
whose strands are further apart has an infinite deviation. Results are mean squared deviations from the nearest
structure, (frames, segments). Each `*_forces` kernel gives the forces on the atoms, and the virial.
"""

import math

import numpy as np

from pycvdriver.arrays import Array, ByteArray, IntArray
from pycvdriver.kernels.geometry.alignment import push_deviation
from pycvdriver.kernels.geometry.layouts import ALIGN, CENTRED, DISPLACE, WEIGHTED
from pycvdriver.kernels.geometry.rotations import (
    BATCH_SIZE,
    CENTRE,
    COVARIANCE,
    FITS,
    ROTATION,
    best_rotations,
    matrix_in,
    put_matrix,
    put_vector,
    vector_in,
)
from pycvdriver.kernels.numerics.pbc import minimum_image, surely_nearest2
from pycvdriver.kernels.numerics.vectors import Vector, add, dot, load, store, subtract, times
from pycvdriver.kernels.runtime.jit import fused, helper, inline, kernel, signed, unsigned

_STRAND = 15
_ATOMS = 2 * _STRAND
# The distance between strands is that between the CA atoms of their middle residues.
_MIDDLE = 6
# FITS segments are taken side by side, in rows as in `rotations.py`: x, y and z of each atom.
_ATOM_ROWS = 3 * FITS


@inline
def _shift(lattices: Array, positions: Array, f: int, starts: IntArray, cutoff2: float) -> tuple[Vector, bool]:
    """What takes the second strand to its image, and whether the segment counts."""
    if not cutoff2 < np.inf:
        return (0.0, 0.0, 0.0), True
    apart = subtract(load(positions, f, starts[1] + _MIDDLE), load(positions, f, starts[0] + _MIDDLE))
    nearest = minimum_image(lattices, f, apart)
    return subtract(nearest, apart), not dot(nearest, nearest) >= cutoff2


@inline
def _cut_out(lattices: Array, positions: Array, f: int, starts: IntArray, cutoff2: float, segment: Array) -> None:
    """Copy one segment's atoms to `segment[0]`."""
    shift = _shift(lattices, positions, f, starts, cutoff2)[0]
    for i in range(_STRAND):
        store(segment, signed(0), i, load(positions, f, starts[0] + i))
        store(segment, signed(0), _STRAND + i, add(load(positions, f, starts[1] + i), shift))


@inline
def _next_near(lattices: Array, positions: Array, f: int, starts: IntArray, cutoff2: float, first: int) -> int:
    """Skip the segments whose strands are plainly too far apart, as most are; but never the last."""
    far2, nearest2 = 1.001 * cutoff2, surely_nearest2(lattices, f)
    for s in range(first, len(starts) - 1):
        one, other = starts[unsigned(s), 0], starts[unsigned(s), 1]
        apart = subtract(load(positions, f, other + _MIDDLE), load(positions, f, one + _MIDDLE))
        if not far2 < dot(apart, apart) < nearest2:
            return s
    return len(starts) - 1


@helper
def _take_segments(
    lattices: Array, positions: Array, starts: IntArray, cutoff2: float, first: int, atoms: Array, places: IntArray
) -> tuple[int, int]:
    """Put the next FITS segments that count in `atoms`, each with its first atom as the origin.

    A segment's place is frame × segments + segment. Returns how many there are, and the place to go on from.
    """
    count, (f, s) = signed(0), divmod(first, len(starts))
    while f < len(positions) and count < FITS:
        s = _next_near(lattices, positions, f, starts, cutoff2, s)
        shift, counts = _shift(lattices, positions, f, starts[s], cutoff2)
        if counts:
            one, other = starts[s, 0], starts[s, 1]
            origin = load(positions, f, one)
            for i in range(_STRAND):
                put_vector(atoms, i * _ATOM_ROWS + count, subtract(load(positions, f, one + i), origin))
                beside = add(load(positions, f, other + i), shift)
                put_vector(atoms, (_STRAND + i) * _ATOM_ROWS + count, subtract(beside, origin))
            places[count] = f * len(starts) + s
            count += 1
        f, s = (f + 1, 0) if s + 1 == len(starts) else (f, s + 1)
    return count, f * len(starts) + s


@inline
def _keep_nearest(
    deviations: Array, places: IntArray, count: int, structure: int, result: Array, which: ByteArray
) -> None:
    for k in range(count):
        if not deviations[k] >= result[places[k]]:
            result[places[k]], which[places[k]] = deviations[k], structure


@helper
def _hand_back(segment: Array, on_segment: Array, f: int, starts: IntArray, forces: Array, virial: Array) -> None:
    """Move the forces on one segment to its atoms, and leave zeros."""
    for i in range(_ATOMS):
        atom, force = starts[i // _STRAND] + i % _STRAND, load(on_segment, signed(0), i)
        store(forces, f, atom, add(load(forces, f, atom), force))
        for k in range(3):
            store(virial, f, k, subtract(load(virial, f, k), times(segment[0, i, k], force)))
            on_segment[0, i, k] = 0.0


@fused
def _add_times(total: Vector, factor: float, v: Vector) -> Vector:
    return total[0] + factor * v[0], total[1] + factor * v[1], total[2] + factor * v[2]


@fused
def _add_moments(atom: Array, weight: float, weighted: Vector, batch: Array) -> None:
    for k in range(FITS):
        (x, y, z), (a, b, c) = vector_in(atom, k), matrix_in(batch, COVARIANCE + k)
        put_vector(batch, CENTRE + k, _add_times(vector_in(batch, CENTRE + k), weight, (x, y, z)))
        covariance = _add_times(a, x, weighted), _add_times(b, y, weighted), _add_times(c, z, weighted)
        put_matrix(batch, COVARIANCE + k, covariance)


@fused
def _add_deviations(atom: Array, weight: float, ideal: Vector, batch: Array, totals: Array) -> None:
    for k in range(FITS):
        (x, y, z), (a, b, c) = (
            subtract(vector_in(atom, k), vector_in(batch, CENTRE + k)),
            matrix_in(batch, ROTATION + k),
        )
        u, v, w = _add_times(_add_times(_add_times(times(-1.0, ideal), x, a), y, b), z, c)
        totals[k] += weight * (u * u + v * v + w * w)


@helper
def _after_fit(atoms: Array, structure: Array, rotates: bool, batch: Array, totals: Array) -> None:
    """All FITS segments count, stale ones too, so that none falls to a loop's remainder and is rounded otherwise."""
    for k in range(ROTATION):
        batch[k] = 0.0
    for i in range(_ATOMS):
        weighted = structure[WEIGHTED, i], structure[WEIGHTED + 1, i], structure[WEIGHTED + 2, i]
        _add_moments(atoms[i * _ATOM_ROWS :], structure[ALIGN, i], weighted, batch)
    best_rotations(batch, signed(FITS), rotates)
    for k in range(FITS):
        totals[k] = 0.0
    for i in range(_ATOMS):
        ideal = structure[CENTRED, i], structure[CENTRED + 1, i], structure[CENTRED + 2, i]
        _add_deviations(atoms[i * _ATOM_ROWS :], structure[DISPLACE, i], ideal, batch, totals)


@kernel
def fitted(
    lattices: Array, positions: Array, starts: IntArray, cutoff2: float, structures: Array, rotates: bool
) -> tuple[Array, ByteArray]:
    """The deviations, and which structure each is from. Both are flat."""
    result, which = np.full(len(positions) * len(starts), np.inf), np.zeros(len(positions) * len(starts), np.uint8)
    atoms, batch, totals = np.zeros(_ATOMS * _ATOM_ROWS), np.empty(BATCH_SIZE), np.empty(FITS)
    places, done = np.empty(FITS, np.int64), signed(0)
    while done < len(result):
        count, done = _take_segments(lattices, positions, starts, cutoff2, done, atoms, places)
        for r in range(len(structures)):
            _after_fit(atoms, structures[r], rotates, batch, totals)
            _keep_nearest(totals, places, count, r, result, which)
    return result, which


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
    which: ByteArray,
    force: Array,
) -> tuple[Array, Array]:
    forces, virial = np.zeros_like(positions), np.zeros((len(positions), 3, 3))
    segment, pulls = np.empty((1, _ATOMS, 3)), np.zeros((1, _ATOMS, 3))
    for f in range(len(positions)):
        for s in range(len(starts)):
            if force[f, s] != 0.0:
                _cut_out(lattices, positions, f, starts[s], cutoff2, segment)
                r = signed(which[f, s])
                push_deviation(segment, signed(0), structures, align, displace, r, rotates, force[f, s], pulls)
                _hand_back(segment, pulls, f, starts[s], forces, virial)
    return forces, virial


@helper
def _count_pairs(targets: Array) -> int:
    pairs = 0
    for i in range(_ATOMS):
        for j in range(i):
            pairs += targets[i, j] != 0.0
    return pairs


@helper
def _sum_over_pairs(atoms: Array, targets: Array, totals: Array) -> None:
    for k in range(FITS):
        totals[k] = 0.0
    for i in range(_ATOMS):
        for j in range(i):
            target, one, other = targets[i, j], atoms[i * _ATOM_ROWS :], atoms[j * _ATOM_ROWS :]
            if target != 0.0:
                for k in range(FITS):
                    apart = subtract(vector_in(one, k), vector_in(other, k))
                    excess = math.sqrt(dot(apart, apart)) - target
                    totals[k] += excess * excess
    pairs = _count_pairs(targets)
    for k in range(FITS):
        totals[k] /= pairs


@kernel
def by_distances(
    lattices: Array, positions: Array, starts: IntArray, cutoff2: float, targets: Array
) -> tuple[Array, ByteArray]:
    """As `fitted`. `targets` is (structures, atoms, atoms). Only those under the diagonal that are not zero count."""
    result, which = np.full(len(positions) * len(starts), np.inf), np.zeros(len(positions) * len(starts), np.uint8)
    atoms, totals, places, done = np.zeros(_ATOMS * _ATOM_ROWS), np.empty(FITS), np.empty(FITS, np.int64), signed(0)
    while done < len(result):
        count, done = _take_segments(lattices, positions, starts, cutoff2, done, atoms, places)
        for r in range(len(targets)):
            _sum_over_pairs(atoms, targets[r], totals)
            _keep_nearest(totals, places, count, r, result, which)
    return result, which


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
    lattices: Array, positions: Array, starts: IntArray, cutoff2: float, targets: Array, which: ByteArray, force: Array
) -> tuple[Array, Array]:
    forces, virial = np.zeros_like(positions), np.zeros((len(positions), 3, 3))
    segment, pulls = np.empty((1, _ATOMS, 3)), np.zeros((1, _ATOMS, 3))
    for r in range(len(targets)):
        pairs = _count_pairs(targets[r])
        for f in range(len(positions)):
            for s in range(len(starts)):
                if force[f, s] != 0.0 and which[f, s] == r:
                    _cut_out(lattices, positions, f, starts[s], cutoff2, segment)
                    _push_pairs(segment, targets[r], force[f, s] / pairs, pulls)
                    _hand_back(segment, pulls, f, starts[s], forces, virial)
    return forces, virial
