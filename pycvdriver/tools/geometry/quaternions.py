"""Quaternions (w, i, j, k) as symbolic terms."""

from collections.abc import Sequence

from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call, cross, direction_of, dot, length, ratio, term

# Below this, four times w² is too small to divide by.
_LEAST_TRACE = 1e-8


def orientation(first: Sequence[Term], second: Sequence[Term]) -> list[Term]:
    """The rotation that takes the x axis to the first vector, and the xy plane to that of both."""
    x, z = direction_of(first), direction_of(cross(first, second))
    y = cross(z, x)
    wi, wj, wk, ij, ik, jk = y[2] - z[1], z[0] - x[2], x[1] - y[0], x[1] + y[0], z[0] + x[2], y[2] + z[1]
    # Each is the quaternion times four times one of its components, which then comes out positive.
    by_w = [1 + x[0] + y[1] + z[2], wi, wj, wk]
    by_i = [wi, 1 + x[0] - y[1] - z[2], ij, ik]
    by_j = [wj, ij, 1 - x[0] + y[1] - z[2], jk]
    by_k = [wk, ik, jk, 1 - x[0] - y[1] + z[2]]
    half_turn = _if_above(x[0], call(Op.MAX, y[1], z[2]), by_i, _if_above(y[1], z[2], by_j, by_k))
    return direction_of(_if_above(by_w[0], term(_LEAST_TRACE), by_w, half_turn))


def _if_above(a: Term, b: Term, then: list[Term], otherwise: list[Term]) -> list[Term]:
    not_above = call(Op.STEP, b - a)
    return [call(Op.SELECT, not_above, no, yes) for yes, no in zip(then, otherwise, strict=True)]


def _product(p: Sequence[Term], q: Sequence[Term]) -> list[Term]:
    parts = zip(p[1:], q[1:], cross(p[1:], q[1:]), strict=True)
    return [p[0] * q[0] - dot(p[1:], q[1:]), *(p[0] * b + q[0] * a + c for a, b, c in parts)]


def relative_rotation(p: Sequence[Term], q: Sequence[Term]) -> list[Term]:
    """The conjugate of p, times q."""
    return _product([p[0], *(-part for part in p[1:])], q)


def direction_in_frame(q: Sequence[Term], vector: Sequence[Term]) -> list[Term]:
    """The direction of a vector along the axes of the orientation q. That of a zero vector is zero."""
    inverse = ratio(1, length(*vector))
    return [part * inverse for part in _product(relative_rotation(q, [term(0), *vector]), q)[1:]]
