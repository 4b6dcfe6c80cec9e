"""Makes, grows and copies the arrays in which OPES_METAD keeps its estimate of the probability."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import Array
from pycvdriver.kernels.opes.layouts import TOTALS, WALKER, Estimate, Mixture, NeighbourLists, Widths


@dataclass
class GrowingEstimate:
    """Kernels cannot enlarge an array, so `reserve` does that before they run."""

    estimate: Estimate
    with_lists: bool

    @classmethod
    def empty(cls, first_widths: Array, least_widths: Array, first_weight: float, with_list: bool) -> "GrowingEstimate":
        """The widths are (walkers, variables). One imagined frame of `first_weight` keeps the first ratios finite."""
        (count, variables), totals = first_widths.shape, np.zeros(1, TOTALS)
        totals["zed"] = totals["counter"] = 1
        totals["sum_weights"], totals["sum_weights2"] = first_weight, first_weight**2
        walkers = np.zeros(count, WALKER)
        walkers["list_is_stale"] = 1
        widths = Widths(first_widths, least_widths, *np.zeros((2, count, variables)))
        mixture = Mixture._make([np.zeros(1, np.int64), *np.zeros((3, variables, 0)), np.zeros(0)])
        gaussians: list[Any] = [np.zeros(count, np.int64), *np.zeros((3, count, variables, 0)), np.zeros((count, 0))]
        lists = NeighbourLists._make([*gaussians, np.zeros((count, 0), np.int64), *np.zeros((2, count, variables))])
        return cls(Estimate(totals, walkers, widths, mixture, lists), with_list)

    @property
    def size(self) -> int:
        return int(self.estimate.mixture.size[0])

    def copy(self) -> "GrowingEstimate":
        return GrowingEstimate(self._with_room(self.size), self.with_lists)

    def reserve(self, deposits: int) -> Estimate:
        if self.size + deposits > len(self.estimate.mixture.heights):
            self.estimate = self._with_room(2 * self.size + deposits)
        return self.estimate

    def rows(self) -> Array:
        """Each Gaussian's centre, widths and height."""
        mixture = self.estimate.mixture
        return np.vstack([mixture.centres, mixture.widths, mixture.heights])[:, : self.size].T

    def set_rows(self, rows: Array) -> None:
        mixture, count = self.reserve(len(rows)).mixture, len(rows)
        mixture.centres[:, :count], mixture.widths[:, :count] = np.split(rows.T[:-1], 2)
        mixture.inverse_widths[:, :count] = 1 / mixture.widths[:, :count]
        mixture.heights[:count], mixture.size[0] = rows[:, -1], count

    def _with_room(self, room: int) -> Estimate:
        """A copy that can hold this many Gaussians."""
        totals, walkers, widths, mixture, lists = self.estimate
        mixture = Mixture(mixture.size.copy(), *(_resized(own, room) for own in mixture[1:]))
        listed = [_resized(own, room * self.with_lists) for own in lists[1:-2]]
        lists = NeighbourLists._make([lists.sizes.copy(), *listed, lists.origins.copy(), lists.spreads2.copy()])
        return Estimate(totals.copy(), walkers.copy(), Widths(*map(np.copy, widths)), mixture, lists)


def _resized(numbers: NDArray[Any], room: int) -> NDArray[Any]:
    """Along the last axis."""
    resized, kept = np.zeros((*numbers.shape[:-1], room), numbers.dtype), min(room, numbers.shape[-1])
    resized[..., :kept] = numbers[..., :kept]
    return resized
