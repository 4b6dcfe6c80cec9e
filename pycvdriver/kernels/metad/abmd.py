"""The ratchet of ABMD, with the random numbers that PLUMED would draw for its noise.

They come from the minimal standard generator of Park and Miller, through a Bays-Durham shuffle.
"""

import math

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.kernels.runtime.jit import helper, inline, kernel

_MULTIPLIER, _MODULUS = 16807, 2**31 - 1
_SLOTS, _WARM_UP = 32, 8
# A generator is its slots, then the congruence's latest number, and then the latest that was drawn.
_LATEST, _DRAWN = _SLOTS, _SLOTS + 1
# A ratchet is the least squared distance so far, its noise, and a spare normal number or NaN.
_LEAST, _NOISE, _SPARE = range(3)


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
def _normal(generator: IntArray, ratchet: Array) -> float:
    """By Marsaglia's polar method, which gives two at a time."""
    spare, ratchet[_SPARE] = ratchet[_SPARE], np.nan
    if not math.isnan(spare):
        return spare
    u = v = square = 0.0
    while not 0 < square < 1:
        u, v = _uniform(generator), _uniform(generator)
        square = u * u + v * v
    scale = math.sqrt(-2 * math.log(square) / square)
    ratchet[_SPARE] = u * scale
    return v * scale


@kernel
def follow(squares: Array, ratchet: Array, generator: IntArray) -> tuple[Array, BoolArray]:
    """For each frame's squared distance: the ratchet's least, and whether it pushes. A negative least is unset."""
    least, pushes = np.empty(len(squares)), np.empty(len(squares), np.bool_)
    for f in range(len(squares)):
        kick = 2 * ratchet[_NOISE] * _normal(generator, ratchet) if ratchet[_NOISE] > 0 else 0.0
        if squares[f] <= ratchet[_NOISE]:
            ratchet[_NOISE] = 0.0
        pushes[f] = not (ratchet[_LEAST] < 0 or squares[f] < ratchet[_LEAST])
        least[f] = ratchet[_LEAST] = ratchet[_LEAST] + kick if pushes[f] else squares[f]
    return least, pushes
