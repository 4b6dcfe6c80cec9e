"""The random numbers that PLUMED draws: Park and Miller's minimal standard generator, with a Bays-Durham shuffle."""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.runtime.jit import helper, inline, kernel

_MULTIPLIER, _MODULUS = 16807, 2**31 - 1
_SLOTS, _WARM_UP = 32, 8
# A generator is its slots, then the congruence's latest number, and then the latest that was drawn.
_LATEST, _DRAWN = _SLOTS, _SLOTS + 1


@inline
def _next(generator: IntArray) -> int:
    generator[_LATEST] = generator[_LATEST] * _MULTIPLIER % _MODULUS
    return generator[_LATEST]


@kernel
def new_generator(seed: int) -> IntArray:
    generator = np.empty(_SLOTS + 2, np.int64)
    generator[_LATEST] = max(abs(seed) % _MODULUS, 1)
    for _ in range(_WARM_UP):
        _next(generator)
    for slot in range(_SLOTS):
        generator[_SLOTS - 1 - slot] = _next(generator)
    generator[_DRAWN] = generator[0]
    return generator


@helper
def _uniform(generator: IntArray) -> float:
    """Between -1 and 1."""
    slot = generator[_DRAWN] * _SLOTS >> 31
    generator[_DRAWN], generator[slot] = generator[slot], _next(generator)
    return 2 * (generator[_DRAWN] / _MODULUS) - 1


@helper
def normal(generator: IntArray, kept: Array) -> float:
    """By Marsaglia's polar method, which gives two at a time. The last number of `kept` is the spare one, or NaN."""
    spare, kept[-1] = kept[-1], np.nan
    if not math.isnan(spare):
        return spare
    u = v = square = 0.0
    while not 0 < square < 1:
        u, v = _uniform(generator), _uniform(generator)
        square = u * u + v * v
    scale = math.sqrt(-2 * math.log(square) / square)
    kept[-1] = u * scale
    return v * scale
