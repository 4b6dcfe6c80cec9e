"""The vectors from one atom to a run of others, in loops that vectorise."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.jit import fused, helper, inline
from pycvdriver.kernels.layouts import BASIS, INVERSE, KIND, ORTHORHOMBIC, TRICLINIC
from pycvdriver.kernels.pbc import TIE_OFFSET, Matrix, apply, matrix_at, wrap
from pycvdriver.kernels.switching import Batch
from pycvdriver.kernels.vectors import Vector, add, dot, subtract, times


@fused
def _direct(origin: Vector, x: Array, y: Array, z: Array, batch: Batch, count: int, with_vectors: bool) -> None:
    dx, dy, dz, r2 = batch.dx, batch.dy, batch.dz, batch.r2
    for k in range(count):
        u, v, w = x[k] - origin[0], y[k] - origin[1], z[k] - origin[2]
        r2[k] = u * u + v * v + w * w
    if with_vectors:
        for k in range(count):
            dx[k], dy[k], dz[k] = x[k] - origin[0], y[k] - origin[1], z[k] - origin[2]


@fused
def _image_along(d: float, length: float, inverse: float) -> float:
    shifted = d * inverse + TIE_OFFSET
    return (shifted - np.floor(shifted + 0.5)) * length


@fused
def _orthorhombic(
    lengths: Vector,
    inverses: Vector,
    origin: Vector,
    x: Array,
    y: Array,
    z: Array,
    batch: Batch,
    count: int,
    with_vectors: bool,
) -> None:
    dx, dy, dz, r2 = batch.dx, batch.dy, batch.dz, batch.r2
    if with_vectors:
        for k in range(count):
            u = _image_along(x[k] - origin[0], lengths[0], inverses[0])
            v = _image_along(y[k] - origin[1], lengths[1], inverses[1])
            w = _image_along(z[k] - origin[2], lengths[2], inverses[2])
            dx[k], dy[k], dz[k], r2[k] = u, v, w, u * u + v * v + w * w
    else:
        for k in range(count):
            u = _image_along(x[k] - origin[0], lengths[0], inverses[0])
            v = _image_along(y[k] - origin[1], lengths[1], inverses[1])
            w = _image_along(z[k] - origin[2], lengths[2], inverses[2])
            r2[k] = u * u + v * v + w * w


@inline
def _better(best: tuple[float, float], overlap: float, length2: float, code: float) -> tuple[float, float]:
    """Would a shift by ± a lattice vector shorten the separation by more than the best so far?"""
    gain = abs(overlap) - length2
    return (gain if gain > best[0] else best[0]), ((code if overlap > 0.0 else -code) if gain > best[0] else best[1])


@inline
def _best_shift(d: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
    """Which of the 27 nearest lattice points is nearest to d. Point (i, j, k) has the code 16i + 4j + k."""
    p, q, r = 2.0 * dot(d, a), 2.0 * dot(d, b), 2.0 * dot(d, c)
    aa, bb, cc, ab, ac, bc = dot(a, a), dot(b, b), dot(c, c), 2.0 * dot(a, b), 2.0 * dot(a, c), 2.0 * dot(b, c)
    best = _better((0.0, 0.0), p, aa, 16.0)
    best = _better(best, q, bb, 4.0)
    best = _better(best, r, cc, 1.0)
    best = _better(best, p + q, aa + bb + ab, 20.0)
    best = _better(best, p - q, aa + bb - ab, 12.0)
    best = _better(best, p + r, aa + cc + ac, 17.0)
    best = _better(best, p - r, aa + cc - ac, 15.0)
    best = _better(best, q + r, bb + cc + bc, 5.0)
    best = _better(best, q - r, bb + cc - bc, 3.0)
    best = _better(best, p + q + r, aa + bb + cc + ab + ac + bc, 21.0)
    best = _better(best, p + q - r, aa + bb + cc + ab - ac - bc, 19.0)
    best = _better(best, p - q + r, aa + bb + cc - ab + ac - bc, 13.0)
    best = _better(best, p - q - r, aa + bb + cc - ab - ac + bc, 11.0)
    i = np.floor(best[1] * 0.0625 + 0.5)
    j = np.floor((best[1] - 16.0 * i) * 0.25 + 0.5)
    return i, j, best[1] - 16.0 * i - 4.0 * j


@helper
def _triclinic(
    basis: Matrix, inverse: Matrix, origin: Vector, x: Array, y: Array, z: Array, batch: Batch, count: int
) -> None:
    dx, dy, dz, r2 = batch.dx, batch.dy, batch.dz, batch.r2
    for k in range(count):
        s = apply(subtract((x[k], y[k], z[k]), origin), inverse)
        d = apply((wrap(s[0]), wrap(s[1]), wrap(s[2])), basis)
        d = add(d, apply(times(-1.0, _best_shift(d, basis[0], basis[1], basis[2])), basis))
        dx[k], dy[k], dz[k], r2[k] = d[0], d[1], d[2], dot(d, d)


@helper
def separations(
    lattices: Array,
    f: int,
    shifted: bool,
    direction: float,
    origin: Vector,
    others: Array,
    start: int,
    batch: Batch,
    count: int,
    with_vectors: bool,
) -> None:
    """Fill `batch` with the minimum images of others[:, start:start + count] - origin.

    If the others are `shifted`, they are at their nearest images already. A `direction` of -1
    settles ties as if the vectors pointed the other way.
    """
    x, y, z = others[0, start:], others[1, start:], others[2, start:]
    basis, inverse = matrix_at(lattices, f, BASIS), matrix_at(lattices, f, INVERSE)
    if not shifted and lattices[f, KIND] == ORTHORHOMBIC:
        lengths = times(direction, (basis[0][0], basis[1][1], basis[2][2]))
        inverses = times(direction, (inverse[0][0], inverse[1][1], inverse[2][2]))
        _orthorhombic(lengths, inverses, origin, x, y, z, batch, count, with_vectors)
    elif not shifted and lattices[f, KIND] == TRICLINIC:
        _triclinic(basis, inverse, origin, x, y, z, batch, count)
    else:
        _direct(origin, x, y, z, batch, count, with_vectors)
