"""Makes and copies the arrays in which OPES_METAD keeps its estimate."""

from dataclasses import dataclass

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.opes.layouts import TOTALS, Estimate, Mixture, Neighbours, Widths


@dataclass
class Learnt:
    estimate: Estimate

    @classmethod
    def nothing(cls, first_widths: Array, least_widths: Array, first_weight: float, with_list: bool) -> "Learnt":
        """One imagined frame of this weight keeps the first ratios finite."""
        variables, totals = len(first_widths), np.zeros(1, TOTALS)
        totals["zed"] = totals["counter"] = totals["list_is_stale"] = 1
        totals["sum_weights"], totals["sum_weights2"] = first_weight, first_weight**2
        mixture = _empty(variables, 0)
        near = Neighbours(
            _empty(variables, 0) if with_list else mixture, np.zeros(0, np.int64), *np.zeros((2, variables))
        )
        return cls(Estimate(totals, Widths(first_widths, least_widths, *np.zeros((2, variables))), mixture, near))

    @property
    def size(self) -> int:
        return int(self.estimate.mixture.size[0])

    def copy(self) -> "Learnt":
        return Learnt(self._with_room(self.size))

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
        totals, widths, mixture, (near, columns, origin, spread2) = self.estimate
        whole = _copied(mixture, room)
        near = whole if near is mixture else _copied(near, room)
        neighbours = Neighbours(near, np.resize(columns, room), origin.copy(), spread2.copy())
        return Estimate(totals.copy(), Widths(*map(np.copy, widths)), whole, neighbours)


def _empty(variables: int, room: int) -> Mixture:
    centres, widths, inverse_widths = np.zeros((3, variables, room))
    return Mixture(np.zeros(1, np.int64), centres, widths, inverse_widths, np.zeros(room))


def _copied(mixture: Mixture, room: int) -> Mixture:
    copy, size = _empty(len(mixture.centres), room), mixture.size[0]
    copy.size[0] = size
    for target, source in zip(copy[1:], mixture[1:], strict=True):
        target[..., :size] = source[..., :size]
    return copy
