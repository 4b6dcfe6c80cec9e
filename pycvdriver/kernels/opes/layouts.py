"""What the OPES kernels and their callers must agree on. This module does not import Numba."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import Array, BoolArray, IntArray

# An array of one record of running sums, which a kernel can change in place.
Totals = NDArray[Any]

# Without SIGMA_MIN, no adaptive width falls below this.
NARROWEST = 1e-6


class Mixture(NamedTuple):
    """A sum of Gaussians, one to a column, with room for more. The one element of `size` is their number."""

    size: IntArray
    centres: Array
    widths: Array
    inverse_widths: Array
    heights: Array


class Space(NamedTuple):
    """The domain of each variable. A period of 0 means that it has none."""

    middles: Array
    periods: Array


class Rules(NamedTuple):
    """The keywords of OPES_METAD, with their defaults worked out."""

    explore: bool
    kt: float
    bias_factor: float
    # The bias is this times log(P / Z + ε).
    scale: float
    epsilon: float
    # The squares of KERNEL_CUTOFF and COMPRESSION_THRESHOLD.
    cutoff2: float
    threshold2: float
    # The opposites of RECURSIVE_MERGE_OFF, NO_ZED and FIXED_SIGMA.
    recursive: bool
    normalised: bool
    shrinking: bool
    # The number of frames that an adaptive width averages over, or 0.
    adaptive_frames: int
    has_least_widths: bool
    with_work: bool
    with_list: bool
    # NLIST_PARAMETERS, the first as a squared distance in widths; and NLIST_PACE_RESET.
    list_reach2: float
    list_drift2: float
    list_reset: bool


# The running sums that all walkers share: Z, the sums of the deposits' weights and of their squares, the number of
# deposits plus one, and the number of frames that the adaptive widths have seen.
TOTALS = np.dtype(
    [
        *((name, np.float64) for name in ("zed", "sum_weights", "sum_weights2")),
        *((name, np.int64) for name in ("counter", "adaptive_counter")),
    ]
)
# What each walker keeps for itself: its work, the frames that its neighbour list has lasted so far and that the one
# before lasted, and whether the list must be made again.
WALKER = np.dtype([("work", np.float64), *((name, np.int64) for name in ("list_age", "list_life", "list_is_stale"))])


class Widths(NamedTuple):
    """Each is (walkers, variables): SIGMA, SIGMA_MIN, and the running moments that adaptive widths come from."""

    first: Array
    least: Array
    mean: Array
    squares: Array


class NeighbourLists(NamedTuple):
    """With NLIST, copies of the Gaussians near each walker. Every array has a leading axis of walkers."""

    # As in a `Mixture`.
    sizes: IntArray
    centres: Array
    widths: Array
    inverse_widths: Array
    heights: Array
    # Where those Gaussians are in the whole mixture.
    columns: IntArray
    # Where the list was made, and the mean squared offset of its centres from there.
    origins: Array
    spreads2: Array


class Estimate(NamedTuple):
    """All that OPES_METAD remembers. The probability is `mixture`, divided by the sum of the weights."""

    totals: Totals
    walkers: NDArray[Any]
    widths: Widths
    mixture: Mixture
    lists: NeighbourLists


# The components that `replay.replay` reports, in its order.
COMPONENTS = ("rct", "zed", "neff", "nker", "work", "nlker", "nlsteps")


class Expansion(NamedTuple):
    """Δu of the states of OPES_EXPANDED, which is their energy in kT, as (variables, states) tables.

    A variable x adds slope * x + ((x - centre) * inverse_width)² / 2 to a state's Δu, and the square
    only below the centre if the variable is `lower_half`.
    """

    slopes: Array
    centres: Array
    inverse_widths: Array
    periods: Array
    lower_half: BoolArray


# The running sums of OPES_EXPANDED: kT log of the mean of exp(V / kT), and the number of frames in that mean.
EXPANDED_TOTALS = np.dtype([("rct", np.float64), ("counter", np.int64)])
