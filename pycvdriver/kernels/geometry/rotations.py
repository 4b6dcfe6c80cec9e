"""The proper rotation with the largest overlap with a covariance matrix, by the closed form of Markley (1993).

One rotation is a long chain of steps that wait for each other, so `best_rotations` finds a batch side by side.
"""

import math

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.matrices import IDENTITY, cofactors_of, norm2, outer, plus, scaled, turned, turned_back
from pycvdriver.kernels.numerics.vectors import Matrix, Vector, add, cross, dot, subtract, times
from pycvdriver.kernels.runtime.jit import fused, helper, inline, unsigned

# The closed form divides by a product of sums of singular values. Below this it loses digits.
_WELL_CONDITIONED = 0.02
_LAST_STEP = 1e-9

# A batch is a flat array, with a row of FITS numbers for each quantity. Loops along rows at fixed places vectorise.
FITS = 64
# Where each quantity's first row starts. A vector has three rows, and a matrix nine.
CENTRE, COVARIANCE, ROTATION, _MINORS, _DETERMINANT, _OVERLAP, _STEP, BATCH_SIZE = (
    FITS * row for row in (0, 3, 12, 21, 22, 23, 24, 25)
)


@inline
def vector_in(batch: Array, at: int) -> Vector:
    return batch[unsigned(at)], batch[unsigned(at + FITS)], batch[unsigned(at + 2 * FITS)]


@inline
def put_vector(batch: Array, at: int, v: Vector) -> None:
    batch[unsigned(at)], batch[unsigned(at + FITS)], batch[unsigned(at + 2 * FITS)] = v


@inline
def matrix_in(batch: Array, at: int) -> Matrix:
    return vector_in(batch, at), vector_in(batch, at + 3 * FITS), vector_in(batch, at + 6 * FITS)


@inline
def put_matrix(batch: Array, at: int, m: Matrix) -> None:
    put_vector(batch, at, m[0])
    put_vector(batch, at + 3 * FITS, m[1])
    put_vector(batch, at + 6 * FITS, m[2])


@fused
def _normalised(covariance: Matrix) -> Matrix:
    return scaled(1.0 / math.sqrt(norm2(covariance)), covariance)


@fused
def _quartic(c: Matrix) -> Vector:
    """The overlap is the largest root of a quartic. These are its two coefficients, and a bound above that root."""
    cofactors = cofactors_of(c)
    minors, determinant = norm2(cofactors), dot(c[0], cofactors[0])
    positive = determinant if determinant > 0.0 else 0.0
    return minors, determinant, math.sqrt(1.0 + 2.0 * math.sqrt(minors + 3.4641016151377553 * positive))


@fused
def _divisor(determinant: float, overlap: float) -> float:
    return 0.5 * (overlap * overlap - 1.0) * overlap - determinant


@fused
def _newton_step(minors: float, determinant: float, overlap: float, last_step: float) -> float:
    """How far the overlap still falls; 0 once it has converged, or if the closed form does not serve."""
    half, divisor = 0.5 * (overlap * overlap - 1.0), _divisor(determinant, overlap)
    step = (half * half - minors - 2.0 * overlap * determinant) / (2.0 * divisor)
    return step if (divisor > _WELL_CONDITIONED) & (last_step >= _LAST_STEP) else 0.0


@fused
def _closed_form(c: Matrix, determinant: float, overlap: float) -> Matrix:
    cubed = turned(turned_back(c[0], c), c), turned(turned_back(c[1], c), c), turned(turned_back(c[2], c), c)
    total = plus(scaled(0.5 * (overlap * overlap + 1.0), c), scaled(overlap, cofactors_of(c)))
    return scaled(1.0 / _divisor(determinant, overlap), plus(total, scaled(-1.0, cubed)))


@helper
def _orthogonalised(a: Vector, b: Vector, u: Vector, v: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """Turn a and b in their plane until they are orthogonal and a is the longer; u and v turn alike."""
    angle = 0.5 * math.atan2(2.0 * dot(a, b), dot(a, a) - dot(b, b))
    cos, sin = math.cos(angle), math.sin(angle)
    return (
        add(times(cos, a), times(sin, b)),
        subtract(times(cos, b), times(sin, a)),
        add(times(cos, u), times(sin, v)),
        subtract(times(cos, v), times(sin, u)),
    )


@helper
def _rotation_by_sweeps(covariance: Matrix) -> Matrix:
    """By Jacobi's singular value decomposition, which also serves collinear atoms."""
    if norm2(covariance) == 0.0:
        return IDENTITY
    (a, b, c), (u, v, w) = _normalised(covariance), IDENTITY
    for _ in range(20):
        a, b, u, v = _orthogonalised(a, b, u, v)
        a, c, u, w = _orthogonalised(a, c, u, w)
        b, c, v, w = _orthogonalised(b, c, v, w)
        if not abs(dot(a, b)) + abs(dot(a, c)) > 1e-15 * math.sqrt(dot(b, b)) + 1e-30:
            break
    first = times(1.0 / math.sqrt(dot(a, a)), a)
    third = cross(first, b)
    if dot(third, third) < 1e-30:
        # Any turn about the line is as good as another.
        third = cross(first, IDENTITY[0] if abs(first[0]) < 0.5 else IDENTITY[1])
    third = times(1.0 / math.sqrt(dot(third, third)), third)
    return plus(plus(outer(u, first), outer(v, cross(third, first))), outer(cross(u, v), third))


@helper
def best_rotation(covariance: Matrix) -> Matrix:
    c, step = _normalised(covariance), 1.0
    minors, determinant, overlap = _quartic(c)
    while step != 0.0:
        step = _newton_step(minors, determinant, overlap, step)
        overlap -= step
    if _divisor(determinant, overlap) > _WELL_CONDITIONED:
        return _closed_form(c, determinant, overlap)
    return _rotation_by_sweeps(covariance)


@helper
def best_rotations(batch: Array, count: int, rotates: bool) -> None:
    """Fill in the first `count` of ROTATION from those of COVARIANCE."""
    if not rotates:
        for k in range(count):
            put_matrix(batch, ROTATION + k, IDENTITY)
        return
    for k in range(count):
        c = _normalised(matrix_in(batch, COVARIANCE + k))
        put_matrix(batch, ROTATION + k, c)
        put_vector(batch, _MINORS + k, _quartic(c))
        batch[_STEP + k] = 1.0
    moving = count
    while moving:
        moving = 0
        for k in range(count):
            minors, determinant, overlap = vector_in(batch, _MINORS + k)
            step = _newton_step(minors, determinant, overlap, batch[_STEP + k])
            batch[_OVERLAP + k], batch[_STEP + k] = overlap - step, step
            moving += step >= _LAST_STEP
    for k in range(count):
        rotation = _closed_form(matrix_in(batch, ROTATION + k), batch[_DETERMINANT + k], batch[_OVERLAP + k])
        put_matrix(batch, ROTATION + k, rotation)
    for k in range(count):
        if not _divisor(batch[_DETERMINANT + k], batch[_OVERLAP + k]) > _WELL_CONDITIONED:
            put_matrix(batch, ROTATION + k, _rotation_by_sweeps(matrix_in(batch, COVARIANCE + k)))
