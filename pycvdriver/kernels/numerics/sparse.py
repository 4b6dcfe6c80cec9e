"""Products of matrices, sparse and dense. Every sum runs in one order, whatever the block.

A sparse matrix is (frames, slots) of `keys`, row × columns + column or negative, and of `entries`.
"""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def take(table: Array, places: IntArray) -> Array:
    result = np.empty(places.shape)
    for f in range(len(places)):
        for slot in range(places.shape[1]):
            result[f, slot] = table[f, places[f, slot]] if places[f, slot] >= 0 else 0.0
    return result


@kernel
def spread(numbers: Array, places: IntArray, width: int) -> Array:
    result = np.zeros((len(places), width))
    for f in range(len(places)):
        for slot in range(places.shape[1]):
            if places[f, slot] >= 0:
                result[f, places[f, slot]] += numbers[f, slot]
    return result


@kernel
def multiply(keys: IntArray, entries: Array, rows: int, columns: int, transposed: bool, right: Array) -> Array:
    """A sparse matrix, or its transpose, times a dense one (frames, rows, k)."""
    result = np.zeros((len(keys), columns if transposed else rows, right.shape[2]))
    for f in range(len(keys)):
        for slot in range(keys.shape[1]):
            if keys[f, slot] >= 0:
                i, j = divmod(keys[f, slot], columns)
                i, j = (j, i) if transposed else (i, j)
                for k in range(right.shape[2]):
                    result[f, i, k] += entries[f, slot] * right[f, j, k]
    return result


@kernel
def row_products(keys: IntArray, left: Array, right: Array) -> Array:
    """The stored elements of `left` times the transpose of `right`."""
    result = np.zeros(keys.shape)
    for f in range(len(keys)):
        for slot in range(keys.shape[1]):
            if keys[f, slot] >= 0:
                i, j = divmod(keys[f, slot], right.shape[1])
                for k in range(left.shape[2]):
                    result[f, slot] += left[f, i, k] * right[f, j, k]
    return result


@kernel
def multiply_dense(left: Array, right: Array) -> Array:
    result = np.zeros((len(left), left.shape[1], right.shape[2]))
    for f in range(len(left)):
        for i in range(left.shape[1]):
            for j in range(left.shape[2]):
                factor = left[f, i, j]
                for k in range(right.shape[2]):
                    result[f, i, k] += factor * right[f, j, k]
    return result
