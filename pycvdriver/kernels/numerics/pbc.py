"""Periodic boundaries: lattice reduction and the exact minimum image."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.layouts import BASIS, INVERSE, KIND, LATTICE_SIZE, OPEN, ORTHORHOMBIC, SAFE_RADIUS2, TRICLINIC
from pycvdriver.kernels.numerics.vectors import Matrix, Vector, add, combine, cross, dot, load, store, subtract, times
from pycvdriver.kernels.runtime.jit import helper, inline, kernel

NEGLIGIBLE = 1e-14
# PLUMED adds this before it rounds a fraction, which moves the fraction by up to 7e-15. Doing the
# same settles ties as it does: an atom half a box away, a pair exactly at D_MAX, an angle of pi.
TIE_OFFSET = 100.0
_MOST_REDUCTIONS = 1000


@inline
def wrap(fraction: float) -> float:
    """The equivalent fraction in [-0.5, 0.5)."""
    shifted = fraction + TIE_OFFSET
    return shifted - np.floor(shifted + 0.5)


@inline
def matrix_at(lattices: Array, f: int, at: int) -> Matrix:
    row = lattices[np.uint64(f)]
    return (
        (row[at], row[at + 1], row[at + 2]),
        (row[at + 3], row[at + 4], row[at + 5]),
        (row[at + 6], row[at + 7], row[at + 8]),
    )


@inline
def apply(v: Vector, matrix: Matrix) -> Vector:
    return combine(v, matrix[0], matrix[1], matrix[2])


@inline
def _diagonal(lattices: Array, f: int, at: int) -> Vector:
    row = lattices[np.uint64(f)]
    return row[at], row[at + 4], row[at + 8]


@inline
def _upright_image(d: Vector, inverse: Vector, lengths: Vector) -> Vector:
    return (
        wrap(d[0] * inverse[0]) * lengths[0],
        wrap(d[1] * inverse[1]) * lengths[1],
        wrap(d[2] * inverse[2]) * lengths[2],
    )


@inline
def minimum_image(lattices: Array, f: int, d: Vector) -> Vector:
    row = lattices[np.uint64(f)]
    if row[KIND] == ORTHORHOMBIC:
        return _upright_image(d, _diagonal(lattices, f, INVERSE), _diagonal(lattices, f, BASIS))
    if row[KIND] == OPEN:
        return d
    return _triclinic_image(lattices, f, d)


@helper
def _triclinic_image(lattices: Array, f: int, d: Vector) -> Vector:
    basis = matrix_at(lattices, f, BASIS)
    s = apply(d, matrix_at(lattices, f, INVERSE))
    wrapped = apply((wrap(s[0]), wrap(s[1]), wrap(s[2])), basis)
    best, least = wrapped, dot(wrapped, wrapped)
    if least < lattices[f, SAFE_RADIUS2]:
        return best
    # In a Minkowski-reduced basis the nearest image is at most one cell away (Semaev 2001).
    for i in range(-1, 2):
        for j in range(-1, 2):
            for k in range(-1, 2):
                trial = add(wrapped, apply((float(i), float(j), float(k)), basis))
                if dot(trial, trial) < least:
                    best, least = trial, dot(trial, trial)
    return best


@inline
def surely_nearest2(lattices: Array, f: int) -> float:
    """A squared length under which a vector is its own nearest image. Near-ties are left to `minimum_image`."""
    return np.inf if lattices[f, KIND] == OPEN else 0.99 * lattices[f, SAFE_RADIUS2]


@inline
def _by_length(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    return (b, a) if dot(a, a) > dot(b, b) else (a, b)


@helper
def _sorted(a: Vector, b: Vector, c: Vector) -> Matrix:
    a, b = _by_length(a, b)
    a, c = _by_length(a, c)
    b, c = _by_length(b, c)
    return a, b, c


@helper
def _reduced_plane(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """Gauss's reduction, shorter vector first."""
    short, long = b, a
    for _ in range(_MOST_REDUCTIONS):
        short, long = _by_length(short, long)
        long = subtract(long, times(np.floor(dot(long, short) / dot(short, short) + 0.5), short))
        if not dot(long, long) * (1 + NEGLIGIBLE) < dot(short, short):
            break
    return short, long


@helper
def _reduced(a: Vector, b: Vector, c: Vector) -> Matrix:
    """The Minkowski-reduced basis of a lattice, shortest vector first (Semaev 2001).

    Ties go as in PLUMED. They set the vectors' signs, and so the image of an atom half a cell away.
    """
    for _ in range(_MOST_REDUCTIONS):
        a, b, c = _sorted(a, b, c)
        a, b = _reduced_plane(a, b)
        # The point of the plane's lattice that is nearest to -c is a corner of the cell under it.
        aa, ab, bb = dot(a, a), dot(a, b), dot(b, b)
        along_a = np.floor((ab * dot(b, c) - bb * dot(a, c)) / (aa * bb - ab * ab))
        along_b = np.floor((ab * dot(a, c) - aa * dot(b, c)) / (aa * bb - ab * ab))
        best = c
        for corner in range(4):
            best = _by_length(best, combine((along_a + corner // 2, along_b + corner % 2, 1.0), a, b, c))[0]
        if not dot(best, best) * (1 + NEGLIGIBLE) < dot(c, c):
            break
        c = best
    return _sorted(a, b, c)


@inline
def _inverse(a: Vector, b: Vector, c: Vector) -> Matrix:
    scale = 1.0 / dot(a, cross(b, c))
    u, v, w = times(scale, cross(b, c)), times(scale, cross(c, a)), times(scale, cross(a, b))
    return (u[0], v[0], w[0]), (u[1], v[1], w[1]), (u[2], v[2], w[2])


@kernel
def lattices_of(boxes: Array) -> Array:
    """One lattice row for each box. A box without volume means no periodic boundaries."""
    lattices = np.zeros((boxes.shape[0], LATTICE_SIZE))
    for f in range(boxes.shape[0]):
        a, b, c = load(boxes, f, 0), load(boxes, f, 1), load(boxes, f, 2)
        if f and (a, b, c) == (load(boxes, f - 1, 0), load(boxes, f - 1, 1), load(boxes, f - 1, 2)):
            for k in range(LATTICE_SIZE):
                lattices[f, k] = lattices[f - 1, k]
            continue
        if abs(dot(a, cross(b, c))) < NEGLIGIBLE:
            continue
        if abs(a[1]) + abs(a[2]) + abs(b[0]) + abs(b[2]) + abs(c[0]) + abs(c[1]) < NEGLIGIBLE:
            lattices[f, KIND] = ORTHORHOMBIC
        else:
            lattices[f, KIND] = TRICLINIC
            a, b, c = _reduced(a, b, c)
        lattices[f, SAFE_RADIUS2] = 0.25 * min(dot(a, a), dot(b, b), dot(c, c))
        inverse = _inverse(a, b, c)
        for k in range(3):
            lattices[f, BASIS + k], lattices[f, BASIS + 3 + k], lattices[f, BASIS + 6 + k] = a[k], b[k], c[k]
            for row in range(3):
                lattices[f, INVERSE + 3 * row + k] = inverse[row][k]
    return lattices


@kernel
def inverses(boxes: Array) -> Array:
    result = np.empty_like(boxes)
    for f in range(boxes.shape[0]):
        inverse = _inverse(load(boxes, f, 0), load(boxes, f, 1), load(boxes, f, 2))
        for row in range(3):
            store(result, f, row, inverse[row])
    return result


@kernel
def minimum_images(lattices: Array, vectors: Array) -> Array:
    result = np.empty_like(vectors)
    for f in range(vectors.shape[0]):
        for i in range(vectors.shape[1]):
            store(result, f, i, minimum_image(lattices, f, load(vectors, f, i)))
    return result


@kernel
def whole_chains(lattices: Array, positions: Array, length: int) -> Array:
    """In each run of `length` atoms, move every atom to its image nearest to the one before."""
    result = np.empty_like(positions)
    for f in range(len(positions)):
        is_upright, inverse, basis = (
            lattices[f, KIND] == ORTHORHOMBIC,
            _diagonal(lattices, f, INVERSE),
            _diagonal(lattices, f, BASIS),
        )
        last, left = (0.0, 0.0, 0.0), 0
        for i in range(positions.shape[1]):
            if left:
                d = subtract(load(positions, f, i), last)
                last = add(last, _upright_image(d, inverse, basis) if is_upright else minimum_image(lattices, f, d))
                left -= 1
            else:
                last, left = load(positions, f, i), length - 1
            store(result, f, i, last)
    return result


@inline
def shortest(difference: float, period: float) -> float:
    """The short way round. A period of 0 means that there is none."""
    return wrap(difference * (1 / period)) * period if period else difference
