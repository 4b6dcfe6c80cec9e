"""Functions of flat arrays. NumPy's own may round by the length or the layout of an array."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.pbc import wrap
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def nearest_differences(differences: Array, period: float) -> Array:
    result = np.empty_like(differences)
    frequency = 1.0 / period
    for i in range(len(result)):
        result[i] = wrap(differences[i] * frequency) * period
    return result


@kernel
def into_domain(x: Array, low: float, period: float) -> Array:
    result = np.empty_like(x)
    frequency = 1.0 / period
    for i in range(len(result)):
        wrapped = low + wrap((x[i] - low) * frequency) * period
        result[i] = wrapped + period if wrapped < low else wrapped
    return result


@kernel
def power(x: Array, exponent: float) -> Array:
    result = np.empty_like(x)
    for i in range(len(result)):
        result[i] = x[i] ** exponent
    return result


@kernel
def piecewise(x: Array, knots: Array, heights: Array, values: Array, slopes: Array) -> None:
    """Straight lines through (knots, heights), and constants outside them."""
    for i in range(len(x)):
        right = 0
        while right < len(knots) and x[i] >= knots[right]:
            right += 1
        if np.isnan(x[i]):
            values[i] = slopes[i] = np.nan
        elif right == 0 or right == len(knots):
            values[i], slopes[i] = heights[max(right - 1, 0)], 0.0
        else:
            slopes[i] = (heights[right] - heights[right - 1]) / (knots[right] - knots[right - 1])
            values[i] = slopes[i] * (x[i] - knots[right - 1]) + heights[right - 1]
