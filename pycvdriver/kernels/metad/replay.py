"""Replays metadynamics over a block of frames.

The first of the `sums` is the bias, which all walkers feel. If they differ in their bias factors, each has its own
copy of it, which takes every hill at its own scale. With NLIST, a sum for each walker follows: the hills near it.
"""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.grids.hills import deposit, new_scratch, value_at
from pycvdriver.kernels.grids.layouts import Shapes, Sums
from pycvdriver.kernels.grids.summaries import barrier, reweighting_factor, summarise
from pycvdriver.kernels.metad.neighbour_list import has_strayed, list_neighbours
from pycvdriver.kernels.metad.replay_layouts import (
    ACCELERATION,
    BARRIER,
    BOOSTED_STEPS,
    MAX_BIAS,
    MUST_LIST,
    PACE,
    RCT,
    STARTED,
    STEPS_SINCE_LISTING,
    WORK,
    Components,
    MetadRules,
    MetadState,
    Pacing,
    ReplayFrames,
    ReplayResults,
    Walkers,
)
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, subroutine


@kernel
def replay(
    sums: Sums,
    rules: MetadRules,
    walkers: Walkers,
    state: MetadState,
    frames: ReplayFrames,
    shapes: Shapes,
    log_weights: Array,
    results: ReplayResults,
    components: Components,
) -> int:
    """Returns frames × walkers, or else frame × walkers + walker for the first that has no bias or no valid hill.

    `shapes` and `log_weights` have a row for each turn and walker. A height is multiplied by exp(log_weight).
    """
    count, copies, work = len(walkers), len(state.summaries), new_scratch(sums)
    slopes, trace = np.empty(frames.x.shape[2]), np.empty(results.traces.shape[3])
    for f in range(len(frames.steps)):
        step, turn = frames.steps[f], frames.turns[f]
        adds = turn >= 0 and step % int(state.numbers[0, PACE]) == 0
        for w in range(count):
            x, now, copy = frames.x[f, w], state.numbers[w], w if copies > 1 else 0
            if rules.list_reach2:
                now[STEPS_SINCE_LISTING] += 1
                if now[MUST_LIST] or has_strayed(sums.axes[0], state.listings[w], x, rules.list_slack):
                    list_neighbours(sums, copy, copies + w, rules.list_reach2, now, state.listings[w], x, work)
            felt = copies + w if rules.list_reach2 else copy
            bias, exists = value_at(sums, felt, x, results.gradients[f, w], results.traces[f, w, 0], work)
            if not exists:
                return f * count + w
            if rules.list_reach2:
                results.traces[f, w, 0, 0], results.traces[f, w, 0, 1] = sums.firsts[copy], sums.counts[copy]
            results.biases[f, w] = bias
            if rules.has_acceleration:
                _accelerate(rules, walkers, w, now, step, bias)
            for k in range(len(components.places)):
                components.numbers[f, w, 0, k] = now[components.places[k]]
        if adds:
            for w in range(count):
                row = turn * count + w
                height = _height(sums, walkers, state, w, results.biases[f, w], work) * math.exp(log_weights[row])
                if not math.isfinite(height + shapes.reach[row, 0]):
                    return f * count + w
                results.heights[turn, w, 0] = height
            _add_hills(sums, rules, walkers, copies, frames.x[f], results.heights[turn], shapes, turn * count, work)
            results.deposited[f] = True
        reads = frames.updates[f] and rules.read_steps > 0 and step % rules.read_steps == 0
        if adds or (reads and rules.rct_steps > 0 and step % rules.rct_steps == 0):
            _survey(sums, rules, walkers, state, step, slopes, trace, work)
        for w in range(count):
            x, now, copy = frames.x[f, w], state.numbers[w], w if copies > 1 else 0
            if frames.updates[f]:
                now[STARTED] = 1.0
                now[MUST_LIST] = 1.0 if adds else now[MUST_LIST]
                if rules.has_work and rules.list_reach2:
                    list_neighbours(sums, copy, copies + w, rules.list_reach2, now, state.listings[w], x, work)
                    now[WORK] += value_at(sums, copies + w, x, slopes, trace, work)[0] - results.biases[f, w]
                elif rules.has_work and adds:
                    now[WORK] += value_at(sums, copy, x, slopes, trace, work)[0] - results.biases[f, w]
                now[MUST_LIST] = 1.0 if reads else now[MUST_LIST]
                if rules.pacing.every and step % rules.pacing.every == 0:
                    _adapt_pace(rules.pacing, now, step)
            for k in range(len(components.places)):
                components.numbers[f, w, 1, k] = now[components.places[k]]
    return len(frames.steps) * count


@kernel
def survey(sums: Sums, rules: MetadRules, walkers: Walkers, state: MetadState, step: int, trace: Array) -> None:
    """Renew the components that describe the whole grid, after hills were read from a file. `trace` is scratch."""
    _survey(sums, rules, walkers, state, step, np.empty(sums.axes.shape[1]), trace, new_scratch(sums))


@helper
def _height(sums: Sums, walkers: Walkers, state: MetadState, w: int, bias: float, work: Array) -> float:
    """That of the hill of walker w, after every kind of tempering."""
    own, copy = walkers[w], w if len(state.summaries) > 1 else 0
    excess = max(state.numbers[w, BARRIER] - own.threshold, 0.0) * own.transition_rate
    if own.alpha == 1:
        height: float = own.height * math.exp(-bias * own.well_rate - excess)
    else:
        odds = own.alpha / (1 - own.alpha)
        height = own.height * (math.exp(-bias * own.well_rate) * (1 + excess / odds) ** -odds)
    if own.damping_rate:
        rates = own.rct_rate, own.well_rate
        highest = summarise(sums.tables[copy, 0], sums.stale[copy], rates, state.summaries[copy], work)
        height *= math.exp(-max(highest, 0.0) * own.damping_rate)
    return height


@helper
def _add_hills(
    sums: Sums,
    rules: MetadRules,
    walkers: Walkers,
    copies: int,
    centres: Array,
    heights: Array,
    shapes: Shapes,
    first_row: int,
    work: Array,
) -> None:
    """The hills of all walkers, to every copy of the bias."""
    for copy in range(copies):
        if rules.flies:
            sums.firsts[copy] = sums.counts[copy]
        for w in range(len(walkers)):
            height, row = heights[w, 0] * (walkers[w].file_scale / walkers[copy].file_scale), first_row + w
            deposit(sums, copy, centres[w], height, shapes.whitening[row], shapes.reach[row], work)


@subroutine
def _survey(
    sums: Sums,
    rules: MetadRules,
    walkers: Walkers,
    state: MetadState,
    step: int,
    slopes: Array,
    trace: Array,
    work: Array,
) -> None:
    """Renew `maxbias`, `transbias` and, if it is due, c(t)."""
    copies = len(state.summaries)
    for copy in range(copies):
        now, own, grid, summaries = state.numbers[copy], walkers[copy], sums.tables[copy, 0], state.summaries[copy]
        rates, rct_is_due = (own.rct_rate, own.well_rate), own.rct_rate != 0 and step % rules.rct_steps == 0
        if rules.has_max or rct_is_due:
            highest = summarise(grid, sums.stale[copy], rates, summaries, work)
            now[MAX_BIAS] = max(highest, 0.0)
            if rct_is_due:
                now[RCT] = reweighting_factor(summaries, highest, rates, own.kt)
        if len(rules.wells) == 1:
            now[BARRIER] = value_at(sums, copy, rules.wells[0], slopes, trace, work)[0]
        elif len(rules.wells):
            now[BARRIER] = barrier(sums.axes[copy], grid, rules.wells)
    for w in range(copies, len(walkers)):
        for place in (RCT, MAX_BIAS, BARRIER):
            state.numbers[w, place] = state.numbers[0, place]


@inline
def _accelerate(rules: MetadRules, walkers: Walkers, w: int, now: Array, step: int, bias: float) -> None:
    """The acceleration factor is the mean of exp(V / kT) over the steps so far."""
    own = walkers[w]
    if now[STARTED]:
        now[BOOSTED_STEPS] += rules.stride * math.exp(own.acts * bias / own.kt)
        now[ACCELERATION] = now[BOOSTED_STEPS] / step
    elif own.earlier_acceleration > 0:
        now[BOOSTED_STEPS] = own.earlier_acceleration * step
        if rules.pacing.every:
            _adapt_pace(rules.pacing, now, step)


@helper
def _adapt_pace(rule: Pacing, now: Array, step: int) -> None:
    """FREQUENCY_ADAPTIVE: the pace grows with the acceleration factor, and never falls."""
    mean = now[BOOSTED_STEPS] / step
    if mean >= rule.min_acceleration:
        now[PACE] = min(max(now[PACE], rule.pace * np.floor(mean / rule.min_acceleration + 0.5)), rule.slowest)
