"""Weighted sums over frames. They are kept apart from a common factor, so that no weight overflows."""

import itertools
import math
from collections.abc import Container, Sequence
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
from pycvdriver.tools.functions.symbolic import Compiled, function_of
from pycvdriver.tools.grids.kde import Kde, rows_read

# The factor changes when a weight exceeds it by the exponential of this.
_HEADROOM = 200.0
_SAMPLES_AT_A_TIME = 2**15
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
    """Samples go straight onto the grids, so a frame that nothing reads makes no array of a grid's size.

    The densities share their axes. The arguments are the operands of each in turn.
    """

    def __init__(self, kdes: Sequence[Kde]) -> None:
        self._kdes, self._size, self._width = kdes, kdes[0].size, 1 + len(kdes[0].axes)
        self.values = [*(Value("", (self._size,)) for _ in range(len(kdes) * self._width)), Value(""), Value("")]
        self.settle(())

    @property
    def grids(self) -> list[list[Value]]:
        """Each density's value and its slopes."""
        return [self.values[start : start + self._width] for start in range(0, len(self.values) - 2, self._width)]

    def settle(self, read: Container[Value]) -> None:
        self._rows = max(rows_read(grid, read) for grid in self.grids)
        self._ends = np.array([len(self._kdes) * self._rows * self._size])
        self.clear()

    def _results(self, sums: Array, weights: Array) -> list[Array]:
        tables = sums.reshape(len(sums), len(self._kdes), self._rows, self._size).transpose(1, 2, 0, 3)
        unread = [np.empty((len(sums), 0))] * (self._width - self._rows)
        return [*(row for table in tables for row in (*table, *unread)), weights, np.full(len(sums), self._log_factor)]

    def _add_weighted(self, args: list[Array], weights: Array, read: BoolArray) -> Array:
        sums = np.empty((read.sum(), len(self._kdes), self._rows, self._size))
        tables = self._sums.reshape(len(self._kdes), 1, self._rows, self._size)
        # A few frames at a time, so that the working arrays stay in the processor's cache.
        batch = max(1, _SAMPLES_AT_A_TIME // max(1, args[0][0].size))
        cuts = sorted({*range(0, len(read), batch), *(np.flatnonzero(read) + 1).tolist(), len(read)})
        rows = np.cumsum(read) - 1
        for k, kde in enumerate(self._kdes):
            operands, args = args[: len(kde.samples.operands)], args[len(kde.samples.operands) :]
            for a, b in itertools.pairwise(cuts):
                x, heights = kde.samples.of([operand[a:b] for operand in operands])
                heights *= weights[a:b, None]
                kde.smoothing.add(tables[k], x.reshape(len(x), 1, -1), heights.reshape(1, -1))
                if read[b - 1]:
                    sums[rows[b - 1], k] = tables[k][0]
        return sums.reshape(len(sums), len(self._sums))


def sum_values(owner: Accumulating, values: Sequence[Value], log_weights: Sequence[Value] = ()) -> Totals:
    for value in values:
        if value.is_variable:
            raise owner.error(f"{value.name} changes its size during the run, so it has no sum over frames.", "ARG")
    return _totals(owner, _WeightedSums([value.shape for value in values]), values, log_weights)


def sum_densities(owner: Accumulating, kdes: Sequence[Kde], log_weights: Sequence[Value] = ()) -> Totals:
    """Make `owner` add up kernel densities on one grid over the frames. There is a sum for each."""
    owner.extra_args, sums = kdes[0].prerequisites, _DensitySums(kdes)
    totals = _totals(owner, sums, [operand for kde in kdes for operand in kde.samples.operands], log_weights)
    return totals._replace(sums=[on_grid(kdes[0].axes, *grid) for grid in sums.grids])


def _totals(owner: Accumulating, sums: _WeightedSums, args: Sequence[Value], log_weights: Sequence[Value]) -> Totals:
    for value in log_weights:
        if value.size != 1:
            raise owner.error(f"LOGWEIGHTS takes scalars, and {value.name} is not one.", "LOGWEIGHTS")
    log_weight = function_of(owner, lambda *x: total(x), *log_weights) if log_weights else fixed(owner, np.zeros(()))
    owner.accumulate(sums, [*args, log_weight])
    *results, weight, log_factor = sums.values
    return Totals(results, weight, owner.count, log_factor)
