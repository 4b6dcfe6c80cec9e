"""Unit vectors, along the last axis of an array."""

import numpy as np

from pycvdriver.arrays import Array


def unit(vectors: Array) -> Array:
    return vectors / np.sqrt(_dot(vectors, vectors))


def through_unit(vectors: Array, force: Array) -> Array:
    """From a force on the result of `unit`, to one on the vectors."""
    direction = unit(vectors)
    return (force - direction * _dot(direction, force)) / _dot(direction, vectors)


def _dot(a: Array, b: Array) -> Array:
    products = a * b
    return products[..., :1] + products[..., 1:2] + products[..., 2:]
