"""Arithmetic on the arrays of a block, in which a frame's bits do not depend on the other frames."""

import functools

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray


def contiguous(numbers: Array) -> Array:
    """The array as contiguous, writable float64. Kernels are compiled for that layout, and any other compiles again."""
    if numbers.flags.carray and numbers.dtype == np.float64:
        return numbers
    return np.array(numbers, np.float64, order="C")


def flat(numbers: Array) -> Array:
    return contiguous(numbers).reshape(-1)


def sum_per_frame(numbers: Array) -> Array:
    """Sum all axes but the first, in an order that does not depend on the number of frames."""
    total: Array = contiguous(numbers).reshape(len(numbers), -1).sum(axis=1)
    return total


def sum_of_rows(rows: Array) -> Array:
    """Along the first axis, one row after another, whatever the length of a row."""
    total: Array = functools.reduce(np.add, rows)
    return total


def power(numbers: Array, exponent: float) -> Array:
    if exponent == 0:
        return np.ones_like(numbers)
    if exponent in (1, 2):
        return numbers if exponent == 1 else numbers * numbers
    return kernels.numerics.elementwise.power(flat(numbers), float(exponent)).reshape(numbers.shape)


def indices(numbers: Array | IntArray) -> IntArray:
    """The array as contiguous, writable int64, which is the layout that kernels are compiled for."""
    return np.require(numbers, np.int64, ["C", "W"])


def table_of(*columns: Array) -> Array:
    """Arrays (frames, ...) side by side, as (frames, elements)."""
    return np.concatenate([column.reshape(len(column), -1) for column in columns], axis=1)


def for_each_element(per_frame: Array, like: Array) -> Array:
    """One number a frame, repeated for each element."""
    return np.broadcast_to(per_frame.reshape(-1, *[1] * (like.ndim - 1)), like.shape)


def linear_map(matrix: Array, vectors: Array) -> Array:
    """A fixed (m, n) matrix times vectors (..., n)."""
    rows = contiguous(vectors).reshape(-1, matrix.shape[1])
    return kernels.numerics.linear_maps.applied(contiguous(matrix), rows).reshape(*vectors.shape[:-1], len(matrix))
