"""What the kernels of METAD and PBMETAD and their callers must agree on. This module does not import Numba."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import Array, BoolArray, IntArray


class ReplayFrames(NamedTuple):
    """The frames to replay, of all the walkers that share a bias."""

    # The arguments: (frames, walkers, arguments).
    x: Array
    steps: IntArray
    # Whether UPDATE_IF and the like let the bias change.
    updates: BoolArray
    # The frames on which hills may be added are numbered from 0, and the others have -1.
    turns: IntArray


class ReplayResults(NamedTuple):
    """What a replay fills in. On its turn, a walker adds one hill in METAD, and one for each argument in PBMETAD."""

    # (frames, walkers), and (frames, walkers, arguments).
    biases: Array
    gradients: Array
    # What `hills.values_near` needs for finite differences: (frames, walkers, hills of a turn, numbers).
    traces: Array
    # The frames on which hills were added, and their heights: (turns, walkers, hills of a turn).
    deposited: BoolArray
    heights: Array


# A record for each walker, with the settings in which walkers may differ. Energies are in the run's unit.
Walkers = NDArray[Any]
WALKER = np.dtype(
    [
        (name, np.float64)
        for name in (
            # The height of a hill before tempering, and kT.
            "height",
            "kt",
            # HILLS holds heights times this, which is γ / (γ - 1), so that they add up to minus the free energy.
            "file_scale",
            # 0 with a bias factor of 1, where hills are counted but exert no force; and else 1.
            "acts",
            # 1 / kΔT for BIASFACTOR, DAMPFACTOR and TTBIASFACTOR; 0 where that tempering is off.
            "well_rate",
            "damping_rate",
            "transition_rate",
            # TTBIASTHRESHOLD and TTALPHA.
            "threshold",
            "alpha",
            # The acceleration factor that ACCELERATION_RFILE gave, or 0.
            "earlier_acceleration",
            # c(t) = kT log(Σ exp(rct_rate V) / Σ exp(well_rate V)). It is 0 if c(t) is not computed.
            "rct_rate",
        )
    ]
)


class Pacing(NamedTuple):
    """PACE and, for FREQUENCY_ADAPTIVE, FA_UPDATE_FREQUENCY (else 0), FA_MAX_PACE and FA_MIN_ACCELERATION."""

    pace: int
    every: int
    slowest: float
    min_acceleration: float


class MetadRules(NamedTuple):
    """The keywords of METAD that all walkers share."""

    stride: int
    pacing: Pacing
    has_work: bool
    has_acceleration: bool
    has_max: bool
    # FLYING_GAUSSIAN: new hills replace the old ones.
    flies: bool
    # c(t) is renewed on the multiples of this, unless it is 0.
    rct_steps: int
    # WALKERS_RSTRIDE, or 0 without walkers by files.
    read_steps: int
    # A row for each TRANSITIONWELL.
    wells: Array
    # NLIST_PARAMETERS, the first as a squared distance in widths. That is 0 without a neighbour list.
    list_reach2: float
    list_slack: float


# The places in a walker's row of `MetadState.numbers`. The first eight are components of METAD.
WORK, ACCELERATION, RCT, MAX_BIAS, BARRIER, PACE, LISTED, LIST_AGE = range(8)
STARTED, BOOSTED_STEPS, STEPS_SINCE_LISTING, MUST_LIST, STATE_SIZE = range(8, 13)


class MetadState(NamedTuple):
    """What METAD remembers besides its hills."""

    # (walkers, STATE_SIZE).
    numbers: Array
    # (copies of the bias, 3, chunks of the grid): a chunk's maximum, and its part of the two sums of c(t).
    summaries: Array
    # (walkers, 2, arguments): where the neighbour list was made, and the mean squared offset of its hills from there.
    listings: Array


class Components(NamedTuple):
    """Which of `MetadState.numbers` to report, and where: (frames, walkers, before or after the update, places)."""

    places: IntArray
    numbers: Array
