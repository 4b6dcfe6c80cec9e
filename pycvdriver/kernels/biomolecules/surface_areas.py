"""Each atom's solvent-accessible area in one frame, from the pairs of spheres that overlap.

Unless `on_areas` is empty, the forces that follow from it are added to `on_atoms`.
"""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.biomolecules.bonds import bond, stretch
from pycvdriver.kernels.numerics.vectors import dot
from pycvdriver.kernels.runtime.jit import inline, kernel, reordered, signed, unsigned

# Hasel's weights of a neighbour.
_BONDED, _NOT_BONDED = 0.8875, 0.3516


@kernel
def overlapping(frame: Array, pairs: IntArray, radii: Array) -> IntArray:
    """Keeps those pairs in place, and also any with a NaN."""
    kept = unsigned(0)
    for p in range(len(pairs)):
        i, j = unsigned(pairs[p, 0]), unsigned(pairs[p, 1])
        d, reach = bond(frame, i, j), radii[i] + radii[j]
        pairs[kept, 0], pairs[kept, 1] = i, j
        kept += unsigned(not dot(d, d) >= reach * reach)
    return pairs[:kept]


@inline
def _covered(own: float, other: float, r: float, inverse: float) -> float:
    """The area of one sphere that lies within another."""
    return math.pi * own * (own + other - r) * (1 + (other - own) * inverse)


@inline
def _covered_slope(own: float, other: float, inverse: float) -> float:
    return math.pi * own * ((own * own - other * other) * inverse * inverse - 1)


@inline
def _weight(bonded: IntArray, i: int, j: int) -> float:
    if bonded[i, 0] <= signed(j) <= bonded[i, bonded.shape[1] - 1]:
        for k in range(bonded.shape[1]):
            if bonded[i, k] == signed(j):
                return _BONDED
    return _NOT_BONDED


@kernel
def hasel(
    frame: Array, pairs: IntArray, radii: Array, factors: Array, bonded: IntArray, on_areas: Array, on_atoms: Array
) -> Array:
    areas, shares = np.empty(len(radii)), np.empty(len(radii))
    for atom in range(len(radii)):
        areas[atom] = 4 * math.pi * radii[atom] * radii[atom]
        shares[atom] = factors[atom] / areas[atom]
    # The forces need the finished areas, so they take a second pass.
    for is_backward in range(2 if len(on_areas) else 1):
        for p in range(len(pairs)):
            i, j = unsigned(pairs[p, 0]), unsigned(pairs[p, 1])
            d = bond(frame, i, j)
            r = math.sqrt(dot(d, d))
            inverse, share_i, share_j = 1 / r, shares[i] * _weight(bonded, i, j), shares[j] * _weight(bonded, j, i)
            left_i = 1 - share_i * _covered(radii[i], radii[j], r, inverse)
            left_j = 1 - share_j * _covered(radii[j], radii[i], r, inverse)
            if is_backward:
                pull = on_areas[i] * areas[i] / left_i * share_i * _covered_slope(radii[i], radii[j], inverse)
                pull += on_areas[j] * areas[j] / left_j * share_j * _covered_slope(radii[j], radii[i], inverse)
                stretch(on_atoms, i, j, d, -pull * inverse)
            else:
                areas[i] *= left_i
                areas[j] *= left_j
    return areas


@reordered
def _marked_sum(overlaps: Array, others: IntArray, marks: Array, start: int, stop: int) -> float:
    total = 0.0
    for slot in range(unsigned(start), unsigned(stop)):
        total += overlaps[slot] * marks[unsigned(others[slot])]
    return total


@inline
def _mark(marks: Array, others: IntArray, start: int, stop: int, mark: float) -> None:
    for slot in range(unsigned(start), unsigned(stop)):
        marks[unsigned(others[slot])] = mark


@kernel
def lcpo(frame: Array, pairs: IntArray, radii: Array, factors: Array, on_areas: Array, on_atoms: Array) -> Array:
    # Atom i's neighbours, and the part of i that each covers, lie in the slots from starts[i] to starts[i + 1].
    starts = np.zeros(len(radii) + 2, np.int64)
    for p in range(len(pairs)):
        starts[pairs[p, 0] + 2] += 1
        starts[pairs[p, 1] + 2] += 1
    for i in range(len(radii)):
        starts[i + 2] += starts[i + 1]
    others, overlaps = np.empty(2 * len(pairs), np.int64), np.empty(2 * len(pairs))
    for p in range(len(pairs)):
        d = bond(frame, pairs[p, 0], pairs[p, 1])
        r = math.sqrt(dot(d, d))
        for end in range(2):
            i, j = pairs[p, end], pairs[p, 1 - end]
            others[starts[i + 1]], overlaps[starts[i + 1]] = j, _covered(radii[i], radii[j], r, 1 / r)
            starts[i + 1] += 1

    areas, marks, shared = np.empty(len(radii)), np.zeros(len(radii)), np.empty(len(radii))
    on_overlaps = np.zeros(len(overlaps) if len(on_areas) else 0)
    for i in range(len(radii)):
        start, stop = starts[i], starts[i + 1]
        _mark(marks, others, start, stop, 1.0)
        area = factors[i, 0] * 4 * math.pi * radii[i] * radii[i]
        for slot in range(start, stop):
            j = others[slot]
            shared[j] = _marked_sum(overlaps, others, marks, starts[j], starts[j + 1])
            area += factors[i, 1] * overlaps[slot] + (factors[i, 2] + factors[i, 3] * overlaps[slot]) * shared[j]
        areas[i] = 0.0 if area < 0 else area
        for slot in range(start, stop if len(on_areas) and not area < 0 else start):
            j = others[slot]
            on_overlaps[slot] += on_areas[i] * (factors[i, 1] + factors[i, 3] * shared[j])
            on_shared = on_areas[i] * (factors[i, 2] + factors[i, 3] * overlaps[slot])
            for further in range(unsigned(starts[j]), unsigned(starts[j + 1])):
                on_overlaps[further] += on_shared * marks[unsigned(others[further])]
        _mark(marks, others, start, stop, 0.0)

    for i in range(len(on_areas)):
        for slot in range(starts[i], starts[i + 1]):
            j = others[slot]
            d = bond(frame, i, j)
            inverse = 1 / math.sqrt(dot(d, d))
            stretch(on_atoms, i, j, d, on_overlaps[slot] * _covered_slope(radii[i], radii[j], inverse) * inverse)
    return areas
