"""Trigonometric functions of flat arrays. NumPy's own may round by the length of an array."""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def cosines(angles: Array) -> Array:
    result = np.empty_like(angles)
    for i in range(len(angles)):
        result[i] = math.cos(angles[i])
    return result


@kernel
def sines(angles: Array) -> Array:
    result = np.empty_like(angles)
    for i in range(len(angles)):
        result[i] = math.sin(angles[i])
    return result


@kernel
def directions(y: Array, x: Array) -> Array:
    result = np.empty_like(x)
    for i in range(len(x)):
        result[i] = math.atan2(y[i], x[i])
    return result
