"""The NLIST of OPES_METAD: for each walker, a copy of the Gaussians that are near it."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.pbc import shortest
from pycvdriver.kernels.opes.layouts import Estimate, Mixture, Rules, Space
from pycvdriver.kernels.opes.mixtures import Scratch, exact_distances
from pycvdriver.kernels.runtime.jit import helper, inline, signed


@inline
def felt_by(estimate: Estimate, rules: Rules, w: int) -> Mixture:
    """The Gaussians that count for walker w: those in its list, or all of them without NLIST."""
    if not rules.with_list:
        return estimate.mixture
    lists = estimate.lists
    return Mixture(lists.sizes[w : w + 1], lists.centres[w], lists.widths[w], lists.inverse_widths[w], lists.heights[w])


@helper
def _fill(estimate: Estimate, w: int, count: int) -> None:
    """Copy the Gaussians that the first `count` columns of walker w's list name."""
    mixture, lists = estimate.mixture, estimate.lists
    columns, lists.sizes[w] = lists.columns[w], count
    for n in range(count):
        lists.heights[w, n] = mixture.heights[np.uint64(columns[n])]
    for i in range(len(mixture.centres)):
        for n in range(count):
            k = np.uint64(columns[n])
            lists.centres[w, i, n], lists.widths[w, i, n] = mixture.centres[i, k], mixture.widths[i, k]
            lists.inverse_widths[w, i, n] = mixture.inverse_widths[i, k]


@helper
def follow(estimate: Estimate, rules: Rules, space: Space, w: int, x: Array, scratch: Scratch) -> None:
    """Make the list of walker w again, if x has drifted too far from where it was made."""
    walker, mixture, lists = estimate.walkers[w], estimate.mixture, estimate.lists
    columns, origin, spread2 = lists.columns[w], lists.origins[w], lists.spreads2[w]
    walker.list_age += 1
    for i in range(len(x)):
        if shortest(origin[i] - x[i], space.periods[i]) ** 2 > rules.list_drift2 * spread2[i]:
            walker.list_is_stale = 1
    if not walker.list_is_stale or not mixture.size[0]:
        return
    walker.list_life, walker.list_age, walker.list_is_stale = walker.list_age, 0, 0
    exact_distances(mixture, space, x, scratch.r2)
    count = signed(0)
    for column in range(mixture.size[0]):
        columns[count] = column
        count += not scratch.r2[column] > rules.list_reach2
    _fill(estimate, w, count)
    for i in range(len(x)):
        total = 0.0
        for n in range(count):
            total += shortest(lists.centres[w, i, n] - x[i], space.periods[i]) ** 2
        origin[i], spread2[i] = x[i], total / count if total else mixture.widths[i, mixture.size[0] - 1] ** 2


@helper
def join_lists(estimate: Estimate, scratch: Scratch) -> None:
    """Before a deposit, walker 0 takes in the lists of all the others, so that any of their Gaussians can merge."""
    lists, size, is_listed = estimate.lists, estimate.mixture.size[0], scratch.columns
    is_listed[:size] = 0
    for w in range(len(lists.sizes)):
        for n in range(lists.sizes[w]):
            is_listed[lists.columns[w, n]] = 1
    count = signed(0)
    for column in range(size):
        lists.columns[0, count] = column
        count += is_listed[column]
    _fill(estimate, signed(0), count)


@helper
def share_list(estimate: Estimate) -> None:
    """After a deposit, all the walkers have the list of walker 0, as in PLUMED."""
    lists = estimate.lists
    for w in range(1, len(lists.sizes)):
        for n in range(lists.sizes[0]):
            lists.columns[w, n] = lists.columns[0, n]
        _fill(estimate, w, lists.sizes[0])
