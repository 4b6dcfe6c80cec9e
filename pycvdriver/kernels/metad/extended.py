"""Moves the fictitious particles of EXTENDED_LAGRANGIAN."""

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.kernels.numerics.pbc import shortest
from pycvdriver.kernels.numerics.random import normal
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def integrate(
    x: Array, moves: BoolArray, pushes: Array, dt: float, rules: Array, state: Array, generator: IntArray, spare: Array
) -> Array:
    """Returns (frames, 2, particles): the positions and the latest whole-step velocities, before each frame's move.

    The rows of `rules` are the spring constant, the mass, the period, and the thermostat's damping and noise in half a
    step. Those of `state` are the position, the whole-step velocity, and the half-step velocity.
    """
    shown = np.empty((len(x), 2, x.shape[1]))
    for f in range(len(x)):
        for i in range(x.shape[1]):
            shown[f, 0, i], shown[f, 1, i] = state[0, i], state[1, i]
            if moves[f]:
                force = rules[0, i] * shortest(x[f, i] - state[0, i], rules[2, i]) + pushes[i]
                kick, damping, noise = 0.5 * force * dt / rules[1, i], rules[3, i], rules[4, i]
                state[1, i] = damping * (state[2, i] + kick) + noise * normal(generator, spare)
                state[2, i] = damping * state[1, i] + noise * normal(generator, spare) + kick
                state[0, i] = shortest(state[0, i] + state[2, i] * dt, rules[2, i])
    return shown
