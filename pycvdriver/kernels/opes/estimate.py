"""The probability estimate of OPES_METAD: how it takes in a Gaussian, and keeps its norm Z."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.opes.layouts import Estimate, Mixture, Rules, Space
from pycvdriver.kernels.opes.mixtures import (
    Scratch,
    copy,
    density,
    merge,
    nearest,
    new_scratch,
    put,
    remove,
    sum_at_centres,
)
from pycvdriver.kernels.opes.neighbour_lists import felt_by
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed, subroutine


@subroutine
def new_changes(like: Mixture, deposits: int) -> Mixture:
    """Room for what that many deposits change: the Gaussians that they add, and with negative heights those removed."""
    shape = len(like.centres), len(like.heights) + 2 * deposits
    return Mixture(np.zeros(1, np.int64), np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape[1]))


@inline
def total_weight(estimate: Estimate, rules: Rules) -> float:
    """What the mixture is divided by, to be a probability."""
    totals = estimate.totals[0]
    return float(totals.counter) if rules.explore else totals.sum_weights


@helper
def _note_change(changes: Mixture, mixture: Mixture, k: int, sign: float) -> None:
    copy(mixture, k, changes, changes.size[0])
    changes.heights[changes.size[0]] *= sign
    changes.size[0] += 1


@helper
def deposit(estimate: Estimate, rules: Rules, space: Space, changes: Mixture, x: Array, scratch: Scratch) -> None:
    """Add the Gaussian that stands just past the end of the mixture, or merge it into the nearest one.

    `x` holds its centre, and is overwritten. With NLIST, only the list of walker 0 is searched, and kept up to date.
    What was added and removed is appended to `changes`.
    """
    mixture, near, columns = estimate.mixture, felt_by(estimate, rules, signed(0)), estimate.lists.columns[0]
    new = mixture.size[0]
    place = nearest(near, space, x, rules.threshold2, signed(-1), scratch.r2) if rules.threshold2 else -1
    if place < 0:
        _note_change(changes, mixture, new, 1.0)
        if rules.with_list:
            copy(mixture, new, near, near.size[0])
            columns[near.size[0]] = new
            near.size[0] += 1
        mixture.size[0] += 1
        return
    taker = columns[place] if rules.with_list else place
    _note_change(changes, mixture, taker, -1.0)
    merge(mixture, space, taker, new)
    copy(mixture, taker, near, place)
    while rules.recursive:
        for i in range(len(x)):
            x[i] = mixture.centres[i, taker]
        other = nearest(near, space, x, rules.threshold2, place, scratch.r2)
        if other < 0:
            break
        _note_change(changes, near, other, -1.0)
        place, gone = min(place, other), max(place, other)
        taker, giver = (columns[place], columns[gone]) if rules.with_list else (place, gone)
        merge(mixture, space, taker, giver)
        copy(mixture, taker, near, place)
        remove(mixture, giver)
        if rules.with_list:
            remove(near, gone)
            for later in range(gone, near.size[0]):
                columns[later] = columns[later + 1] - 1
    _note_change(changes, mixture, taker, 1.0)


@helper
def overlap(first: Mixture, second: Mixture, rules: Rules, space: Space, scratch: Scratch) -> float:
    """The first mixture, summed over the centres of the second. Z follows from a mixture's overlap with itself."""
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


@kernel
def rebuild(estimate: Estimate, rules: Rules, space: Space, rows: Array) -> None:
    """Deposit again the rows of a KERNELS file: centres, widths, height and log-weight."""
    totals, mixture, variables = estimate.totals[0], estimate.mixture, len(space.periods)
    changes, x = new_changes(mixture, signed(1)), np.empty(variables)
    scratch = new_scratch(changes)
    for row in rows:
        changes.size[0] = 0
        for i in range(variables):
            x[i] = row[i]
        put(mixture, mixture.size[0], x, row[variables : 2 * variables], row[-2])
        deposit(estimate, rules, space, changes, x, scratch)
        totals.sum_weights += np.exp(row[-1])
        totals.sum_weights2 += np.exp(row[-1]) ** 2
        totals.counter += 1
    if rules.normalised:
        totals.zed = overlap(mixture, mixture, rules, space, scratch) / total_weight(estimate, rules) / mixture.size[0]
