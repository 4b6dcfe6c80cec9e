"""Arithmetic on arrays whose last axis is x, y and z, with the same bits for any length of block."""

import numpy as np

from pycvdriver.arrays import Array


def dot(a: Array, b: Array) -> Array:
    """The dot product along the last axis, which is kept with length one."""
    return a[..., :1] * b[..., :1] + a[..., 1:2] * b[..., 1:2] + a[..., 2:] * b[..., 2:]


def length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def ratio(numerator: Array | float, denominator: Array) -> Array:
    """A quotient that is zero where the denominator is. A gradient there has no direction."""
    return np.where(denominator == 0, 0.0, numerator) / np.where(denominator == 0, 1.0, denominator)


def unit(vectors: Array) -> Array:
    return vectors / length(vectors)


def through_unit(vectors: Array, force: Array) -> Array:
    """Pass a force on the unit vectors that `unit` gives back to the vectors themselves."""
    direction = unit(vectors)
    return (force - direction * dot(direction, force)) / dot(direction, vectors)
