"""OPES_METAD and OPES_METAD_EXPLORE, frame after frame."""

import math

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.kernels.numerics.pbc import shortest
from pycvdriver.kernels.opes.estimate import deposit, follow, new_changes, overlap, overlap_change, total_weight
from pycvdriver.kernels.opes.layouts import NARROWEST, Estimate, Mixture, Rules, Space
from pycvdriver.kernels.opes.mixtures import Scratch, density, new_scratch, put
from pycvdriver.kernels.runtime.jit import helper, inline, kernel


@helper
def _bias(estimate: Estimate, rules: Rules, space: Space, x: Array, gradient: Array, scratch: Scratch) -> float:
    norm = total_weight(estimate, rules) * estimate.totals[0].zed
    probability = density(estimate.near.mixture, space, rules.cutoff2, x, gradient, scratch) / norm + rules.epsilon
    for i in range(len(gradient)):
        gradient[i] = rules.scale * (gradient[i] / norm) / probability
    return rules.scale * math.log(probability)


@inline
def _sample_size(estimate: Estimate) -> float:
    totals = estimate.totals[0]
    return (1 + totals.sum_weights) ** 2 / (1 + totals.sum_weights2)


@helper
def _observe(estimate: Estimate, rules: Rules, space: Space, x: Array) -> None:
    """Welford's update, with a mean that forgets."""
    totals, mean = estimate.totals[0], estimate.widths.mean
    totals.adaptive_counter += 1
    for i in range(len(x)):
        offset = shortest(x[i] - mean[i], space.periods[i])
        mean[i] += offset / min(totals.adaptive_counter, rules.adaptive_frames)
        estimate.widths.squares[i] += offset * shortest(x[i] - mean[i], space.periods[i])


@helper
def _choose_widths(estimate: Estimate, rules: Rules, width: Array) -> bool:
    """False if the first adaptive width is too small to trust."""
    totals, (first, least, _, squares) = estimate.totals[0], estimate.widths
    is_first = totals.counter == 2
    for i in range(len(width)):
        width[i] = first[i]
        if rules.adaptive_frames:
            # The frames before the first deposit were unbiased, and so spread less than later ones.
            squares[i] *= rules.bias_factor if is_first else 1.0
            width[i] = math.sqrt(squares[i] / totals.adaptive_counter / (1.0 if rules.explore else rules.bias_factor))
            if is_first and not rules.has_least_widths and not width[i] > NARROWEST:
                return False
            if width[i] < NARROWEST and not rules.has_least_widths:
                least[:] = NARROWEST
            width[i] = max(width[i], least[i])
            first[i] = width[i] if is_first else first[i]
    if rules.shrinking:
        # Silverman's rule.
        size = totals.counter if rules.explore else _sample_size(estimate)
        factor = (size * (len(width) + 2) / 4) ** (-1 / (len(width) + 4))
        for i in range(len(width)):
            width[i] = max(width[i] * factor, least[i])
    return True


@helper
def _learn(
    estimate: Estimate, rules: Rules, space: Space, row: Array, changes: Mixture, spare: Array, scratch: Scratch
) -> bool:
    """Deposit a Gaussian. Its `row` comes with the centre and the log-weight, and gets the widths and the height."""
    totals, mixture, variables = estimate.totals[0], estimate.mixture, len(spare)
    old_overlap = totals.zed * total_weight(estimate, rules) * mixture.size[0]
    weight, width = math.exp(row[-1]), row[variables : 2 * variables]
    totals.counter += 1
    totals.sum_weights += weight
    totals.sum_weights2 += weight * weight
    if not _choose_widths(estimate, rules, width):
        return False
    row[-2] = 1.0 if rules.explore else weight
    for i in range(variables):
        row[-2] *= estimate.widths.first[i] / width[i]
        spare[i] = row[i]
    put(mixture, mixture.size[0], spare, width, row[-2])
    deposit(estimate, rules, space, changes, spare, scratch)
    totals.list_is_stale |= rules.list_reset
    if rules.normalised:
        size, changed = mixture.size[0], changes.size[0]
        # The two ways differ with a neighbour list, or after a restart, so choose where PLUMED does.
        if size * size < 3 * size * changed + 2 * changed * changed + 100:
            new_overlap = overlap(mixture, mixture, rules, space, scratch)
        else:
            new_overlap = old_overlap + overlap_change(estimate.near.mixture, changes, rules, space, spare, scratch)
        totals.zed = new_overlap / total_weight(estimate, rules) / size
    return True


@helper
def _report(estimate: Estimate, rules: Rules, components: Array) -> None:
    totals = estimate.totals[0]
    components[0] = rules.kt * math.log(totals.sum_weights / totals.counter)
    components[1], components[2], components[3] = totals.zed, _sample_size(estimate), estimate.mixture.size[0]
    components[4], components[5], components[6] = totals.work, estimate.near.mixture.size[0], totals.list_life


@kernel
def replay(
    estimate: Estimate,
    rules: Rules,
    space: Space,
    x: Array,
    extra_bias: Array,
    observes: BoolArray,
    deposits: BoolArray,
    biases: Array,
    gradients: Array,
    before: Array,
    after: Array,
    rows: Array,
) -> int:
    """Returns how many frames were done. The mixtures must have room for every deposit.

    `before` and `after` get the COMPONENTS on either side of a frame's deposit, and `rows` its line of KERNELS.
    """
    scratch, changes, spare = new_scratch(estimate.mixture), new_changes(estimate.mixture), np.empty(x.shape[1])
    for f in range(len(x)):
        if rules.with_list:
            follow(estimate, rules, space, x[f], scratch)
        biases[f] = _bias(estimate, rules, space, x[f], gradients[f], scratch)
        _report(estimate, rules, before[f])
        if observes[f] and rules.adaptive_frames:
            _observe(estimate, rules, space, x[f])
        if deposits[f]:
            for i in range(x.shape[1]):
                rows[f, i] = x[f, i]
            rows[f, -1] = (biases[f] + extra_bias[f]) / rules.kt
            if not _learn(estimate, rules, space, rows[f], changes, spare, scratch):
                return f
            if rules.with_work:
                estimate.totals[0].work += _bias(estimate, rules, space, x[f], spare[:0], scratch) - biases[f]
        _report(estimate, rules, after[f])
    return len(x)
