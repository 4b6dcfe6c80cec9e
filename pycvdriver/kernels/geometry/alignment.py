"""Weighted optimal superposition, and the deviations that remain after it.

A frame is laid on a reference as (position - centre) @ rotation. Weights add up to one, and a
reference is centred with its alignment weights. Deviations are summed atom by atom, not taken from
an eigenvalue, so they keep their digits near zero.
"""

import math

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.kernels.geometry.layouts import ALIGN, CENTRED, DISPLACE, WEIGHTED
from pycvdriver.kernels.numerics.vectors import Matrix, Vector, add, combine, cross, dot, load, store, subtract, times
from pycvdriver.kernels.runtime.jit import fused, helper, inline, kernel, reordered

ZERO = (0.0, 0.0, 0.0)
_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
# The closed form divides by a product of sums of singular values. Below this it loses digits.
_WELL_CONDITIONED = 0.02
_SINGULAR = 1e-13


@fused
def _scaled(factor: float, m: Matrix) -> Matrix:
    return times(factor, m[0]), times(factor, m[1]), times(factor, m[2])


@fused
def _plus(m: Matrix, n: Matrix) -> Matrix:
    return add(m[0], n[0]), add(m[1], n[1]), add(m[2], n[2])


@fused
def _outer(a: Vector, b: Vector) -> Matrix:
    return times(a[0], b), times(a[1], b), times(a[2], b)


@fused
def _norm2(m: Matrix) -> float:
    return dot(m[0], m[0]) + dot(m[1], m[1]) + dot(m[2], m[2])


@fused
def _cofactors(m: Matrix) -> Matrix:
    return cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])


@fused
def _turned(v: Vector, m: Matrix) -> Vector:
    return combine(v, m[0], m[1], m[2])


@fused
def _turned_back(v: Vector, m: Matrix) -> Vector:
    return dot(m[0], v), dot(m[1], v), dot(m[2], v)


@inline
def _matrix(matrices: Array, f: int) -> Matrix:
    return load(matrices, f, 0), load(matrices, f, 1), load(matrices, f, 2)


@helper
def _best_rotation(covariance: Matrix) -> Matrix:
    """The proper rotation with the largest overlap, by the closed form of Markley (1993)."""
    size2 = _norm2(covariance)
    if size2 == 0.0:
        return _IDENTITY
    c = _scaled(1.0 / math.sqrt(size2), covariance)
    cofactors = _cofactors(c)
    minors, determinant = _norm2(cofactors), dot(c[0], cofactors[0])
    # The overlap is the largest root of a quartic. Newton's steps descend to it from a bound.
    overlap = math.sqrt(1.0 + 2.0 * math.sqrt(minors + 3.4641016151377553 * max(determinant, 0.0)))
    step = 1.0
    while True:
        half = 0.5 * (overlap * overlap - 1.0)
        divisor = half * overlap - determinant
        if not divisor > _WELL_CONDITIONED:
            return _rotation_by_sweeps(c)
        if step < 1e-9:
            break
        step = (half * half - minors - 2.0 * overlap * determinant) / (2.0 * divisor)
        overlap -= step
    cubed = _turned(_turned_back(c[0], c), c), _turned(_turned_back(c[1], c), c), _turned(_turned_back(c[2], c), c)
    total = _plus(_plus(_scaled(half + 1.0, c), _scaled(overlap, cofactors)), _scaled(-1.0, cubed))
    return _scaled(1.0 / divisor, total)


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
    """The same by Jacobi's singular value decomposition, which also serves collinear atoms."""
    (a, b, c), (u, v, w) = covariance, _IDENTITY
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
        third = cross(first, _IDENTITY[0] if abs(first[0]) < 0.5 else _IDENTITY[1])
    third = times(1.0 / math.sqrt(dot(third, third)), third)
    return _plus(_plus(_outer(u, first), _outer(v, cross(third, first))), _outer(cross(u, v), third))


@helper
def fit(positions: Array, f: int, references: Array, weights: Array, r: int, rotates: bool) -> tuple[Vector, Matrix]:
    """The centre and rotation that lay frame f on reference r."""
    # Any origin serves, as the reference is centred; one among the atoms loses no digits.
    origin = load(positions, f, 0)
    centre, covariance = ZERO, (ZERO, ZERO, ZERO)
    for i in range(positions.shape[1]):
        weighted = times(weights[np.uint64(r), np.uint64(i)], subtract(load(positions, f, i), origin))
        centre = add(centre, weighted)
        covariance = _plus(covariance, _outer(weighted, load(references, r, i)))
    return add(origin, centre), _best_rotation(covariance) if rotates else _IDENTITY


@helper
def _twist(overlap: Matrix, torque: Vector) -> Vector:
    """Solve (trace - overlap) z = torque for the small turn z. The matrix is the fit's stiffness against turning."""
    trace = overlap[0][0] + overlap[1][1] + overlap[2][2]
    stiffness = _plus(_scaled(trace, _IDENTITY), _scaled(-1.0, overlap))
    cofactors = _cofactors(stiffness)
    if abs(dot(stiffness[0], cofactors[0])) <= _SINGULAR * trace * trace * trace:
        # Collinear atoms turn freely about their line. The cofactors point along it, and stiffen it.
        along = cofactors[0][0] + cofactors[1][1] + cofactors[2][2]
        if along <= _SINGULAR * trace * trace:
            return ZERO
        stiffness = _plus(stiffness, _scaled(trace / along, cofactors))
        cofactors = _cofactors(stiffness)
    return times(1.0 / dot(stiffness[0], cofactors[0]), _turned(torque, cofactors))


@helper
def _push_through_fit(
    positions: Array,
    f: int,
    references: Array,
    weights: Array,
    r: int,
    fitted: tuple[Vector, Matrix],
    on_centre: Vector,
    torque: Vector,
    forces: Array,
) -> None:
    """Add the atoms' shares of a force on the centre, and of a torque in the reference's axes."""
    centre, rotation = fitted
    twist = ZERO
    if dot(torque, torque) != 0.0:
        overlap = (ZERO, ZERO, ZERO)
        for i in range(positions.shape[1]):
            aligned = _turned(subtract(load(positions, f, i), centre), rotation)
            overlap = _plus(overlap, _outer(times(weights[r, i], aligned), load(references, r, i)))
        twist = _twist(overlap, torque)
    for i in range(positions.shape[1]):
        share = add(on_centre, _turned_back(cross(load(references, r, i), twist), rotation))
        store(forces, f, i, add(load(forces, f, i), times(weights[r, i], share)))


@inline
def transpose_frame(positions: Array, f: int, rows: Array) -> None:
    """Copy a frame to rows of x, y and z, over which loops vectorise. Its first atom becomes the origin."""
    origin = load(positions, f, 0)
    for i in range(positions.shape[1]):
        rows[0, i], rows[1, i], rows[2, i] = subtract(load(positions, f, i), origin)


@reordered
def _moments(rows: Array, reference: Array) -> tuple[Vector, Matrix]:
    """The weighted centre, and the covariance with the reference."""
    x, y, z = rows[0], rows[1], rows[2]
    u, v, w, weights = reference[WEIGHTED], reference[WEIGHTED + 1], reference[WEIGHTED + 2], reference[ALIGN]
    cx = cy = cz = xu = xv = xw = yu = yv = yw = zu = zv = zw = 0.0
    for i in range(len(x)):
        cx, cy, cz = cx + weights[i] * x[i], cy + weights[i] * y[i], cz + weights[i] * z[i]
        xu, xv, xw = xu + x[i] * u[i], xv + x[i] * v[i], xw + x[i] * w[i]
        yu, yv, yw = yu + y[i] * u[i], yv + y[i] * v[i], yw + y[i] * w[i]
        zu, zv, zw = zu + z[i] * u[i], zv + z[i] * v[i], zw + z[i] * w[i]
    return (cx, cy, cz), ((xu, xv, xw), (yu, yv, yw), (zu, zv, zw))


@reordered
def _remaining(rows: Array, reference: Array, shift: Vector, m: Matrix) -> float:
    """The weighted sum of |position @ m - shift - reference|²."""
    x, y, z = rows[0], rows[1], rows[2]
    u, v, w, weights = reference[CENTRED], reference[CENTRED + 1], reference[CENTRED + 2], reference[DISPLACE]
    total = 0.0
    for i in range(len(x)):
        dx = x[i] * m[0][0] + y[i] * m[1][0] + z[i] * m[2][0] - shift[0] - u[i]
        dy = x[i] * m[0][1] + y[i] * m[1][1] + z[i] * m[2][1] - shift[1] - v[i]
        dz = x[i] * m[0][2] + y[i] * m[1][2] + z[i] * m[2][2] - shift[2] - w[i]
        total += weights[i] * (dx * dx + dy * dy + dz * dz)
    return total


@helper
def squared_deviation(rows: Array, reference: Array, rotates: bool) -> float:
    """The mean squared deviation of a transposed frame from a reference, whose rows `layouts.py` names."""
    centre, covariance = _moments(rows, reference)
    rotation = _best_rotation(covariance) if rotates else _IDENTITY
    return _remaining(rows, reference, _turned(centre, rotation), rotation)


@helper
def push_deviation(
    positions: Array,
    f: int,
    references: Array,
    align: Array,
    displace: Array,
    r: int,
    rotates: bool,
    force: float,
    forces: Array,
) -> None:
    """Add to `forces[f]` the result of a force on `squared_deviation`."""
    centre, rotation = fit(positions, f, references, align, r, rotates)
    on_centre, torque, alike = ZERO, ZERO, True
    for i in range(positions.shape[1]):
        aligned = _turned(subtract(load(positions, f, i), centre), rotation)
        pull = times(2.0 * force * displace[r, i], subtract(aligned, load(references, r, i)))
        on_atom = _turned_back(pull, rotation)
        store(forces, f, i, add(load(forces, f, i), on_atom))
        on_centre, torque = subtract(on_centre, on_atom), add(torque, cross(aligned, pull))
        alike &= align[r, i] == displace[r, i]
    # With one set of weights the deviation is at its minimum, and does not feel the fit move.
    if not alike:
        torque = torque if rotates else ZERO
        _push_through_fit(positions, f, references, align, r, (centre, rotation), on_centre, torque, forces)


@kernel
def superpositions(positions: Array, references: Array, weights: Array, rotates: bool) -> tuple[Array, Array]:
    """The centres (frames, 1, 3) and rotations (frames, 3, 3) for the only reference."""
    centres, rotations = np.empty((len(positions), 1, 3)), np.empty((len(positions), 3, 3))
    for f in range(len(positions)):
        for r in range(len(references)):
            centre, rotation = fit(positions, f, references, weights, r, rotates)
            store(centres, f, 0, centre)
            for row in range(3):
                store(rotations, f, row, rotation[row])
    return centres, rotations


@kernel
def superposition_forces(
    positions: Array,
    references: Array,
    weights: Array,
    centres: Array,
    rotations: Array,
    on_centres: Array,
    on_rotations: Array,
) -> Array:
    forces = np.zeros_like(positions)
    for f in range(len(positions)):
        rotation, pull = _matrix(rotations, f), _matrix(on_rotations, f)
        torque = add(add(cross(rotation[0], pull[0]), cross(rotation[1], pull[1])), cross(rotation[2], pull[2]))
        fitted = load(centres, f, 0), rotation
        for r in range(len(references)):
            _push_through_fit(positions, f, references, weights, r, fitted, load(on_centres, f, 0), torque, forces)
    return forces


@kernel
def squared_deviations(positions: Array, references: Array, rotates: bool, wanted: BoolArray) -> Array:
    """The mean squared deviations, (frames, references). Those that are not wanted are infinite."""
    result, rows = np.full((len(positions), len(references)), np.inf), np.zeros((3, references.shape[2]))
    for f in range(len(positions)):
        transpose_frame(positions, f, rows)
        for r in range(len(references)):
            if wanted[f, r]:
                result[f, r] = squared_deviation(rows, references[r], rotates)
    return result


@kernel
def squared_deviation_forces(
    positions: Array, references: Array, align: Array, displace: Array, rotates: bool, force: Array
) -> Array:
    forces = np.zeros_like(positions)
    for f in range(len(positions)):
        for r in range(len(references)):
            if force[f, r] != 0.0:
                push_deviation(positions, f, references, align, displace, r, rotates, force[f, r], forces)
    return forces
