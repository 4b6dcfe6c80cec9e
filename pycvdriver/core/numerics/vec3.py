"""Arithmetic on arrays whose last axis is x, y and z, with the same bits for any length of block."""

import numpy as np

from pycvdriver.arrays import Array


def dot(a: Array, b: Array) -> Array:
    """The result keeps a last axis, of length one."""
    return a[..., :1] * b[..., :1] + a[..., 1:2] * b[..., 1:2] + a[..., 2:] * b[..., 2:]


def length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def ratio(numerator: Array | float, denominator: Array) -> Array:
    """Zero where the denominator is: a gradient there has no direction."""
    return np.where(denominator == 0, 0.0, numerator) / np.where(denominator == 0, 1.0, denominator)


def unit(vectors: Array) -> Array:
    return vectors / length(vectors)


def through_unit(vectors: Array, force: Array) -> Array:
    """From a force on the result of `unit`, to one on the vectors."""
    direction = unit(vectors)
    return (force - direction * dot(direction, force)) / dot(direction, vectors)
