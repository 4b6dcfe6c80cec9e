"""3 × 3 matrices, as tuples of their rows."""

from pycvdriver.kernels.numerics.vectors import Matrix, Vector, add, combine, cross, dot, times
from pycvdriver.kernels.runtime.jit import fused

IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@fused
def scaled(factor: float, m: Matrix) -> Matrix:
    return times(factor, m[0]), times(factor, m[1]), times(factor, m[2])


@fused
def plus(m: Matrix, n: Matrix) -> Matrix:
    return add(m[0], n[0]), add(m[1], n[1]), add(m[2], n[2])


@fused
def outer(a: Vector, b: Vector) -> Matrix:
    return times(a[0], b), times(a[1], b), times(a[2], b)


@fused
def norm2(m: Matrix) -> float:
    return dot(m[0], m[0]) + dot(m[1], m[1]) + dot(m[2], m[2])


@fused
def cofactors_of(m: Matrix) -> Matrix:
    return cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])


@fused
def turned(v: Vector, m: Matrix) -> Vector:
    return combine(v, m[0], m[1], m[2])


@fused
def turned_back(v: Vector, m: Matrix) -> Vector:
    return dot(m[0], v), dot(m[1], v), dot(m[2], v)
