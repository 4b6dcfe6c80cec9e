"""Weighted optimal superposition, and the deviations that remain after it.

A frame is laid on a reference as (position - centre) @ rotation. Weights add up to one, and a
reference is centred with its alignment weights. Deviations are summed atom by atom, not taken from
an eigenvalue, so they keep their digits near zero.
"""

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.kernels.geometry.layouts import ALIGN, CENTRED, DISPLACE, WEIGHTED
from pycvdriver.kernels.geometry.rotations import (
    BATCH_SIZE,
    CENTRE,
    COVARIANCE,
    FITS,
    ROTATION,
    best_rotation,
    best_rotations,
    matrix_in,
    put_matrix,
    put_vector,
    vector_in,
)
from pycvdriver.kernels.numerics.matrices import IDENTITY, cofactors_of, outer, plus, scaled, turned, turned_back
from pycvdriver.kernels.numerics.vectors import Matrix, Vector, add, combine, cross, dot, load, store, subtract, times
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, reordered, signed

ZERO = (0.0, 0.0, 0.0)
_SINGULAR = 1e-13


@inline
def _matrix(matrices: Array, f: int) -> Matrix:
    return load(matrices, f, 0), load(matrices, f, 1), load(matrices, f, 2)


@helper
def fit(positions: Array, f: int, references: Array, weights: Array, r: int, rotates: bool) -> tuple[Vector, Matrix]:
    """The centre and rotation that lay frame f on reference r."""
    # Any origin serves, as the reference is centred; one among the atoms loses no digits.
    origin = load(positions, f, 0)
    centre, covariance = ZERO, (ZERO, ZERO, ZERO)
    for i in range(positions.shape[1]):
        weighted = times(weights[np.uint64(r), np.uint64(i)], subtract(load(positions, f, i), origin))
        centre = add(centre, weighted)
        covariance = plus(covariance, outer(weighted, load(references, r, i)))
    return add(origin, centre), best_rotation(covariance) if rotates else IDENTITY


@helper
def _twist(overlap: Matrix, torque: Vector) -> Vector:
    """Solve (trace - overlap) z = torque for the small turn z. The matrix is the fit's stiffness against turning."""
    trace = overlap[0][0] + overlap[1][1] + overlap[2][2]
    stiffness = plus(scaled(trace, IDENTITY), scaled(-1.0, overlap))
    cofactors = cofactors_of(stiffness)
    if abs(dot(stiffness[0], cofactors[0])) <= _SINGULAR * trace * trace * trace:
        # Collinear atoms turn freely about their line. The cofactors point along it, and stiffen it.
        along = cofactors[0][0] + cofactors[1][1] + cofactors[2][2]
        if along <= _SINGULAR * trace * trace:
            return ZERO
        stiffness = plus(stiffness, scaled(trace / along, cofactors))
        cofactors = cofactors_of(stiffness)
    return times(1.0 / dot(stiffness[0], cofactors[0]), turned(torque, cofactors))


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
            aligned = turned(subtract(load(positions, f, i), centre), rotation)
            overlap = plus(overlap, outer(times(weights[r, i], aligned), load(references, r, i)))
        twist = _twist(overlap, torque)
    for i in range(positions.shape[1]):
        share = add(on_centre, turned_back(cross(load(references, r, i), twist), rotation))
        store(forces, f, i, add(load(forces, f, i), times(weights[r, i], share)))


@inline
def _transpose_frame(positions: Array, f: int, rows: Array) -> None:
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
    """Add to `forces[f]` the result of a force on the mean squared deviation from reference r."""
    centre, rotation = fit(positions, f, references, align, r, rotates)
    on_centre, torque, alike = ZERO, ZERO, True
    for i in range(positions.shape[1]):
        aligned = turned(subtract(load(positions, f, i), centre), rotation)
        pull = times(2.0 * force * displace[r, i], subtract(aligned, load(references, r, i)))
        on_atom = turned_back(pull, rotation)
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
def superposed(positions: Array, centres: Array, rotations: Array, target: Vector) -> Array:
    """Each frame, shifted and turned as `superpositions` says, with its centre then at `target`."""
    result = np.empty_like(positions)
    for f in range(len(positions)):
        centre, (a, b, c) = load(centres, f, 0), _matrix(rotations, f)
        for i in range(positions.shape[1]):
            store(result, f, i, add(combine(subtract(load(positions, f, i), centre), a, b, c), target))
    return result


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
    """The mean squared deviations, (frames, references). Those that are not wanted are infinite.

    `layouts.py` names the rows of a reference.
    """
    result, rows = np.full((len(positions), len(references)), np.inf), np.zeros((3, references.shape[2]))
    batch, chosen = np.empty(BATCH_SIZE), np.empty(FITS, np.int64)
    for f in range(len(positions)):
        _transpose_frame(positions, f, rows)
        for first in range(0, len(references), FITS):
            count = signed(0)
            for r in range(first, min(first + FITS, len(references))):
                if wanted[f, r]:
                    centre, covariance = _moments(rows, references[r])
                    put_vector(batch, CENTRE + count, centre)
                    put_matrix(batch, COVARIANCE + count, covariance)
                    chosen[count] = r
                    count += 1
            best_rotations(batch, count, rotates)
            for k in range(count):
                centre, rotation = vector_in(batch, CENTRE + k), matrix_in(batch, ROTATION + k)
                result[f, chosen[k]] = _remaining(rows, references[chosen[k]], turned(centre, rotation), rotation)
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
