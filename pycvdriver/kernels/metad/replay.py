"""Replays metadynamics over a block of frames.

The bias is sum 0. With a neighbour list, sum 1 holds copies of the hills that are near.
"""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.grids.hill_grids import offset
from pycvdriver.kernels.grids.hill_lists import whiten, whitening_row
from pycvdriver.kernels.grids.hills import deposit, new_scratch, value_at
from pycvdriver.kernels.grids.layouts import (
    ACCELERATION,
    BARRIER,
    BATCH,
    BOOSTED_STEPS,
    LIST_AGE,
    LISTED,
    MAX_BIAS,
    MUST_LIST,
    PACE,
    RCT,
    SHOWN,
    STARTED,
    STEPS_SINCE_LISTING,
    WORK,
    MetadRules,
    MetadState,
    Pacing,
    Replayed,
    Schedule,
    Shapes,
    Sums,
    Tempering,
)
from pycvdriver.kernels.grids.summaries import barrier, reweighting_factor, summarise
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed, subroutine


@kernel
def replay(
    sums: Sums,
    rules: MetadRules,
    state: MetadState,
    frames: Schedule,
    shapes: Shapes,
    log_weights: Array,
    found: Replayed,
    shown: Array,
) -> int:
    """Returns the number of frames done, which falls short at one that has no bias or no valid hill.

    A hill's height is multiplied by the exponential of its `log_weights`. `shown` gets each frame's
    components before its update, and after. Without frames, this only summarises the grid.
    """
    now, work = state.numbers, new_scratch(sums)
    slopes, trace = np.empty(frames.x.shape[1]), np.empty(found.traces.shape[2])
    acting = signed(1 if rules.list_reach2 else 0)
    if not len(frames.steps):
        _survey(sums, rules, state, signed(0), slopes, trace, work)
    for f in range(len(frames.steps)):
        x, step = frames.x[f], frames.steps[f]
        if acting:
            now[STEPS_SINCE_LISTING] += 1
            if now[MUST_LIST] or _has_strayed(sums.axes[0], state.listing, x, rules.list_slack):
                _list_neighbours(sums, rules.list_reach2, state, x, work)
        bias, exists = value_at(sums, acting, x, found.gradient[f], found.traces[f, 0], work)
        if not exists:
            return f
        found.traces[f, 0, 0] = sums.counts[0] if acting else found.traces[f, 0, 0]
        found.bias[f] = bias if rules.acts else 0.0
        if rules.has_acceleration:
            _accelerate(rules, now, found.bias[f], step)
        for k in range(SHOWN):
            shown[f, 0, k] = now[k]
        if frames.updates[f]:
            if now[STARTED] and frames.shape[f] >= 0 and step % int(now[PACE]) == 0:
                row = frames.shape[f]
                height = rules.height * _tempered(rules.tempering, bias, now[BARRIER]) * math.exp(log_weights[row])
                if rules.tempering.damping:
                    highest = summarise(sums.tables[0, 0], sums.stale[0], rules.rct_rates, state.summaries, work)
                    height *= math.exp(-max(highest, 0.0) * rules.tempering.damping)
                if not math.isfinite(height + shapes.reach[row, 0]):
                    return f
                deposit(sums, signed(0), x, height, shapes.whitening[row], shapes.reach[row], work)
                found.deposited[f], found.heights[f, 0], now[MUST_LIST] = True, height, 1.0
                _survey(sums, rules, state, step, slopes, trace, work)
            now[STARTED] = 1.0
            if rules.has_work and acting:
                _list_neighbours(sums, rules.list_reach2, state, x, work)
            if rules.has_work and (acting or found.deposited[f]):
                now[WORK] += value_at(sums, acting, x, slopes, trace, work)[0] - bias
            if rules.pacing.every and step % rules.pacing.every == 0:
                _adapt_pace(rules.pacing, now, step)
        for k in range(SHOWN):
            shown[f, 1, k] = now[k]
    return len(frames.steps)


@helper
def _tempered(rule: Tempering, bias: float, barrier_bias: float) -> float:
    excess = max(barrier_bias - rule.threshold, 0.0) * rule.transition
    if rule.alpha == 1:
        return math.exp(-bias * rule.well - excess)
    odds = rule.alpha / (1 - rule.alpha)
    return math.exp(-bias * rule.well) * (1 + excess / odds) ** -odds


@subroutine
def _survey(
    sums: Sums, rules: MetadRules, state: MetadState, step: int, slopes: Array, trace: Array, work: Array
) -> None:
    """Renew the components that describe the whole grid."""
    now, rct_is_due = state.numbers, rules.rct_steps > 0 and step % rules.rct_steps == 0
    if rules.has_max or rct_is_due:
        highest = summarise(sums.tables[0, 0], sums.stale[0], rules.rct_rates, state.summaries, work)
        now[MAX_BIAS] = max(highest, 0.0)
        if rct_is_due:
            now[RCT] = reweighting_factor(state.summaries, highest, rules.rct_rates, rules.kt)
    if len(rules.wells) == 1:
        now[BARRIER] = value_at(sums, signed(0), rules.wells[0], slopes, trace, work)[0]
    elif len(rules.wells):
        now[BARRIER] = barrier(sums.axes[0], sums.tables[0, 0], rules.wells)


@inline
def _accelerate(rules: MetadRules, now: Array, bias: float, step: int) -> None:
    if now[STARTED]:
        now[BOOSTED_STEPS] += rules.stride * math.exp(bias / rules.kt)
        now[ACCELERATION] = now[BOOSTED_STEPS] / step
    elif rules.earlier_acceleration > 0:
        now[BOOSTED_STEPS] = rules.earlier_acceleration * step
        if rules.pacing.every:
            _adapt_pace(rules.pacing, now, step)


@helper
def _adapt_pace(rule: Pacing, now: Array, step: int) -> None:
    mean = now[BOOSTED_STEPS] / step
    if mean >= rule.min_acceleration:
        now[PACE] = min(max(now[PACE], rule.pace * np.floor(mean / rule.min_acceleration + 0.5)), rule.slowest)


@helper
def _has_strayed(axes: Array, listing: Array, x: Array, slack: float) -> bool:
    strayed = False
    for j in range(len(x)):
        away = offset(axes[j], x[j], listing[0, j])
        strayed |= away * away > slack * listing[1, j]
    return strayed


@helper
def _list_neighbours(sums: Sums, reach2: float, state: MetadState, x: Array, work: Array) -> None:
    axes, hills, near, now = sums.axes[0], sums.hills[0], sums.hills[1], state.numbers
    count, listed = sums.counts[0], signed(0)
    if not count:
        return
    for start in range(0, count, BATCH):
        stop = min(start + BATCH, count)
        whiten(axes, hills, start, stop, x, work)
        for hill in range(start, stop):
            if 2 * work[0, hill - start] <= reach2:
                for row in range(len(hills)):
                    near[row, listed] = hills[row, hill]
                listed += 1
    for j in range(len(x)):
        scatter = 0.0
        for hill in range(listed):
            scatter += offset(axes[j], x[j], near[1 + j, hill]) ** 2
        width = 1.0 / hills[whitening_row(len(x), j, j), count - 1]
        state.listing[0, j], state.listing[1, j] = x[j], scatter / listed if scatter else width * width
    sums.counts[1] = listed
    now[LISTED], now[LIST_AGE], now[STEPS_SINCE_LISTING], now[MUST_LIST] = listed, now[STEPS_SINCE_LISTING], 0.0, 0.0
