"""The vectors between pairs of atoms, or only their squares, in loops that vectorise."""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.layouts import BASIS, INVERSE, KIND, ORTHORHOMBIC, SAFE_RADIUS2, TRICLINIC
from pycvdriver.kernels.numerics.pbc import TIE_OFFSET, apply, matrix_at, wrap
from pycvdriver.kernels.numerics.vectors import Matrix, Vector, dot, subtract, times
from pycvdriver.kernels.pairs.batches import Batch, pad
from pycvdriver.kernels.runtime.jit import fused, helper, inline


@fused
def direct_squares(origin: Vector, x: Array, y: Array, z: Array, r2: Array, count: int) -> None:
    for k in range(count):
        u, v, w = x[k] - origin[0], y[k] - origin[1], z[k] - origin[2]
        r2[k] = u * u + v * v + w * w


@fused
def _image_along(d: float, length: float, inverse: float) -> float:
    shifted = d * inverse + TIE_OFFSET
    return (shifted - np.floor(shifted + 0.5)) * length


@fused
def _unsigned_fraction(fraction: float) -> float:
    """`wrap`, but a half may keep either sign, which saves an addition and changes no length."""
    shifted = fraction + TIE_OFFSET
    return shifted - np.rint(shifted)


@fused
def _orthorhombic_squares(
    lengths: Vector, inverses: Vector, origin: Vector, x: Array, y: Array, z: Array, r2: Array, count: int
) -> None:
    for k in range(count):
        u = _unsigned_fraction((x[k] - origin[0]) * inverses[0]) * lengths[0]
        v = _unsigned_fraction((y[k] - origin[1]) * inverses[1]) * lengths[1]
        w = _unsigned_fraction((z[k] - origin[2]) * inverses[2]) * lengths[2]
        r2[k] = u * u + v * v + w * w


@fused
def _orthorhombic_images(lengths: Vector, inverses: Vector, batch: Batch, count: int) -> None:
    dx, dy, dz, r2 = batch.dx, batch.dy, batch.dz, batch.r2
    for k in range(count):
        u = _image_along(dx[k], lengths[0], inverses[0])
        v = _image_along(dy[k], lengths[1], inverses[1])
        w = _image_along(dz[k], lengths[2], inverses[2])
        dx[k], dy[k], dz[k], r2[k] = u, v, w, u * u + v * v + w * w


@helper
def _wrap_into_cell(basis: Matrix, inverse: Matrix, safe2: float, batch: Batch, count: int) -> bool:
    """Returns whether any vector is so long that another image may be shorter."""
    dx, dy, dz, r2, long = batch.dx, batch.dy, batch.dz, batch.r2, 0
    for k in range(count):
        s = apply((dx[k], dy[k], dz[k]), inverse)
        d = apply((wrap(s[0]), wrap(s[1]), wrap(s[2])), basis)
        dx[k], dy[k], dz[k], r2[k] = d[0], d[1], d[2], dot(d, d)
        long += dot(d, d) >= safe2
    return long > 0


@fused
def _fused_dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _better(best: tuple[float, float], overlap: float, length2: float, code: float) -> tuple[float, float]:
    """Would a shift by ± a lattice vector shorten the separation by more than the best so far?"""
    gain = _gain(overlap, length2)
    return (gain if gain > best[0] else best[0]), (np.copysign(code, overlap) if gain > best[0] else best[1])


@inline
def _best_shift(d: Vector, a: Vector, b: Vector, c: Vector) -> float:
    """Of the 27 nearest lattice points, the code 16i + 4j + k of the one nearest to d."""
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
    return _better(best, p - q - r, aa + bb + cc - ab - ac + bc, 11.0)[1]


@fused
def _fused_apply(v: Vector, matrix: Matrix) -> Vector:
    a, b, c = matrix
    return (
        v[0] * a[0] + v[1] * b[0] + v[2] * c[0],
        v[0] * a[1] + v[1] * b[1] + v[2] * c[1],
        v[0] * a[2] + v[1] * b[2] + v[2] * c[2],
    )


@inline
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@inline
def _gain(overlap: float, length2: float) -> float:
    """What a shift by ± a lattice vector takes off d², given twice their product and the vector's square."""
    return abs(overlap) - length2


@inline
def _either(first: float, second: float, squares: float, cross_term: float) -> float:
    """The better gain of the sum of two lattice vectors, and of their difference."""
    return _larger(_gain(first + second, squares + cross_term), _gain(first - second, squares - cross_term))


@helper
def _triclinic_squares(
    basis: Matrix, inverse: Matrix, origin: Vector, x: Array, y: Array, z: Array, batch: Batch, count: int
) -> None:
    """The squared lengths alone. Short loops and a tree of maxima let the processor overlap the pairs."""
    (a, b, c), on_a, on_b, on_c, r2 = basis, batch.dx, batch.dy, batch.dz, batch.r2
    aa, bb, cc, ab, ac, bc = dot(a, a), dot(b, b), dot(c, c), 2.0 * dot(a, b), 2.0 * dot(a, c), 2.0 * dot(b, c)
    for k in range(count):
        s = _fused_apply((x[k] - origin[0], y[k] - origin[1], z[k] - origin[2]), inverse)
        on_a[k], on_b[k], on_c[k] = _unsigned_fraction(s[0]), _unsigned_fraction(s[1]), _unsigned_fraction(s[2])
    for k in range(count):
        s = on_a[k], on_b[k], on_c[k]
        twice = _fused_apply(s, ((2.0 * aa, ab, ac), (ab, 2.0 * bb, bc), (ac, bc, 2.0 * cc)))
        on_a[k], on_b[k], on_c[k], r2[k] = twice[0], twice[1], twice[2], 0.5 * _fused_dot(s, twice)
    for k in range(count):
        p, q, r = on_a[k], on_b[k], on_c[k]
        faces = _larger(_larger(_gain(p, aa), _gain(q, bb)), _larger(_gain(r, cc), 0.0))
        edges = _larger(_larger(_either(p, q, aa + bb, ab), _either(p, r, aa + cc, ac)), _either(q, r, bb + cc, bc))
        corners = _larger(_either(p + q, r, aa + bb + cc + ab, ac + bc), _either(p - q, r, aa + bb + cc - ab, ac - bc))
        r2[k] = abs(r2[k] - _larger(_larger(faces, edges), corners))


@helper
def _shift_to_nearest(basis: Matrix, batch: Batch, count: int) -> None:
    dx, dy, dz, r2 = batch.dx, batch.dy, batch.dz, batch.r2
    a, b, c = basis
    for n in range(count):
        code = _best_shift((dx[n], dy[n], dz[n]), a, b, c)
        i = np.rint(code * 0.0625)
        j = np.rint(code * 0.25 - 4.0 * i)
        d = subtract((dx[n], dy[n], dz[n]), apply((i, j, code - 16.0 * i - 4.0 * j), basis))
        dx[n], dy[n], dz[n], r2[n] = d[0], d[1], d[2], dot(d, d)


@inline
def _scaled(factor: float, matrix: Matrix) -> Matrix:
    return times(factor, matrix[0]), times(factor, matrix[1]), times(factor, matrix[2])


@inline
def _diagonal(factor: float, matrix: Matrix) -> Vector:
    return times(factor, (matrix[0][0], matrix[1][1], matrix[2][2]))


@inline
def image_squares(
    lattices: Array, f: int, direction: float, origin: Vector, x: Array, y: Array, z: Array, batch: Batch, count: int
) -> None:
    """Fill `batch.r2` for the minimum images of (x, y, z) - origin, in a periodic box.

    A `direction` of -1 settles ties as if the vectors pointed the other way.
    """
    basis, inverse = matrix_at(lattices, f, BASIS), matrix_at(lattices, f, INVERSE)
    if lattices[f, KIND] == ORTHORHOMBIC:
        lengths, inverses = _diagonal(direction, basis), _diagonal(direction, inverse)
        _orthorhombic_squares(lengths, inverses, origin, x, y, z, batch.r2, count)
    else:
        _triclinic_squares(_scaled(direction, basis), _scaled(direction, inverse), origin, x, y, z, batch, count)


@fused
def square_lengths(batch: Batch, count: int) -> None:
    dx, dy, dz, r2 = batch.dx, batch.dy, batch.dz, batch.r2
    for k in range(count):
        r2[k] = dx[k] * dx[k] + dy[k] * dy[k] + dz[k] * dz[k]


@inline
def take_images(lattices: Array, f: int, direction: float, batch: Batch, count: int) -> None:
    """Replace the batch's vectors with their minimum images, and fill `batch.r2`."""
    basis, inverse = matrix_at(lattices, f, BASIS), matrix_at(lattices, f, INVERSE)
    if lattices[f, KIND] == ORTHORHOMBIC:
        _orthorhombic_images(_diagonal(direction, basis), _diagonal(direction, inverse), batch, count)
    elif lattices[f, KIND] != TRICLINIC:
        square_lengths(batch, count)
    elif _wrap_into_cell(
        _scaled(direction, basis), _scaled(direction, inverse), lattices[f, SAFE_RADIUS2], batch, count
    ):
        _shift_to_nearest(basis, batch, count)


@inline
def _vector_at(flat: Array, at: np.uint64) -> Vector:
    return flat[at], flat[at + np.uint64(1)], flat[at + np.uint64(2)]


@helper
def load_listed(
    lattices: Array, positions: Array, f: int, pairs: IntArray, start: int, batch: Batch, count: int
) -> int:
    """Fill `batch` with the vectors of `count` rows of a (pairs, 2) list. Returns the padded count."""
    flat, ends = positions[f].reshape(-1), pairs.reshape(-1)[2 * start :]
    for k in range(count):
        i, j = np.uint64(3 * ends[2 * k]), np.uint64(3 * ends[2 * k + 1])
        batch.dx[k], batch.dy[k], batch.dz[k] = subtract(_vector_at(flat, j), _vector_at(flat, i))
    take_images(lattices, f, 1.0, batch, count)
    return pad(batch.r2, count)
