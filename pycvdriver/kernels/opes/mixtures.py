"""Sums of truncated Gaussians, kept short by merging those that lie close together."""

import math
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.exponentials import decay
from pycvdriver.kernels.numerics.pbc import shortest
from pycvdriver.kernels.opes.layouts import Mixture, Space
from pycvdriver.kernels.runtime.jit import helper, signed, subroutine


class Scratch(NamedTuple):
    """Room for one number for each Gaussian: squared distances, values, and the columns of those within reach."""

    r2: Array
    terms: Array
    columns: IntArray


@subroutine
def new_scratch(mixture: Mixture) -> Scratch:
    room = len(mixture.heights)
    return Scratch(np.empty(room), np.empty(room), np.empty(room, np.int64))


@helper
def put(mixture: Mixture, k: int, centre: Array, width: Array, height: float) -> None:
    mixture.heights[k] = height
    for i in range(len(centre)):
        mixture.centres[i, k], mixture.widths[i, k], mixture.inverse_widths[i, k] = centre[i], width[i], 1 / width[i]


@helper
def copy(source: Mixture, j: int, target: Mixture, k: int) -> None:
    target.heights[k] = source.heights[j]
    for i in range(len(source.centres)):
        target.centres[i, k], target.widths[i, k] = source.centres[i, j], source.widths[i, j]
        target.inverse_widths[i, k] = source.inverse_widths[i, j]


@helper
def remove(mixture: Mixture, k: int) -> None:
    mixture.size[0] -= 1
    for later in range(k, mixture.size[0]):
        copy(mixture, later + 1, mixture, later)


@helper
def merge(mixture: Mixture, space: Space, taker: int, giver: int) -> None:
    """Give `taker` the weight, mean and variance of the two together."""
    height = mixture.heights[taker] + mixture.heights[giver]
    kept, given = mixture.heights[taker] / height, mixture.heights[giver] / height
    for i in range(len(space.periods)):
        period, centres, widths = space.periods[i], mixture.centres[i], mixture.widths[i]
        apart = shortest(centres[taker] - centres[giver], period)
        centre = centres[giver] + kept * apart
        centres[taker] = space.middles[i] + shortest(centre - space.middles[i], period) if period else centre
        widths[taker] = math.sqrt(kept * widths[taker] ** 2 + given * widths[giver] ** 2 + kept * given * apart**2)
        mixture.inverse_widths[i, taker] = 1 / widths[taker]
    mixture.heights[taker] = height


@helper
def exact_distances(mixture: Mixture, space: Space, x: Array, r2: Array) -> None:
    """Fill `r2` with the squared distance from x to each Gaussian, in that Gaussian's widths.

    It divides by the widths, as PLUMED does, so that a distance right at a threshold falls on the same side.
    """
    size = mixture.size[0]
    r2[:size] = 0.0
    for i in range(len(x)):
        at, period, centres, widths = x[i], space.periods[i], mixture.centres[i], mixture.widths[i]
        for k in range(size):
            r2[k] += (shortest(centres[k] - at, period) / widths[k]) ** 2


@helper
def nearest(mixture: Mixture, space: Space, x: Array, limit2: float, apart_from: int, r2: Array) -> int:
    """The Gaussian nearest to x, other than `apart_from`; or -1 if none has a squared distance below `limit2`."""
    exact_distances(mixture, space, x, r2)
    found = -1
    for k in range(mixture.size[0]):
        if r2[k] < limit2 and k != apart_from:
            found, limit2 = k, r2[k]
    return found


@helper
def _shapes_within(size: int, cutoff2: float, scratch: Scratch) -> int:
    """From squared distances in `r2`, list the Gaussians in reach in `columns`, and their shapes in `terms`."""
    r2, terms, columns = scratch
    count = np.uint64(0)
    for k in range(size):
        columns[count], terms[count] = k, r2[k]
        # Not <, so that a NaN stays one.
        count += np.uint64(not r2[k] >= cutoff2)
    edge = math.exp(-0.5 * cutoff2)
    for n in range(signed(count)):
        terms[n] = decay(0.5 * terms[n]) - edge
    return signed(count)


@helper
def density(mixture: Mixture, space: Space, cutoff2: float, x: Array, slope: Array, scratch: Scratch) -> float:
    """The sum at x of the Gaussians, each lowered to be zero at the cut-off. Fills `slope`, unless that is empty.

    As in PLUMED, a Gaussian's slope is in proportion to its lowered value, so it too ends at zero.
    """
    size, (r2, terms, columns) = mixture.size[0], scratch
    r2[:size] = 0.0
    for i in range(len(x)):
        at, period, centres, inverses = x[i], space.periods[i], mixture.centres[i], mixture.inverse_widths[i]
        for n in range(size):
            r2[n] += (shortest(at - centres[n], period) * inverses[n]) ** 2
    count, total = _shapes_within(size, cutoff2, scratch), 0.0
    for n in range(count):
        terms[n] *= mixture.heights[np.uint64(columns[n])]
        total += terms[n]
    for i in range(len(slope)):
        at, period, centres, inverses = x[i], space.periods[i], mixture.centres[i], mixture.inverse_widths[i]
        pull = 0.0
        for n in range(count):
            k = np.uint64(columns[n])
            pull -= shortest(at - centres[k], period) * inverses[k] ** 2 * terms[n]
        slope[i] = pull
    return total


@helper
def sum_at_centres(mixture: Mixture, space: Space, cutoff2: float, other: Mixture, j: int, scratch: Scratch) -> float:
    """Gaussian j of `other`, summed over the centres of the mixture."""
    size, r2 = mixture.size[0], scratch.r2
    r2[:size] = 0.0
    for i in range(len(space.periods)):
        at, inverse = other.centres[i, j], other.inverse_widths[i, j]
        period, centres = space.periods[i], mixture.centres[i]
        for k in range(size):
            r2[k] += (shortest(centres[k] - at, period) * inverse) ** 2
    total = 0.0
    for n in range(_shapes_within(size, cutoff2, scratch)):
        total += scratch.terms[n]
    return other.heights[j] * total
