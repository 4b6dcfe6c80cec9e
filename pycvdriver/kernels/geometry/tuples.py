"""Distances, angles and torsions of whole tuples of atoms, given as (tuples, atoms, 3).

Each `*_forces` kernel turns a force on the quantity into forces on the tuple's atoms. Where the
gradient has no direction (coincident or collinear atoms), it is zero.
"""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.elementary import atan2
from pycvdriver.kernels.numerics.vectors import Vector, add, cross, dot, load, store, subtract, times
from pycvdriver.kernels.runtime.jit import inline, kernel

# Vectors are collinear if the squared sine of their angle is lost in the rounding of its cosine.
_COLLINEAR = 4.4e-16
# Torsions take their arctangents in batches, in a loop that vectorises.
_BATCH = 64


@inline
def _bond(tuples: Array, t: int, tail: int, head: int) -> Vector:
    return subtract(load(tuples, t, head), load(tuples, t, tail))


@inline
def _pull(forces: Array, t: int, tail: int, head: int, force: Vector) -> None:
    store(forces, t, head, force)
    store(forces, t, tail, times(-1.0, force))


@kernel
def distances(tuples: Array) -> Array:
    result = np.empty(len(tuples))
    for t in range(len(tuples)):
        d = _bond(tuples, t, 0, 1)
        result[t] = math.sqrt(dot(d, d))
    return result


@kernel
def distance_forces(tuples: Array, force: Array) -> Array:
    forces = np.zeros_like(tuples)
    for t in range(len(tuples)):
        d = _bond(tuples, t, 0, 1)
        if dot(d, d) != 0.0:
            _pull(forces, t, 0, 1, times(force[t] / math.sqrt(dot(d, d)), d))
    return forces


@kernel
def angles(tuples: Array) -> Array:
    """The angle between the vectors 1→0 and 2→3."""
    result = np.empty(len(tuples))
    for t in range(len(tuples)):
        u, v = _bond(tuples, t, 1, 0), _bond(tuples, t, 2, 3)
        normal = cross(u, v)
        defined = dot(u, u) != 0.0 and dot(v, v) != 0.0
        result[t] = math.atan2(math.sqrt(dot(normal, normal)), dot(u, v)) if defined else np.nan
    return result


@kernel
def angle_forces(tuples: Array, force: Array) -> Array:
    forces = np.zeros_like(tuples)
    for t in range(len(tuples)):
        u, v = _bond(tuples, t, 1, 0), _bond(tuples, t, 2, 3)
        normal = cross(u, v)
        if dot(normal, normal) <= _COLLINEAR * dot(u, u) * dot(v, v):
            continue
        scale = force[t] / math.sqrt(dot(normal, normal))
        _pull(forces, t, 1, 0, times(scale / dot(u, u), cross(u, normal)))
        _pull(forces, t, 2, 3, times(scale / dot(v, v), cross(normal, v)))
    return forces


@inline
def _torsion(first: Vector, axis: Vector, last: Vector) -> tuple[float, float]:
    """Its sine and its cosine, both times one positive number."""
    normal = cross(axis, last)
    return math.sqrt(dot(axis, axis)) * dot(first, normal), dot(cross(first, axis), normal)


@kernel
def torsions(tuples: Array, cosine: bool) -> Array:
    """The dihedral angle of the bonds 0→1 and 4→5 about the axis 2→3, or its cosine."""
    result, y, x = np.empty(len(tuples)), np.zeros(_BATCH), np.zeros(_BATCH)
    for start in range(0, len(tuples), _BATCH):
        batch = range(start, min(start + _BATCH, len(tuples)))
        for t in batch:
            y[t - start], x[t - start] = _torsion(
                _bond(tuples, t, 0, 1), _bond(tuples, t, 2, 3), _bond(tuples, t, 4, 5)
            )
        for k in range(_BATCH):
            y[k] = atan2(y[k], x[k])
        for t in batch:
            result[t] = math.cos(y[t - start]) if cosine else y[t - start]
    return result


@kernel
def torsion_forces(tuples: Array, cosine: bool, force: Array) -> Array:
    forces = np.zeros_like(tuples)
    for t in range(len(tuples)):
        first, axis, last = _bond(tuples, t, 0, 1), _bond(tuples, t, 2, 3), _bond(tuples, t, 4, 5)
        m, n, axis2 = cross(first, axis), cross(axis, last), dot(axis, axis)
        if dot(m, m) <= _COLLINEAR * axis2 * dot(first, first) or dot(n, n) <= _COLLINEAR * axis2 * dot(last, last):
            continue
        scale = force[t] * math.sqrt(axis2)
        if cosine:
            scale *= -math.sin(math.atan2(*_torsion(first, axis, last)))
        on_first, on_last = times(scale / dot(m, m), m), times(scale / dot(n, n), n)
        on_axis = add(times(-dot(first, axis) / axis2, on_first), times(-dot(last, axis) / axis2, on_last))
        _pull(forces, t, 0, 1, on_first)
        _pull(forces, t, 2, 3, on_axis)
        _pull(forces, t, 4, 5, on_last)
    return forces
