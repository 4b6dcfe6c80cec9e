"""Each atom's solvent-accessible area in one frame, from the pairs of spheres that overlap.

Unless `on_areas` is empty, the forces that follow from it are added to `on_atoms`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.biomolecules.bonds import Pairs, bond, stretch
from pycvdriver.kernels.numerics.vectors import dot, load, subtract
from pycvdriver.kernels.runtime.jit import fused, inline, kernel, signed, subroutine, unsigned


@inline
def _covered(own: float, other: float, r: float, inverse: float) -> float:
    """The area of one sphere that lies within another."""
    return math.pi * own * (own + other - r) * (1 + (other - own) * inverse)


@inline
def _covered_slope(own: float, other: float, inverse: float) -> float:
    return math.pi * own * ((own * own - other * other) * inverse * inverse - 1)


@inline
def _mark_bonded(bonded: IntArray, i: int, marks: IntArray) -> None:
    for k in range(bonded.shape[1]):
        marks[unsigned(bonded[i, k, 0]), 0] = marks[unsigned(bonded[i, k, 1]), 1] = i


@inline
def _pair_shares(shares: Array, marks: IntArray, i: int, j: int) -> tuple[float, float]:
    """The share that i loses of its area, for each unit of area that j covers; and the same for j."""
    on_i, on_j = unsigned(marks[j, 0] == signed(i)), unsigned(marks[j, 1] == signed(i))
    return shares[i, on_i], shares[j, on_j]


@fused
def _multiply_areas(
    frame: Array, pairs: Pairs, radii: Array, shares: Array, bonded: IntArray, marks: IntArray, areas: Array
) -> None:
    p = unsigned(0)
    while p < len(pairs):
        i, left = pairs[p, 0], 1.0
        own, origin = radii[i], load(frame, 0, i)
        _mark_bonded(bonded, i, marks)
        while p < len(pairs) and pairs[p, 0] == i:
            j = pairs[p, 1]
            d, other = subtract(load(frame, 0, j), origin), radii[j]
            r, (share_i, share_j) = math.sqrt(dot(d, d)), _pair_shares(shares, marks, i, j)
            depth, skew = own + other - r, (other - own) / r
            left *= 1 - share_i * depth * (1 + skew)
            areas[j] *= 1 - share_j * depth * (1 - skew)
            p += unsigned(1)
        areas[i] *= left


@kernel
def hasel(
    frame: Array, pairs: Pairs, radii: Array, shares: Array, bonded: IntArray, on_areas: Array, on_atoms: Array
) -> Array:
    """`shares` has p p' / 4R for a neighbour that is not bonded, and for one that is.

    `bonded[i]` lists the atoms that cover i as bonded ones do, beside those that i so covers.
    """
    areas, marks = np.empty(len(radii)), np.full((len(radii), 2), -1)
    for atom in range(len(radii)):
        areas[atom] = 4 * math.pi * radii[atom] * radii[atom]
    _multiply_areas(frame, pairs, radii, shares, bonded, marks, areas)
    for p in range(len(pairs) if len(on_areas) else 0):
        i, j = pairs[p, 0], pairs[p, 1]
        if p == 0 or pairs[p - 1, 0] != i:
            _mark_bonded(bonded, i, marks)
        d, (share_i, share_j) = bond(frame, i, j), _pair_shares(shares, marks, i, j)
        r = math.sqrt(dot(d, d))
        depth, skew = radii[i] + radii[j] - r, (radii[j] - radii[i]) / r
        bend = skew * (radii[i] + radii[j]) / r
        pull = on_areas[i] * areas[i] * share_i * (1 + bend) / (1 - share_i * depth * (1 + skew))
        pull += on_areas[j] * areas[j] * share_j * (1 - bend) / (1 - share_j * depth * (1 - skew))
        stretch(on_atoms, i, j, d, pull / r)
    return areas


class Overlaps(NamedTuple):
    """Atom i's neighbours, and the part of i that each covers, lie in the slots from starts[i] to starts[i + 1]."""

    starts: IntArray
    others: NDArray[np.uint32]
    covered: Array


@subroutine
def _overlaps(frame: Array, pairs: Pairs, radii: Array) -> Overlaps:
    starts = np.zeros(len(radii) + 2, np.int64)
    counts, next_slots = starts[2:], starts[1:]
    for p in range(len(pairs)):
        counts[unsigned(pairs[p, 0])] += 1
        counts[unsigned(pairs[p, 1])] += 1
    for atom in range(len(radii)):
        counts[atom] += next_slots[atom]
    others, covered = np.empty(2 * len(pairs), np.uint32), np.empty(2 * len(pairs))
    for p in range(len(pairs)):
        i, j = unsigned(pairs[p, 0]), unsigned(pairs[p, 1])
        d = bond(frame, i, j)
        r, of_i, of_j = math.sqrt(dot(d, d)), unsigned(next_slots[i]), unsigned(next_slots[j])
        others[of_i], covered[of_i] = j, _covered(radii[i], radii[j], r, 1 / r)
        others[of_j], covered[of_j] = i, _covered(radii[j], radii[i], r, 1 / r)
        next_slots[i] += 1
        next_slots[j] += 1
    return Overlaps(starts, others, covered)


@inline
def _slots(overlaps: Overlaps, atom: int) -> range:
    return range(unsigned(overlaps.starts[atom]), unsigned(overlaps.starts[atom + 1]))


@inline
def _mark(overlaps: Overlaps, i: int, marks: Array, mark: float) -> None:
    """With a mark of 1, the row of each of i's neighbours gets a 1 and what it covers of i. With 0 it is cleared."""
    for slot in _slots(overlaps, i):
        k = unsigned(overlaps.others[slot])
        marks[k, 0], marks[k, 1] = mark, overlaps.covered[slot] if mark else 0.0


@fused
def _shared_sums(overlaps: Overlaps, j: int, marks: Array) -> tuple[float, float]:
    """Over the neighbours of j that are also those of the marking atom: what they cover of j, and of that atom."""
    slot, stop = unsigned(overlaps.starts[j]), unsigned(overlaps.starts[j + 1])
    one, two = unsigned(1), unsigned(2)
    # Two sums of each kind, so that an addition need not wait for the one before.
    of_j = of_i = more_of_j = more_of_i = 0.0
    while slot + one < stop:
        k, m = unsigned(overlaps.others[slot]), unsigned(overlaps.others[slot + one])
        of_j, of_i = of_j + overlaps.covered[slot] * marks[k, 0], of_i + marks[k, 1]
        more_of_j, more_of_i = more_of_j + overlaps.covered[slot + one] * marks[m, 0], more_of_i + marks[m, 1]
        slot += two
    if slot < stop:
        k = unsigned(overlaps.others[slot])
        of_j, of_i = of_j + overlaps.covered[slot] * marks[k, 0], of_i + marks[k, 1]
    return of_j + more_of_j, of_i + more_of_i


@inline
def _lcpo_term(factors: Array, i: int, covered: float, shared: float) -> float:
    return factors[i, 1] * covered + (factors[i, 2] + factors[i, 3] * covered) * shared


@subroutine
def _lcpo_forces(
    frame: Array, overlaps: Overlaps, radii: Array, factors: Array, on_areas: Array, on_atoms: Array
) -> None:
    on_covered, marks = np.zeros(len(overlaps.covered)), np.zeros((len(radii), 2))
    for i in range(len(radii)):
        _mark(overlaps, i, marks, 1.0)
        for slot in _slots(overlaps, i):
            j = overlaps.others[slot]
            shared, _ = _shared_sums(overlaps, j, marks)
            on_covered[slot] += on_areas[i] * (factors[i, 1] + factors[i, 3] * shared)
            on_shared = on_areas[i] * (factors[i, 2] + factors[i, 3] * overlaps.covered[slot])
            for further in _slots(overlaps, j):
                on_covered[further] += on_shared * marks[unsigned(overlaps.others[further]), 0]
        _mark(overlaps, i, marks, 0.0)
    for i in range(len(radii)):
        for slot in _slots(overlaps, i):
            j = overlaps.others[slot]
            d = bond(frame, i, j)
            inverse = 1 / math.sqrt(dot(d, d))
            stretch(on_atoms, i, j, d, on_covered[slot] * _covered_slope(radii[i], radii[j], inverse) * inverse)


@kernel
def lcpo(frame: Array, pairs: Pairs, radii: Array, factors: Array, on_areas: Array, on_atoms: Array) -> Array:
    overlaps, areas, marks = _overlaps(frame, pairs, radii), np.empty(len(radii)), np.zeros((len(radii), 2))
    for i in range(len(radii)):
        areas[i] = factors[i, 0] * 4 * math.pi * radii[i] * radii[i]
    # Each pair is taken once, from its earlier atom, and adds to the areas of both.
    for i in range(len(radii)):
        _mark(overlaps, i, marks, 1.0)
        for slot in _slots(overlaps, i):
            j = overlaps.others[slot]
            if j > i:
                of_j, of_i = _shared_sums(overlaps, j, marks)
                d = bond(frame, i, j)
                r = math.sqrt(dot(d, d))
                areas[i] += _lcpo_term(factors, i, overlaps.covered[slot], of_j)
                areas[j] += _lcpo_term(factors, j, _covered(radii[j], radii[i], r, 1 / r), of_i)
        _mark(overlaps, i, marks, 0.0)
    on_exposed = np.empty(len(on_areas))
    for i in range(len(on_areas)):
        on_exposed[i] = 0.0 if areas[i] < 0 else on_areas[i]
    if len(on_areas):
        _lcpo_forces(frame, overlaps, radii, factors, on_exposed, on_atoms)
    for i in range(len(radii)):
        areas[i] = 0.0 if areas[i] < 0 else areas[i]
    return areas
