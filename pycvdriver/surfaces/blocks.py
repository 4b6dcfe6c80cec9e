"""Errors from the scatter between blocks of consecutive rows, and how they grow with the length of a block.

A free energy is -kT log of a ratio of two sums over all rows. A block's influence on it is its share of the
numerator, less its share of the denominator. The influences sum to zero, and their scatter gives the standard error.
"""

import logging
import math
from collections.abc import Sequence

import numpy as np

from pycvdriver.api.result import Result
from pycvdriver.arrays import Array
from pycvdriver.surfaces.weighting import Thermal

_log = logging.getLogger(__name__)
_MOST_FINE_BLOCKS, _MOST_NUMBERS, _FEWEST_BLOCKS = 640, 2**23, 5
# If blocks a quarter as long correlate more than this with their neighbours, the error is over a tenth too small.
_MOST_CORRELATION, _SHORTER = 0.5, 4


def fine_block_count(blocks: int, rows: int, points: int) -> int:
    """`blocks` times a power of two, as far as the rows and a modest memory go."""
    while 2 * blocks <= min(rows, _MOST_FINE_BLOCKS, _MOST_NUMBERS // points):
        blocks *= 2
    return blocks


def joined(influences: Array, blocks: int) -> Array:
    return np.add.reduceat(influences, np.arange(blocks) * len(influences) // blocks, axis=0)


def standard_errors(influences: Array) -> Array:
    """In units of kT, from (blocks, quantities)."""
    return np.asarray(np.sqrt(np.einsum("bq,bq->q", influences, influences) * len(influences) / (len(influences) - 1)))


def basin_energies(totals: Array, sums: Array, kt: float) -> tuple[Array, Array]:
    """The basins' free energies, and their (blocks, basins) influences relative to the first."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = sums / totals
        return -kt * np.log(totals), shares - shares[:, :1]


def basin_errors(influences: Array, kt: float) -> Array:
    """Infinite for a basin that has no weight."""
    errors = kt * standard_errors(influences)
    return np.where(np.isnan(errors), np.inf, errors)


def block_analysis(
    surface: Array, basins: Array, names: Sequence[str], blocks: int, rows: float, thermal: Thermal
) -> Result:
    """From the influences of the finest blocks: on the grid's sampled points, and on the named differences."""
    counts = [len(surface)]
    while counts[-1] // 2 >= min(blocks, _FEWEST_BLOCKS):
        counts.append(counts[-1] // 2)
    columns = {"block_length": rows / np.array(counts), "blocks": np.array(counts, np.float64)}
    columns["surface.error"] = thermal.kt * np.array([standard_errors(joined(surface, n)).mean() for n in counts])
    errors = thermal.kt * np.array([standard_errors(joined(basins, n)) for n in counts])
    columns |= {f"{name}.error": own for name, own in zip(names, errors.T, strict=True)}
    return Result(columns, constants=thermal.constants | {"chosen_blocks": blocks})


def report_plateau(surface: Array, weights: Array, basins: Array, names: Sequence[str], blocks: int) -> None:
    """Doubling the blocks' length multiplies the variance by 1 + the correlation of neighbouring blocks.

    That is measured on shorter blocks than those in use, since few blocks give too noisy a figure.
    """
    count = min(_SHORTER * blocks, len(surface))
    if count < 16 or (count < _SHORTER * blocks and count < 80):
        _log.info("There are too few blocks to tell whether the errors have levelled off.")
        return

    def is_growing(influences: Array, emphasis: Array) -> bool:
        own = joined(influences, count)
        covariance, variance = (np.einsum("bq,bq,q", *pair, emphasis) for pair in ((own[1:], own[:-1]), (own, own)))
        return bool(covariance > max(_MOST_CORRELATION, 2.8 / math.sqrt(count)) * variance > 1e-20)

    growing = ["the surface"] * is_growing(surface, weights / weights.sum())
    growing += [
        f"basin {name}" for name, own in zip(names, basins.T, strict=True) if is_growing(own[:, None], np.ones(1))
    ]
    if growing:
        _log.warning(
            "The error of %s has not levelled off: it still grows with the length of the %d blocks, so the true error "
            "is larger. Use fewer --blocks, --skip the start, or run longer.",
            *(" and ".join(growing), blocks),
        )
    else:
        _log.info("The errors have levelled off at the length of the %d blocks.", blocks)


def warn_of_heavy_blocks(weights: Array) -> None:
    effective = weights.sum() ** 2 / (weights @ weights)
    if effective < len(weights) / 2:
        _log.warning(
            "About %d of the %d blocks hold nearly all the weight, so the errors are not reliable. Run longer, or "
            "--skip the start. If the bias grew during the run, use METAD's rbias.",
            *(round(effective), len(weights)),
        )
