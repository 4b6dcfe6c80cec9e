"""Three-vectors: as tuples inside kernels, and as (frames, count, 3) arrays outside."""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.runtime.jit import inline, kernel

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]


@inline
def load(array: Array, i: int, j: int) -> Vector:
    # An unsigned index spares Numba's check for a negative one.
    at = array[np.uint64(i), np.uint64(j)]
    return at[0], at[1], at[2]


@inline
def store(array: Array, i: int, j: int, v: Vector) -> None:
    at = array[np.uint64(i), np.uint64(j)]
    at[0], at[1], at[2] = v


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def times(factor: float, v: Vector) -> Vector:
    return factor * v[0], factor * v[1], factor * v[2]


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def combine(weights: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
    """A row vector times the matrix whose rows are a, b and c."""
    return add(add(times(weights[0], a), times(weights[1], b)), times(weights[2], c))


@kernel
def transform(vectors: Array, matrices: Array) -> Array:
    """Each frame's row vectors times its matrix. BLAS would round by the length of the block."""
    result = np.empty_like(vectors)
    for f in range(vectors.shape[0]):
        a, b, c = load(matrices, f, 0), load(matrices, f, 1), load(matrices, f, 2)
        for i in range(vectors.shape[1]):
            store(result, f, i, combine(load(vectors, f, i), a, b, c))
    return result


@kernel
def virial(positions: Array, forces: Array) -> Array:
    """Minus the sum over atoms of position ⊗ force."""
    result = np.zeros((positions.shape[0], 3, 3))
    for f in range(positions.shape[0]):
        for i in range(positions.shape[1]):
            for k in range(3):
                store(result, f, k, subtract(load(result, f, k), times(positions[f, i, k], load(forces, f, i))))
    return result


@kernel
def gather(source: Array, frames: IntArray, rows: IntArray, result: Array, places: IntArray) -> None:
    """result[f, places[i]] = source[frames[f], rows[i]]."""
    for f in range(len(frames)):
        for i in range(len(rows)):
            store(result, f, places[i], load(source, frames[f], rows[i]))


@kernel
def scatter_add(target: Array, frames: IntArray, rows: IntArray, vectors: Array) -> None:
    """target[frames[f], rows[i]] += vectors[f, i], where rows may repeat."""
    for f in range(len(frames)):
        for i in range(len(rows)):
            store(target, frames[f], rows[i], add(load(target, frames[f], rows[i]), load(vectors, f, i)))


@inline
def pull_bond(on_atoms: Array, virials: Array, f: int, i: int, j: int, d: Vector, pull: Vector) -> None:
    """Apply a force on the vector d from atom i to atom j."""
    store(on_atoms, f, i, subtract(load(on_atoms, f, i), pull))
    store(on_atoms, f, j, add(load(on_atoms, f, j), pull))
    for axis in range(3):
        store(virials, f, axis, subtract(load(virials, f, axis), times(d[axis], pull)))
