"""The ratchet of ABMD."""

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.kernels.numerics.random import normal
from pycvdriver.kernels.runtime.jit import kernel

# A ratchet is the least squared distance so far, its noise, and a spare normal number or NaN.
_LEAST, _NOISE = range(2)


@kernel
def follow(squares: Array, ratchet: Array, generator: IntArray) -> tuple[Array, BoolArray]:
    """From each frame's ρ = (x - TO)², give ρm, the least ρ so far, and whether the bias pushes.

    `ratchet` carries the state from block to block. Its ρm is negative until the first frame.
    """
    least, pushes = np.empty(len(squares)), np.empty(len(squares), np.bool_)
    for f in range(len(squares)):
        kick = 2 * ratchet[_NOISE] * normal(generator, ratchet) if ratchet[_NOISE] > 0 else 0.0
        if squares[f] <= ratchet[_NOISE]:
            ratchet[_NOISE] = 0.0
        pushes[f] = not (ratchet[_LEAST] < 0 or squares[f] < ratchet[_LEAST])
        least[f] = ratchet[_LEAST] = ratchet[_LEAST] + kick if pushes[f] else squares[f]
    return least, pushes
