"""exp, sin and atan2, within a few roundings, for the interpreter's loops to vectorise.

Nothing is fused, so a number gets the same bits in a vector and in the loop's scalar tail.
"""

import math

import numpy as np

from pycvdriver.kernels.runtime.jit import inline

# ln 2 in two parts, the first so short that its whole multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094172e-06
# π / 2 in three parts, likewise. They serve for angles up to LARGEST_ANGLE.
_QUARTER_TURN = 1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21
LARGEST_ANGLE = 1e5
_EXP_SERIES = np.array([1 / math.factorial(n) for n in range(18)])
_ATAN_SERIES = np.array([(-1) ** n / (2 * n + 1) for n in range(14)])
_ATAN_OF_HALF = math.atan(0.5)


@inline
def _two_to_the(n: float) -> float:
    """The sum leaves the exponent's bits at its low end."""
    return np.int64(np.float64(2.0**52 + 1023 + n).view(np.int64) << 52).view(np.float64)


@inline
def exp(x: float) -> float:
    x = 710.0 if x > 710.0 else x
    x = -746.0 if x < -746.0 else x
    n = np.rint(x * (1 / math.log(2.0)))
    c, r = _EXP_SERIES, (x - n * _LN2_HIGH) - n * _LN2_LOW
    y = r * r
    even = c[2] + y * (c[4] + y * (c[6] + y * (c[8] + y * (c[10] + y * c[12]))))
    odd = c[3] + y * (c[5] + y * (c[7] + y * (c[9] + y * (c[11] + y * c[13]))))
    # In two steps, since 2^n alone may be out of range.
    half = np.floor(0.5 * n)
    return (1.0 + (r + y * (even + r * odd))) * _two_to_the(half) * _two_to_the(n - half)


@inline
def sin(x: float, quarter_turns: float) -> float:
    """Of x plus 0 or 1 quarter turns, so 1 gives the cosine."""
    n = np.rint(x * (2 / math.pi))
    c, r = _EXP_SERIES, ((x - n * _QUARTER_TURN[0]) - n * _QUARTER_TURN[1]) - n * _QUARTER_TURN[2]
    y = -r * r
    odd = c[3] + y * (c[5] + y * (c[7] + y * (c[9] + y * (c[11] + y * (c[13] + y * (c[15] + y * c[17]))))))
    even = c[2] + y * (c[4] + y * (c[6] + y * (c[8] + y * (c[10] + y * (c[12] + y * (c[14] + y * c[16]))))))
    quadrant = n + quarter_turns - 4 * np.floor(0.25 * (n + quarter_turns))
    size = 1.0 + y * even if (quadrant == 1.0) | (quadrant == 3.0) else x if x == 0.0 else r + r * y * odd
    return -size if quadrant > 1.0 else size


@inline
def _atan_of_small(t: float) -> float:
    """For |t| up to 1/4."""
    c, y = _ATAN_SERIES, t * t
    z = y * y
    odd = c[1] + z * (c[3] + z * (c[5] + z * (c[7] + z * (c[9] + z * (c[11] + z * c[13])))))
    even = c[2] + z * (c[4] + z * (c[6] + z * (c[8] + z * (c[10] + z * c[12]))))
    return t + t * y * (odd + y * even)


@inline
def atan2(y: float, x: float) -> float:
    is_steep = abs(y) > abs(x)
    low, high = abs(x) if is_steep else abs(y), abs(y) if is_steep else abs(x)
    # Zero, infinite and extreme sides become ordinary ones with the same ratio.
    scale = 2.0**-100 if high > 1e300 else 2.0**100 if high < 1e-290 else 1.0
    low = (1.0 if low == math.inf else 0.0 * low) if high == math.inf else scale * low
    high = 1.0 if (high == math.inf) | (high == 0.0) else scale * high
    # Turn back by the nearest of three known angles.
    slope = 1.0 if low > 0.75 * high else 0.5 if low > 0.25 * high else 0.0
    known = 0.25 * math.pi if slope == 1.0 else 2 * slope * _ATAN_OF_HALF
    angle = known + _atan_of_small((low - slope * high) / (high + slope * low))
    angle = 0.5 * math.pi - angle if is_steep else angle
    return math.copysign(math.pi - angle if math.copysign(1.0, x) < 0 else angle, y)
