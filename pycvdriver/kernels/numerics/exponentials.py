"""exp, log and sin for loops that should vectorise, which a call to the C library prevents."""

import math

import numpy as np

from pycvdriver.kernels.runtime.jit import fused

SMALL = 0.4
# ln 2 in two parts, the first so short that its whole multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094172e-06
_TAYLOR = np.array([1 / math.factorial(n) for n in range(22)])
# Beyond this, exp(-x) nears the smallest normal number, and counts as zero.
_UNDERFLOW = 700.0
# Added to a whole number n, this leaves the exponent bits of 2^n at the low end of the sum.
_EXPONENT_BIAS = 2.0**52 + 1023
_BITS_OF_2_TO_52 = 1075 << 52


@fused
def _exp_near_zero(x: float) -> float:
    """Exact to rounding for |x| up to ln 2 / 2. A loop here would keep the caller's from vectorising."""
    c, x2 = _TAYLOR, x * x
    even = c[0] + x2 * (c[2] + x2 * (c[4] + x2 * (c[6] + x2 * (c[8] + x2 * (c[10] + x2 * c[12])))))
    odd = c[1] + x2 * (c[3] + x2 * (c[5] + x2 * (c[7] + x2 * (c[9] + x2 * (c[11] + x2 * c[13])))))
    return even + x * odd


@fused
def decay(x: float) -> float:
    """exp(-x), for x from 0 up."""
    n = np.rint(x * (-1 / math.log(2.0)))
    series = _exp_near_zero((-x - n * _LN2_HIGH) - n * _LN2_LOW)
    power = np.int64(np.float64(_EXPONENT_BIAS + n).view(np.int64) << 52).view(np.float64)
    return 0.0 if x > _UNDERFLOW else series * power


@fused
def log1p_of_small(x: float) -> float:
    """log(1 + x), exact to rounding for x from -0.3 to SMALL: twice the series of artanh(x / (2 + x))."""
    z = x / (2 + x)
    y = z * z
    tail = 1 / 11 + y * (1 / 13 + y * (1 / 15 + y * (1 / 17 + y * (1 / 19))))
    return 2 * z * (1 + y * (1 / 3 + y * (1 / 5 + y * (1 / 7 + y * (1 / 9 + y * tail)))))


@fused
def logarithm(x: float) -> float:
    """log(x), for x from 1 up."""
    # The biased exponent of the nearest power of two.
    exponent = np.float64(x * math.sqrt(2.0)).view(np.int64) >> 52
    n = np.int64(exponent | _BITS_OF_2_TO_52).view(np.float64) - _EXPONENT_BIAS
    rest = x * np.int64((2 * 1023 - exponent) << 52).view(np.float64)
    return n * _LN2_HIGH + (log1p_of_small(rest - 1.0) + n * _LN2_LOW) if x < math.inf else x


@fused
def sine_of_acute(x: float) -> float:
    """Exact to rounding for |x| up to pi / 2."""
    c, y = _TAYLOR, -x * x
    tail = c[13] + y * (c[15] + y * (c[17] + y * (c[19] + y * c[21])))
    return x * (1.0 + y * (c[3] + y * (c[5] + y * (c[7] + y * (c[9] + y * (c[11] + y * tail))))))
