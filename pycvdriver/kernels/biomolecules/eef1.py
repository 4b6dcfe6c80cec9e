"""The solvation that atoms take from each other in the EEF1 model, in one frame."""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.biomolecules.bonds import Pairs, bond, stretch
from pycvdriver.kernels.numerics.exponentials import decay
from pycvdriver.kernels.numerics.vectors import dot
from pycvdriver.kernels.runtime.jit import inline, kernel, signed, unsigned

# The columns of the table of atoms.
_VOLUME, _HEIGHT, _INVERSE_WIDTH, _RADIUS = range(4)
# Atoms this near in space, in nm, and in the list count as bonded.
_BONDED, _PLACES = 0.24, 14


@inline
def _is_bonded(frame: Array, i: int, j: int) -> bool:
    return abs(signed(i) - signed(j)) < _PLACES and dot(bond(frame, i, j), bond(frame, i, j)) < _BONDED * _BONDED


@kernel
def unbonded_pairs(frame: Array, near: Pairs, from_far: Pairs, is_far: Array) -> Pairs:
    """Joins two searches: of all atoms, and from the far-reaching ones to all. Each pair comes once."""
    pairs, kept = np.empty((len(near) + len(from_far), 2), np.uint32), 0
    for p in range(len(near)):
        i, j = near[p, 0], near[p, 1]
        pairs[kept, 0], pairs[kept, 1] = i, j
        kept += not (is_far[i] or is_far[j] or _is_bonded(frame, i, j))
    for p in range(len(from_far)):
        i, j = from_far[p, 0], from_far[p, 1]
        pairs[kept, 0], pairs[kept, 1] = i, j
        kept += not ((is_far[j] and j <= i) or _is_bonded(frame, i, j))
    return pairs[:kept]


@inline
def _taken(table: Array, i: int, j: int, r: float, inverse: float) -> tuple[float, float]:
    """What j takes from i, and the derivative of that."""
    steepness = table[i, _INVERSE_WIDTH]
    x = (r - table[i, _RADIUS]) * steepness
    term = 0.0 if r * steepness >= 2 else table[i, _HEIGHT] * table[j, _VOLUME] * decay(x * x) * inverse * inverse
    return term, -2 * term * (inverse + x * steepness)


@kernel
def exclusion(frame: Array, pairs: Pairs, table: Array, gradient: Array) -> float:
    """The sum over the pairs. Its gradient is added to `gradient`, unless that is empty."""
    total = 0.0
    for p in range(len(pairs)):
        i, j = unsigned(pairs[p, 0]), unsigned(pairs[p, 1])
        d = bond(frame, i, j)
        r = math.sqrt(dot(d, d))
        (from_i, slope_i), (from_j, slope_j) = _taken(table, i, j, r, 1 / r), _taken(table, j, i, r, 1 / r)
        total += from_i + from_j
        if len(gradient):
            stretch(gradient, i, j, d, (slope_i + slope_j) / r)
    return total
