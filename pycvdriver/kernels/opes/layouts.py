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
    """Gaussians, one to a column, with room for more. `size` holds their number."""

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
    # The bias is this times a logarithm.
    scale: float
    epsilon: float
    cutoff2: float
    threshold2: float
    recursive: bool
    normalised: bool
    shrinking: bool
    # The number of frames that an adaptive width averages over, or 0.
    adaptive_frames: int
    has_least_widths: bool
    with_work: bool
    with_list: bool
    list_reach2: float
    list_drift2: float
    list_reset: bool


# The running sums of OPES_METAD.
TOTALS = np.dtype(
    [
        *((name, np.float64) for name in ("zed", "sum_weights", "sum_weights2", "work")),
        *((name, np.int64) for name in ("counter", "adaptive_counter", "list_age", "list_life", "list_is_stale")),
    ]
)


class Widths(NamedTuple):
    """For each variable: the first width, the least, and the running moments that adaptive widths come from."""

    first: Array
    least: Array
    mean: Array
    squares: Array


class Neighbours(NamedTuple):
    """A copy of the Gaussians near `origin`, and their columns in the whole mixture.

    Without a neighbour list, `mixture` is the whole mixture itself.
    """

    mixture: Mixture
    columns: IntArray
    origin: Array
    spread2: Array


class Estimate(NamedTuple):
    """All that OPES_METAD remembers."""

    totals: Totals
    widths: Widths
    mixture: Mixture
    near: Neighbours


# The components that `opes_metad.replay` reports, in its order.
COMPONENTS = ("rct", "zed", "neff", "nker", "work", "nlker", "nlsteps")


class Expansion(NamedTuple):
    """The reduced energies of some states, as (variables, states) tables.

    A variable x adds slope * x + ((x - centre) * inverse_width)² / 2 to a state's, and the square
    only below the centre if the variable is `lower_half`.
    """

    slopes: Array
    centres: Array
    inverse_widths: Array
    periods: Array
    lower_half: BoolArray


# The running sums of OPES_EXPANDED.
EXPANDED_TOTALS = np.dtype([("rct", np.float64), ("work", np.float64), ("counter", np.int64)])
