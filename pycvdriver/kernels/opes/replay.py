"""Replays OPES_METAD and OPES_METAD_EXPLORE over a block of frames."""

import math

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.kernels.numerics.pbc import shortest
from pycvdriver.kernels.opes.estimate import deposit, new_changes, overlap, overlap_change, total_weight
from pycvdriver.kernels.opes.layouts import NARROWEST, Estimate, Mixture, Rules, Space
from pycvdriver.kernels.opes.mixtures import Scratch, density, new_scratch, put
from pycvdriver.kernels.opes.neighbour_lists import felt_by, follow, join_lists, share_list
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed


@helper
def _bias(estimate: Estimate, rules: Rules, space: Space, w: int, x: Array, gradient: Array, scratch: Scratch) -> float:
    """What walker w feels at x. Fills `gradient`, unless that is empty."""
    norm = total_weight(estimate, rules) * estimate.totals[0].zed
    probability = (
        density(felt_by(estimate, rules, w), space, rules.cutoff2, x, gradient, scratch) / norm + rules.epsilon
    )
    for i in range(len(gradient)):
        gradient[i] = rules.scale * (gradient[i] / norm) / probability
    return rules.scale * math.log(probability)


@inline
def _sample_size(estimate: Estimate) -> float:
    """The effective number of deposits, `neff`."""
    totals = estimate.totals[0]
    return (1 + totals.sum_weights) ** 2 / (1 + totals.sum_weights2)


@helper
def _observe(estimate: Estimate, rules: Rules, space: Space, x: Array) -> None:
    """Add a frame to each walker's running variance, by Welford's update with a mean that forgets."""
    totals, mean = estimate.totals[0], estimate.widths.mean
    totals.adaptive_counter += 1
    for w in range(len(x)):
        for i in range(x.shape[1]):
            offset = shortest(x[w, i] - mean[w, i], space.periods[i])
            mean[w, i] += offset / min(totals.adaptive_counter, rules.adaptive_frames)
            estimate.widths.squares[w, i] += offset * shortest(x[w, i] - mean[w, i], space.periods[i])


@helper
def _choose_widths(estimate: Estimate, rules: Rules, w: int, width: Array) -> bool:
    """Those of walker w's new Gaussian. False if the first adaptive width is too small to trust."""
    totals, widths = estimate.totals[0], estimate.widths
    first, least, squares = widths.first[w], widths.least[w], widths.squares[w]
    is_first = totals.counter == 1 + len(estimate.walkers)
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
def _deposit_all(
    estimate: Estimate, rules: Rules, space: Space, rows: Array, changes: Mixture, spare: Array, scratch: Scratch
) -> int:
    """Add a Gaussian for each walker, and renew Z. Returns the number of walkers, or the first that has no width.

    Each of the `rows` comes with the centre and the log-weight, and gets the widths and the height.
    """
    totals, mixture, variables, count = estimate.totals[0], estimate.mixture, len(spare), len(rows)
    old_overlap = totals.zed * total_weight(estimate, rules) * mixture.size[0]
    for w in range(count):
        weight = math.exp(rows[w, -1])
        totals.counter += 1
        totals.sum_weights += weight
        totals.sum_weights2 += weight * weight
        rows[w, -2] = 1.0 if rules.explore else weight
    if rules.with_list and count > 1:
        join_lists(estimate, scratch)
    changes.size[0] = 0
    for w in range(count):
        row, width = rows[w], rows[w, variables : 2 * variables]
        if not _choose_widths(estimate, rules, w, width):
            return w
        for i in range(variables):
            row[-2] *= estimate.widths.first[w, i] / width[i]
            spare[i] = row[i]
        put(mixture, mixture.size[0], spare, width, row[-2])
        deposit(estimate, rules, space, changes, spare, scratch)
        estimate.walkers[w].list_is_stale |= rules.list_reset
    if rules.with_list:
        share_list(estimate)
    if rules.normalised:
        size, changed = mixture.size[0], changes.size[0]
        # The two ways differ with a neighbour list, or after a restart, so choose where PLUMED does.
        if size * size < 3 * size * changed + 2 * changed * changed + 100:
            new_overlap = overlap(mixture, mixture, rules, space, scratch)
        else:
            near = felt_by(estimate, rules, signed(0))
            new_overlap = old_overlap + overlap_change(near, changes, rules, space, spare, scratch)
        totals.zed = new_overlap / total_weight(estimate, rules) / size
    return count


@helper
def _report(estimate: Estimate, rules: Rules, components: Array) -> None:
    """Fill a row of COMPONENTS for each walker."""
    totals = estimate.totals[0]
    rct, neff = rules.kt * math.log(totals.sum_weights / totals.counter), _sample_size(estimate)
    for w in range(len(components)):
        walker, own = estimate.walkers[w], components[w]
        own[0], own[1], own[2], own[3] = rct, totals.zed, neff, estimate.mixture.size[0]
        own[4], own[5], own[6] = walker.work, estimate.lists.sizes[w], walker.list_life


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
    """Returns frames × walkers, or else frame × walkers + walker for the first whose width cannot be measured.

    Arrays are (frames, walkers, ...), but for the two flags. `before` and `after` get the COMPONENTS on either side of
    a frame's deposits. `rows` gets the lines of KERNELS, for the frames that deposit. The estimate must have room.
    """
    count, variables, turn = x.shape[1], x.shape[2], 0
    changes, spare = new_changes(estimate.mixture, count), np.empty(variables)
    scratch = new_scratch(changes)
    for f in range(len(x)):
        for w in range(count):
            if rules.with_list:
                follow(estimate, rules, space, w, x[f, w], scratch)
            biases[f, w] = _bias(estimate, rules, space, w, x[f, w], gradients[f, w], scratch)
        _report(estimate, rules, before[f])
        if observes[f] and rules.adaptive_frames:
            _observe(estimate, rules, space, x[f])
        if deposits[f]:
            for w in range(count):
                for i in range(variables):
                    rows[turn, w, i] = x[f, w, i]
                rows[turn, w, -1] = (biases[f, w] + extra_bias[f, w]) / rules.kt
            done = _deposit_all(estimate, rules, space, rows[turn], changes, spare, scratch)
            if done < count:
                return f * count + done
            for w in range(count if rules.with_work else 0):
                estimate.walkers[w].work += _bias(estimate, rules, space, w, x[f, w], spare[:0], scratch) - biases[f, w]
            turn += 1
        _report(estimate, rules, after[f])
    return len(x) * count
