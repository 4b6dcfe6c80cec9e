"""The grids on which the pointwise search looks for a better place."""

import itertools

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.numerics.per_frame import contiguous

# PLUMED's splines take the slopes at a point as zero if its value is smaller than this.
_NEGLIGIBLE = 1e-7


class SearchGrid:
    """`ends` is (2, dimensions). `places` is (points, dimensions), with the first axis running fastest."""

    def __init__(self, ends: Array, bins: list[int]) -> None:
        self._bins = np.broadcast_to(bins, ends.shape[1])
        self._spacings = (ends[1] - ends[0]) / self._bins
        self.places = contiguous(
            ends[0] + self._spacings * np.indices(self._bins[::-1] + 1).reshape(len(ends.T), -1)[::-1].T
        )

    def interpolated(self, coarse: "SearchGrid", heights: Array, slopes: Array) -> Array:
        """From the heights and slopes at a coarser grid's places to the heights at these, by PLUMED's splines.

        Those are sums of products of a cubic along each axis, so a matrix for each axis does the work.
        """
        bases = [_hermite_bases(*own) for own in zip(coarse._bins, self._bins, coarse._spacings, strict=True)]
        rates = np.divide(slopes.T, heights, out=np.zeros(slopes.T.shape), where=np.abs(heights) >= _NEGLIGIBLE)
        total = np.zeros(len(self.places))
        for of_slope in itertools.product((False, True), repeat=len(bases)):
            table = (heights * rates[[*of_slope]].prod(axis=0)).reshape(coarse._bins[::-1] + 1)
            for basis, chosen in zip(bases[::-1], of_slope[::-1], strict=True):
                table = np.tensordot(table, basis[chosen], (0, 0))
            total += table.ravel()
        return total


def _hermite_bases(coarse: int, fine: int, spacing: float) -> tuple[Array, Array]:
    """(coarse points, fine points): the share of each coarse value, and of each coarse slope."""
    offsets = np.linspace(0, coarse, fine + 1) - np.arange(coarse + 1)[:, None]
    envelope = np.maximum(1 - np.abs(offsets), 0.0) ** 2
    return envelope * (1 + 2 * np.abs(offsets)), envelope * offsets * spacing
