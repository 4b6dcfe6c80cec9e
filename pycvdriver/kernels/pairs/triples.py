"""The third atoms that lie near each bond of one frame."""

import math

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.layouts import FAINT
from pycvdriver.kernels.numerics.pbc import minimum_image
from pycvdriver.kernels.numerics.vectors import dot, subtract
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def next_triples(
    lattices: Array,
    bonds: Array,
    runs: IntArray,
    arms: Array,
    limits: Array,
    start: int,
    places: IntArray,
    found: Array,
) -> tuple[int, int]:
    """List the triples of as many whole bonds as fit, from `start` on. Returns the next bond, and their number.

    A bond runs from atom i to j, and an arm from i to a third atom k. Both are (3, n). The arms of bond b are those
    from runs[0, b] up to runs[1, b]. `places` gets each triple's bond and arm, and `found` its vectors ij, ik and jk.
    `limits` holds the longest jk, and the length, radius and overhang of a cylinder on ij that k must be in.
    """
    reach, longest, radius, overhang, count = limits[0], limits[1], limits[2], limits[3], 0
    for b in range(start, bonds.shape[1]):
        if count + runs[1, b] - runs[0, b] > places.shape[1]:
            return b, count
        ij = bonds[0, b], bonds[1, b], bonds[2, b]
        for arm in range(runs[0, b], runs[1, b]):
            ik = arms[0, arm], arms[1, arm], arms[2, arm]
            jk = minimum_image(lattices, 0, subtract(ik, ij))
            if dot(jk, jk) > reach * reach or dot(jk, jk) < FAINT or dot(ik, ik) < FAINT:
                continue
            axis = subtract(ik, jk)
            length = math.sqrt(dot(axis, axis))
            along = dot(ik, axis) / length
            if (
                length > longest
                or max(-along, along - length) > overhang
                or dot(ik, ik) - along * along > radius * radius
            ):
                continue
            places[0, count], places[1, count] = b, arm
            found[0, count], found[1, count], found[2, count] = ij
            found[3, count], found[4, count], found[5, count] = ik
            found[6, count], found[7, count], found[8, count] = jk
            count += 1
    return bonds.shape[1], count
