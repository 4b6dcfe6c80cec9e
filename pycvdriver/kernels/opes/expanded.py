"""Replays OPES_EXPANDED over a block of frames."""

import math

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.kernels.numerics.exponentials import SMALL, decay, log1p_of_small
from pycvdriver.kernels.numerics.pbc import shortest
from pycvdriver.kernels.numerics.sums import sum_of_first
from pycvdriver.kernels.opes.layouts import Expansion, Totals
from pycvdriver.kernels.runtime.jit import helper, kernel, reordered


@helper
def _energies(expansion: Expansion, x: Array, caps: Array, energies: Array, slopes: Array) -> None:
    """Fill in each state's Δu at x, and its gradient. Variable i adds no more than caps[i] to a Δu."""
    energies[:] = 0.0
    for i in range(len(x)):
        at, period, cap = x[i], expansion.periods[i], caps[i]
        highest = 0.0 if expansion.lower_half[i] else math.inf
        linear, centres, inverses, out = (
            expansion.slopes[i],
            expansion.centres[i],
            expansion.inverse_widths[i],
            slopes[i],
        )
        for s in range(len(energies)):
            offset = shortest(at - centres[s], period) * inverses[s]
            offset = highest if offset > highest else offset
            energy = linear[s] * at + 0.5 * offset * offset
            energies[s] += cap if energy > cap else energy
            out[s] = linear[s] + offset * inverses[s]


@reordered
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for s in range(len(first)):
        total += first[s] * second[s]
    return total


@helper
def _bias(energies: Array, free_energies: Array, kt: float, shares: Array) -> float:
    """V = -kT log(mean of exp(-Δu + ΔF / kT)). `shares` gets each state's fraction of that mean."""
    beta, lowest = 1 / kt, math.inf
    for s in range(len(shares)):
        shares[s] = energies[s] - beta * free_energies[s]
    for s in range(len(shares)):
        lowest = shares[s] if shares[s] < lowest else lowest
    for s in range(len(shares)):
        shares[s] = decay(shares[s] - lowest)
    total = sum_of_first(shares, len(shares))
    for s in range(len(shares)):
        shares[s] *= 1 / total
    return kt * (lowest - math.log(total / len(shares)))


@helper
def _learn(totals: Totals, free_energies: Array, kt: float, bias: float, bias_now: float, shares: Array) -> None:
    """Add a frame to the reweighted average that gives each state's ΔF.

    The frame felt `bias`. `bias_now` and `shares` are by the present ΔF, which other walkers may have changed since.
    """
    now = totals[0]
    log_gain = (bias - now.rct) / kt - math.log(now.counter)
    increment = kt * (max(log_gain, 0.0) + math.log1p(math.exp(-abs(log_gain))))
    # A state's sum grows by this times its share. rct is at least -kT log(counter), so it cannot overflow.
    gain = len(shares) * math.exp((bias - bias_now - now.rct) / kt) / now.counter
    large = 0
    for s in range(len(shares)):
        growth = gain * shares[s]
        free_energies[s] += increment - (0.0 if growth > SMALL else kt * log1p_of_small(growth))
        large += growth > SMALL
    for s in range(len(shares) if large else 0):
        if gain * shares[s] > SMALL:
            free_energies[s] -= kt * math.log1p(gain * shares[s])
    now.counter += 1
    now.rct += increment + kt * math.log1p(-1 / now.counter)


@kernel
def first_estimate(expansion: Expansion, observed: Array, caps: Array, kt: float) -> Array:
    """ΔF = -kT log(mean of exp(-Δu)) over unbiased frames. The caps apply to the first, and so bound the result."""
    states = expansion.slopes.shape[1]
    logs, energies, slopes = np.full(states, -math.inf), np.empty(states), np.empty(expansion.slopes.shape)
    no_caps = np.full(len(caps), math.inf)
    for f in range(len(observed)):
        _energies(expansion, observed[f], no_caps if f else caps, energies, slopes)
        for s in range(states):
            logs[s] = np.logaddexp(logs[s], -energies[s])
    for s in range(states):
        logs[s] = kt * (math.log(len(observed)) - logs[s])
    return logs


@kernel
def replay(
    expansion: Expansion,
    totals: Totals,
    free_energies: Array,
    work_so_far: Array,
    kt: float,
    with_work: bool,
    x: Array,
    learns: BoolArray,
    reports: BoolArray,
    biases: Array,
    gradients: Array,
    work: Array,
    rows: Array,
) -> None:
    """`x` and the next three results are (frames, walkers, ...). `work` gets each walker's total after the frame.

    Each frame that `reports` fills the next of the `rows` with rct and the free energies.
    """
    states, walkers, row = len(free_energies), x.shape[1], 0
    energies, shares, slopes = np.empty((walkers, states)), np.empty(states), np.empty(expansion.slopes.shape)
    no_caps = np.full(x.shape[2], math.inf)
    for f in range(len(x)):
        # From last to first, which leaves the shares of walker 0 for its update.
        for w in range(walkers - 1, -1, -1):
            _energies(expansion, x[f, w], no_caps, energies[w], slopes)
            biases[f, w] = _bias(energies[w], free_energies, kt, shares)
            for i in range(x.shape[2]):
                gradients[f, w, i] = kt * _dot(slopes[i], shares)
        for w in range(walkers if learns[f] else 0):
            bias_now = _bias(energies[w], free_energies, kt, shares) if w else biases[f, 0]
            _learn(totals, free_energies, kt, biases[f, w], bias_now, shares)
        for w in range(walkers):
            if with_work and learns[f]:
                work_so_far[w] += _bias(energies[w], free_energies, kt, shares) - biases[f, w]
            work[f, w] = work_so_far[w]
        if reports[f]:
            rows[row, 0] = totals[0].rct
            for s in range(states):
                rows[row, s + 1] = free_energies[s]
            row += 1
