"""The vectors from one atom to a run of others, in loops that vectorise."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.jit import fused, helper, inline
from pycvdriver.kernels.layouts import BASIS, INVERSE, KIND, ORTHORHOMBIC, TRICLINIC
from pycvdriver.kernels.pbc import TIE_OFFSET, Matrix, apply, matrix_at, wrap
from pycvdriver.kernels.switching import Batch
from pycvdriver.kernels.vectors import Vector, dot, subtract, times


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


@helper
def _wrap_into_cell(basis: Matrix, inverse: Matrix, direction: float, batch: Batch, count: int) -> None:
    dx, dy, dz, r2 = batch.dx, batch.dy, batch.dz, batch.r2
    for k in range(count):
        s = times(direction, apply((dx[k], dy[k], dz[k]), inverse))
        d = apply(times(direction, (wrap(s[0]), wrap(s[1]), wrap(s[2]))), basis)
        dx[k], dy[k], dz[k], r2[k] = d[0], d[1], d[2], dot(d, d)


@inline
def _better(best: tuple[float, float], overlap: float, length2: float, code: float) -> tuple[float, float]:
    """Would a shift by ± a lattice vector shorten the separation by more than the best so far?"""
    gain = abs(overlap) - length2
    return (gain if gain > best[0] else best[0]), (np.copysign(code, overlap) if gain > best[0] else best[1])


@inline
def _best_shift(d: Vector, a: Vector, b: Vector, c: Vector) -> tuple[float, float]:
    """Of the 27 nearest lattice points, the one nearest to d: what it takes off d², and its code 16i + 4j + k."""
    p, q, r = dot(d, times(2.0, a)), dot(d, times(2.0, b)), dot(d, times(2.0, c))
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
    return _better(best, p - q - r, aa + bb + cc - ab - ac + bc, 11.0)


@helper
def _shift_to_nearest(basis: Matrix, batch: Batch, count: int, with_vectors: bool) -> None:
    dx, dy, dz, r2 = batch.dx, batch.dy, batch.dz, batch.r2
    a, b, c = basis
    if not with_vectors:
        for n in range(count):
            r2[n] = abs(r2[n] - _best_shift((dx[n], dy[n], dz[n]), a, b, c)[0])
        return
    for n in range(count):
        code = _best_shift((dx[n], dy[n], dz[n]), a, b, c)[1]
        i = np.rint(code * 0.0625)
        j = np.rint(code * 0.25 - 4.0 * i)
        d = subtract((dx[n], dy[n], dz[n]), apply((i, j, code - 16.0 * i - 4.0 * j), basis))
        dx[n], dy[n], dz[n], r2[n] = d[0], d[1], d[2], dot(d, d)


@inline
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
        _direct(origin, x, y, z, batch, count, True)
        _wrap_into_cell(basis, inverse, direction, batch, count)
        _shift_to_nearest(basis, batch, count, with_vectors)
    else:
        _direct(origin, x, y, z, batch, count, with_vectors)
