"""The probability estimate of OPES_METAD: how it takes in a Gaussian, and keeps its norm and neighbour list."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.pbc import shortest
from pycvdriver.kernels.opes.layouts import Estimate, Mixture, Rules, Space
from pycvdriver.kernels.opes.mixtures import (
    Scratch,
    copy,
    density,
    exact_distances,
    merge,
    nearest,
    new_scratch,
    put,
    remove,
    sum_at_centres,
)
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed, subroutine


@subroutine
def new_changes(like: Mixture) -> Mixture:
    """For what one deposit changes: the Gaussians that it removes, with negative heights, and the one that it adds."""
    shape = len(like.centres), len(like.heights) + 1
    return Mixture(np.zeros(1, np.int64), np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape[1]))


@inline
def total_weight(estimate: Estimate, rules: Rules) -> float:
    totals = estimate.totals[0]
    return float(totals.counter) if rules.explore else totals.sum_weights


@helper
def _note(changes: Mixture, mixture: Mixture, k: int, sign: float) -> None:
    copy(mixture, k, changes, changes.size[0])
    changes.heights[changes.size[0]] *= sign
    changes.size[0] += 1


@helper
def deposit(estimate: Estimate, rules: Rules, space: Space, changes: Mixture, x: Array, scratch: Scratch) -> None:
    """Take in the Gaussian that stands just past the end of the mixture, with its centre in `x`, which is then lost."""
    mixture, near, columns = estimate.mixture, estimate.near.mixture, estimate.near.columns
    changes.size[0], new = 0, mixture.size[0]
    place = nearest(near, space, x, rules.threshold2, signed(-1), scratch.r2) if rules.threshold2 else -1
    if place < 0:
        _note(changes, mixture, new, 1.0)
        if rules.with_list:
            copy(mixture, new, near, near.size[0])
            columns[near.size[0]] = new
            near.size[0] += 1
        mixture.size[0] += 1
        return
    taker = columns[place] if rules.with_list else place
    _note(changes, mixture, taker, -1.0)
    merge(mixture, space, taker, new)
    copy(mixture, taker, near, place)
    while rules.recursive:
        for i in range(len(x)):
            x[i] = mixture.centres[i, taker]
        other = nearest(near, space, x, rules.threshold2, place, scratch.r2)
        if other < 0:
            break
        _note(changes, near, other, -1.0)
        place, gone = min(place, other), max(place, other)
        taker, giver = (columns[place], columns[gone]) if rules.with_list else (place, gone)
        merge(mixture, space, taker, giver)
        copy(mixture, taker, near, place)
        remove(mixture, giver)
        if rules.with_list:
            remove(near, gone)
            for later in range(gone, near.size[0]):
                columns[later] = columns[later + 1] - 1
    _note(changes, mixture, taker, 1.0)


@helper
def overlap(first: Mixture, second: Mixture, rules: Rules, space: Space, scratch: Scratch) -> float:
    """Every Gaussian of the first mixture, summed over the centres of the second."""
    total = 0.0
    for j in range(first.size[0]):
        total += sum_at_centres(second, space, rules.cutoff2, first, j, scratch)
    return total


@helper
def overlap_change(near: Mixture, changes: Mixture, rules: Rules, space: Space, x: Array, scratch: Scratch) -> float:
    """How much a deposit has changed the overlap of the mixture with itself. `x` is room for a centre."""
    change = overlap(changes, near, rules, space, scratch)
    for j in range(changes.size[0]):
        for i in range(len(x)):
            x[i] = changes.centres[i, j]
        as_it_was = density(near, space, rules.cutoff2, x, x[:0], scratch)
        as_it_was -= density(changes, space, rules.cutoff2, x, x[:0], scratch)
        change += -as_it_was if changes.heights[j] < 0 else as_it_was
    return change


@helper
def follow(estimate: Estimate, rules: Rules, space: Space, x: Array, scratch: Scratch) -> None:
    """Make the neighbour list again if x has drifted too far from where it was made."""
    totals, mixture = estimate.totals[0], estimate.mixture
    near, columns, origin, spread2 = estimate.near
    totals.list_age += 1
    for i in range(len(x)):
        if shortest(origin[i] - x[i], space.periods[i]) ** 2 > rules.list_drift2 * spread2[i]:
            totals.list_is_stale = 1
    if not totals.list_is_stale or not mixture.size[0]:
        return
    totals.list_life, totals.list_age, totals.list_is_stale = totals.list_age, 0, 0
    exact_distances(mixture, space, x, scratch.r2)
    count = 0
    for column in range(mixture.size[0]):
        columns[count] = column
        count += not scratch.r2[column] > rules.list_reach2
    near.size[0] = count
    for n in range(count):
        near.heights[n] = mixture.heights[np.uint64(columns[n])]
    for i in range(len(x)):
        total = 0.0
        for n in range(count):
            k = np.uint64(columns[n])
            near.centres[i, n], near.widths[i, n] = mixture.centres[i, k], mixture.widths[i, k]
            near.inverse_widths[i, n] = mixture.inverse_widths[i, k]
            total += shortest(mixture.centres[i, k] - x[i], space.periods[i]) ** 2
        origin[i], spread2[i] = x[i], total / count if total else mixture.widths[i, mixture.size[0] - 1] ** 2


@kernel
def rebuild(estimate: Estimate, rules: Rules, space: Space, rows: Array) -> None:
    """Deposit again the rows of a KERNELS file: centres, widths, height and log-weight."""
    totals, mixture, variables = estimate.totals[0], estimate.mixture, len(space.periods)
    scratch, changes, x = new_scratch(mixture), new_changes(mixture), np.empty(variables)
    for row in rows:
        for i in range(variables):
            x[i] = row[i]
        put(mixture, mixture.size[0], x, row[variables : 2 * variables], row[-2])
        deposit(estimate, rules, space, changes, x, scratch)
        totals.sum_weights += np.exp(row[-1])
        totals.sum_weights2 += np.exp(row[-1]) ** 2
        totals.counter += 1
    if rules.normalised:
        totals.zed = overlap(mixture, mixture, rules, space, scratch) / total_weight(estimate, rules) / mixture.size[0]
