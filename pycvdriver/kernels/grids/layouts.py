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
    # A list holds the hills from `firsts` up to `counts`. FLYING_GAUSSIAN drops those before.
    firsts: IntArray
    counts: IntArray
    profile: Profile


class Shapes(NamedTuple):
    """A hill's exponent is |W (x - centre)|² / 2, where W is lower triangular."""

    whitening: Array
    # How far along each axis it is spread on a grid.
    reach: Array


def patch_size(dimensions: int) -> int:
    """A place within a cell, and the value and slopes at each of its corners."""
    return dimensions + ((1 + dimensions) << dimensions)
