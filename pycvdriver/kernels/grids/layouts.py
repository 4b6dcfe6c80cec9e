"""What the kernels of hills and their callers must agree on. This module does not import Numba."""

from typing import NamedTuple

from pycvdriver.arrays import Array, BoolArray, IntArray

# An axis is one row of floats. PERIOD is 0 if it has none. Hills are flat beyond FLOOR and CEILING.
LOW, SPACING, POINTS, PERIOD, FLOOR, CEILING = range(6)
# The hills that are summed at a time, and the grid points that share a summary.
BATCH, CHUNK = 256, 64
# A hill ends where its exponent reaches this: 3.54 widths from the centre.
CUTOFF = 6.25


class Profile(NamedTuple):
    """A hill of unit height is scale * exp(-q) + shift while q is below the cutoff, and then 0."""

    scale: float
    shift: float
    cutoff: float


class Sums(NamedTuple):
    """Some sums of hills, all kept on grids or all as lists. Each array has a leading axis of sums."""

    axes: Array
    # The value at each point, and then its slope along each axis. There are no points if they are lists.
    tables: Array
    # The points that a hill has reached; none unless the grid is sparse.
    touched: BoolArray
    # The chunks that have changed since they were summarised.
    stale: BoolArray
    splined: bool
    # A column for each hill: its height, its centre, and its whitening matrix. See `whitening_row`.
    hills: Array
    counts: IntArray
    profile: Profile


class Shapes(NamedTuple):
    """A hill's exponent is |W (x - centre)|² / 2, where W is lower triangular."""

    whitening: Array
    # How far along each axis it is spread on a grid.
    reach: Array


class Schedule(NamedTuple):
    """The frames to replay. `shape` is the row of `Shapes` for a hill on that frame, or -1 if none can fall."""

    x: Array
    steps: IntArray
    updates: BoolArray
    shape: IntArray


class Replayed(NamedTuple):
    """What a replay finds for each frame."""

    bias: Array
    gradient: Array
    # For each sum that was looked up, what `hills.values_near` needs to look again.
    traces: Array
    deposited: BoolArray
    heights: Array


class Tempering(NamedTuple):
    """Each is the inverse of an energy, or 0 if that kind of tempering is off."""

    well: float
    damping: float
    transition: float
    threshold: float
    alpha: float


class Pacing(NamedTuple):
    """`every` is 0 if the pace does not adapt."""

    pace: int
    every: int
    slowest: float
    min_acceleration: float


class MetadRules(NamedTuple):
    height: float
    kt: float
    stride: int
    # With a bias factor of 1, hills are counted but exert nothing.
    acts: bool
    tempering: Tempering
    pacing: Pacing
    has_work: bool
    has_acceleration: bool
    earlier_acceleration: float
    has_max: bool
    # c(t) is renewed on the multiples of this, unless it is 0. It compares two sums of exp(rate * V).
    rct_steps: int
    rct_rates: tuple[float, float]
    wells: Array
    # Both are 0 without a neighbour list.
    list_reach2: float
    list_slack: float


# METAD's state is one row of floats. Those before SHOWN are components.
WORK, ACCELERATION, RCT, MAX_BIAS, BARRIER, PACE, LISTED, LIST_AGE, SHOWN = range(9)
STARTED, BOOSTED_STEPS, STEPS_SINCE_LISTING, MUST_LIST, STATE_SIZE = range(SHOWN, SHOWN + 5)


class MetadState(NamedTuple):
    numbers: Array
    # For each chunk of the grid: its maximum, and the two sums of c(t) relative to that.
    summaries: Array
    # Where the neighbour list was made, and the mean squared offset of its hills along each axis.
    listing: Array


def patch_size(dimensions: int) -> int:
    """A place within a cell, and the value and slopes at each of its corners."""
    return dimensions + ((1 + dimensions) << dimensions)
