"""Learns the Lagrange multipliers of MAXENT."""

import math

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.kernels.metad.layouts import Learning, Multipliers
from pycvdriver.kernels.runtime.jit import inline, kernel


@inline
def _acting(multiplier: float, rules: Learning) -> float:
    return min(max(multiplier, rules.lowest), rules.highest)


@kernel
def learn(
    rules: Learning, state: Multipliers, x: Array, clocks: Array, others: Array, due: BoolArray, imposed: Array
) -> Array:
    """Returns (frames, 3, arguments): the multipliers and the work before each frame's update, and the former after.

    `clocks` holds each frame's time, and what TAU is measured in. `others` is the energy of the other biases, over kT.
    Unless `imposed` is empty, its multipliers replace those that an update gives.
    """
    shown, now = np.empty((len(x), 3, x.shape[1])), state.now
    for f in range(len(x)):
        exponent, time = others[f], clocks[f, 0]
        for i in range(len(now)):
            shown[f, 0, i], shown[f, 1, i] = now[i], state.work[i]
            exponent += rules.own_weight * _acting(now[i], rules) * x[f, i]
        if due[f]:
            averaging, fixed = rules.start <= time <= rules.end, 0 <= rules.end <= time
            for i in range(len(now)):
                acting = _acting(now[i], rules)
                error = acting * rules.variance / (1 - acting * acting * rules.tail)
                rate = rules.rates[i] / (1 + clocks[f, 1] / rules.taus[i])
                now[i] += rate * (x[f, i] - error - rules.targets[i]) * math.exp(-exponent)
                if not state.is_averaged[0]:
                    state.average[i] += _acting(now[i], rules) if averaging else 0.0
                    state.average[i] /= state.samples[0] if fixed else 1.0
                now[i] = state.average[i] if fixed else now[i]
                state.work[i] += (_acting(now[i], rules) - state.learned[i]) * x[f, i]
                state.learned[i] = _acting(now[i], rules)
                now[i] = imposed[f, i] if len(imposed) else now[i]
            state.is_averaged[0] |= fixed
            state.samples[0] += averaging
        for i in range(len(now)):
            shown[f, 2, i] = now[i]
    return shown
