"""Weighted sums over frames. They are kept apart from a common factor, so that no weight overflows."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.action.accumulator import Accumulating, Accumulator
from pycvdriver.core.action.grids import on_grid
from pycvdriver.core.data.value import Value
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import call, total
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.symbolic import Compiled, formula
from pycvdriver.tools.grids.kde import Kde

# The factor changes when a weight exceeds it by the exponential of this.
_HEADROOM = 200.0
_EXP = Compiled(lambda x: call(Op.EXP, x), 1)

LOGWEIGHTS_DOC = "Values whose sum is the logarithm of a frame's weight."


class Totals(NamedTuple):
    """The values of a running sum. `sums` and `weight` are still to be multiplied by exp(`log_factor`)."""

    sums: list[Value]
    weight: Value
    frames: Value
    log_factor: Value


class _WeightedSums(Accumulator):
    """Σ w x over the frames, for several x. The last argument is log w. The values are the sums, Σ w and the factor."""

    def __init__(self, shapes: list[tuple[int, ...]]) -> None:
        self.values = [Value("", shape) for shape in (*shapes, (), ())]
        self._ends = np.cumsum([math.prod(shape) for shape in shapes])
        self.clear()

    def clear(self) -> None:
        self._sums, self._total_weight, self._log_factor = np.zeros(self._ends[-1]), 0.0, 0.0

    def result(self) -> list[Array]:
        return self._results(self._sums[None], np.array([self._total_weight]))

    def _results(self, sums: Array, weights: Array) -> list[Array]:
        columns = zip(np.split(sums, self._ends[:-1], axis=1), self.values, strict=False)
        return [*(x.reshape(-1, *value.shape) for x, value in columns), weights, np.full(len(sums), self._log_factor)]

    def running(self, args: list[Array], steps: IntArray, read: BoolArray) -> list[list[Array]]:
        log_weights, pieces, start = args[-1].reshape(-1), [], 0
        while start < len(steps):
            rows = slice(start, start + self._rescale(log_weights[start:]))
            weights = _EXP.results((log_weights[rows] - self._log_factor)[None])[0]
            sums = self._add_weighted([x[rows] for x in args[:-1]], weights, read[rows])
            total_weights = np.cumsum(np.append(self._total_weight, weights))[1:]
            pieces.append(self._results(sums, total_weights[read[rows]]))
            self._total_weight, start = float(total_weights[-1]), rows.stop
        return pieces

    def _rescale(self, log_weights: Array) -> int:
        """Choose the factor for the first of these frames, and return how many of them it serves."""
        first, is_empty = float(log_weights[0]), self._total_weight == 0
        if math.isfinite(first) and (is_empty or first > self._log_factor + _HEADROOM):
            shrinking = 1.0 if is_empty else math.exp(self._log_factor - first)
            self._sums *= shrinking
            self._total_weight, self._log_factor = self._total_weight * shrinking, first
        renews = np.isfinite(log_weights)
        if math.isfinite(first) or not is_empty:
            renews &= log_weights > self._log_factor + _HEADROOM
        return int(renews.argmax()) if renews.any() else len(renews)

    def _add_weighted(self, args: list[Array], weights: Array, read: BoolArray) -> Array:
        """Returns the sums after each frame that is read, one frame to a row."""
        running = np.cumsum(np.vstack([self._sums, table_of(*args) * weights[:, None]]), axis=0)[1:]
        self._sums = running[-1].copy()
        return running[read]


class _DensitySums(_WeightedSums):
    """Samples go straight onto the one grid, so a frame that nothing reads makes no array of the grid's size."""

    def __init__(self, kde: Kde) -> None:
        super().__init__([(kde.size,)] * (1 + len(kde.axes)))
        self._kde = kde

    def _add_weighted(self, args: list[Array], weights: Array, read: BoolArray) -> Array:
        (x, heights), sums = self._kde.samples(args), np.empty((read.sum(), len(self._sums)))
        table, heights = self._sums.reshape(1, -1, self._kde.size), heights * weights[:, None]
        for row, (a, b) in enumerate(itertools.pairwise([0, *(np.flatnonzero(read) + 1), len(read)])):
            self._kde.smoothing.add(table, x[:, a:b].reshape(len(x), 1, -1), heights[a:b].reshape(1, -1))
            sums[row : row + 1] = self._sums
        return sums


def sum_values(owner: Accumulating, values: Sequence[Value], log_weights: Sequence[Value] = ()) -> Totals:
    for value in values:
        if value.is_variable:
            raise owner.error(f"{value.name} changes its size during the run, so it has no sum over frames.", "ARG")
    return _totals(owner, _WeightedSums([value.shape for value in values]), values, log_weights)


def sum_density(owner: Accumulating, kde: Kde, log_weights: Sequence[Value] = ()) -> Totals:
    """Make `owner` add up a kernel density over the frames. The only sum is the grid."""
    owner.extra_args = kde.prerequisites
    totals = _totals(owner, _DensitySums(kde), kde.operands, log_weights)
    return totals._replace(sums=[on_grid(kde.axes, *totals.sums)])


def _totals(owner: Accumulating, sums: _WeightedSums, args: Sequence[Value], log_weights: Sequence[Value]) -> Totals:
    for value in log_weights:
        if value.size != 1:
            raise owner.error(f"LOGWEIGHTS takes scalars, and {value.name} is not one.", "LOGWEIGHTS")
    log_weight = formula(owner, lambda *x: total(x), *log_weights) if log_weights else fixed(owner, np.zeros(()))
    owner.accumulate(sums, [*args, log_weight])
    *results, weight, log_factor = sums.values
    return Totals(results, weight, owner.count, log_factor)
