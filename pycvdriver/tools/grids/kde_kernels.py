"""How a sample is spread over a grid. Samples are (axes, frames, samples), and heights (frames, samples)."""

import math
from collections.abc import Container, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.numerics.per_frame import contiguous, flat, indices, sum_of_rows
from pycvdriver.errors import InputError
from pycvdriver.formats.grid import Axis
from pycvdriver.kernels.grids.layouts import CUTOFF, PERIOD
from pycvdriver.language.expressions import parse_real
from pycvdriver.language.terms import Term, gradient, term, total
from pycvdriver.tools.functions.histogram_bead import Window
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.functions.symbolic import Compiled
from pycvdriver.tools.grids.axes import axis_table

GAUSSIAN, DISCRETE, GAUSSIAN_BIN, TRIANGULAR_BIN = "GAUSSIAN", "DISCRETE", "gaussian-bin", "triangular-bin"
BIN_KERNELS = (GAUSSIAN_BIN, TRIANGULAR_BIN)
_POINTS_AT_A_TIME = 2**18


class _Footprints(NamedTuple):
    """The grid points that some samples of unit height cover, and their shares: (samples, points) arrays."""

    samples: slice
    places: IntArray
    values: Array
    slopes: Array


def _flattened(x: Array, targets: IntArray | None) -> tuple[Array, IntArray]:
    """The samples of all frames end to end, (axes, samples), and the table of each."""
    tables = np.repeat(np.arange(x.shape[1]), x.shape[2]) if targets is None else indices(targets).ravel()
    return contiguous(x).reshape(len(x), -1), tables


class Smoothing:
    """The kernel that spreads each sample. `metric` is its inverse covariance, and `radial` a switching function that
    gives its shape, for the kinds that need one. A bin kernel does not reach across the ends of the axes `walled`.
    """

    def __init__(
        self,
        axes: list[Axis],
        kind: str,
        radial: Switch | None,
        metric: Array,
        cutoff: float,
        keeps_outside: bool,
        walled: Container[int] = (),
    ) -> None:
        self._axes, self._kind, self._radial, self._metric = axes, kind, radial, metric
        self._walled = walled
        self._table, self._precisions = axis_table(axes), contiguous(np.diag(metric))
        self._is_separable = kind == GAUSSIAN and np.array_equal(metric, np.diag(self._precisions))
        # A sample counts between these.
        ends = (
            (-math.inf, math.inf) if a.periodic or keeps_outside else (a.low, parse_real(a.high_text)) for a in axes
        )
        self._ends = np.array(list(ends))
        self._widths = np.zeros(len(axes))
        if kind != DISCRETE:
            if not np.isfinite(metric).all() or np.linalg.eigvalsh(metric).min() <= 0:
                raise InputError("The metric must be finite and positive definite.")
            self._widths = np.sqrt(np.diag(np.linalg.inv(metric)))
        self._support = self._widths * {TRIANGULAR_BIN: 1, GAUSSIAN_BIN: math.sqrt(2 * CUTOFF)}.get(
            kind, math.sqrt(2 * cutoff)
        )
        for axis, support, period in zip(axes, self._support, self._table[:, PERIOD], strict=True):
            if 0 < period < 2 * support:
                raise InputError(f"The kernel is wider than the period of {axis.name}. Narrow it.")
        self._reach = np.ceil(np.minimum(self._support / [axis.spacing for axis in axes], 1e12)).astype(np.int64)

    def _counted(self, x: Array, heights: Array) -> Array:
        """The heights, with 0 for a sample outside the grid. A NaN counts, so that it shows in the result."""
        if np.isinf(self._ends).all():
            return flat(heights)
        outside = ((x < self._ends[:, :1, None]) | (x > self._ends[:, 1:, None])).any(axis=0)
        return flat(np.where(outside, 0.0, heights))

    def add(self, tables: Array, x: Array, heights: Array, targets: IntArray | None = None) -> None:
        """Add each sample to its frame's table, or else to the one that `targets` names.

        A table has a row of values and, if it has more rows, their slopes along each axis.
        """
        heights = flat(heights) if self._kind == DISCRETE else self._counted(x, heights)
        x, targets = _flattened(x, targets)
        if np.isnan(x.sum()):
            tables[targets[np.isnan(x).any(axis=0) & (heights != 0)]] = np.nan
        if self._kind == DISCRETE:
            kernels.grids.kde.count_samples(self._table, self._ends, x, heights, targets, tables)
        elif self._is_separable:
            kernels.grids.kde.add_samples(self._table, self._precisions, self._reach, x, heights, targets, tables)
        else:
            x, targets, heights = x[:, heights != 0], targets[heights != 0, None], heights[heights != 0, None]
            for samples, places, values, slopes in self._footprints(x):
                for row, numbers in enumerate([values, *slopes][: tables.shape[1]]):
                    at = (targets[samples] * tables.shape[1] + row) * tables.shape[2] + places
                    np.add.at(tables.reshape(-1), at.ravel(), (numbers * heights[samples]).ravel())

    def pull_back(self, x: Array, heights: Array, force: Array, targets: IntArray | None = None) -> tuple[Array, Array]:
        """From the force on each table's values, to those on the samples and their heights."""
        shape, counted, (x, targets) = x.shape, self._counted(x, np.ones(heights.shape)), _flattened(x, targets)
        if self._is_separable:
            pull = kernels.grids.kde.pull_on_samples
            on_x, on_heights = pull(self._table, self._precisions, self._reach, x, counted, targets, contiguous(force))
        else:
            on_x, on_heights = np.zeros(x.shape), np.zeros(len(counted))
            for samples, places, values, slopes in self._footprints(x):
                on_heights[samples] = (values * force[targets[samples, None], places]).sum(axis=1)
                on_x[:, samples] = -(slopes * force[targets[samples, None], places]).sum(axis=2)
        return (on_x * counted).reshape(shape) * heights, (on_heights * counted).reshape(shape[1:])

    def _footprints(self, x: Array) -> Iterator[_Footprints]:
        spans = [min(2 * reach + 1, axis.points) for reach, axis in zip(self._reach.tolist(), self._axes, strict=True)]
        window = np.indices(spans).reshape(len(spans), -1)
        batch = max(1, _POINTS_AT_A_TIME // window.shape[1])
        for start in range(0, x.shape[1], batch):
            samples = slice(start, start + batch)
            along = [self._along(j, own[samples, None], window[j]) for j, own in enumerate(np.nan_to_num(x))]
            points, offsets, exists = (np.array(rows) for rows in zip(*along, strict=True))
            places = np.ravel_multi_index(tuple(points), [axis.points for axis in self._axes], "clip", "F")
            values, *slopes = np.where(exists.all(axis=0), self._shape(offsets), 0.0)
            yield _Footprints(samples, np.asarray(places), values, np.array(slopes))

    def _along(self, j: int, x: Array, window: IntArray) -> tuple[IntArray, Array, Array]:
        """Along one axis: the grid points near each sample, their offsets from it, and whether they exist."""
        axis, reach, period = self._axes[j], self._reach[j], self._table[j, PERIOD]
        middle = np.floor((x + (0 if reach else axis.spacing / 2) - axis.low) / axis.spacing)
        first = middle.clip(-1e15, 1e15).astype(np.int64) - reach
        points = (first + window) % axis.points if period else np.maximum(first, 0) + window
        offsets = axis.low + points * axis.spacing - x
        if j in self._walled:
            offsets += period * np.floor((x - axis.low) / period)
        elif period:
            centres = offsets + axis.spacing / 2 * (self._kind in BIN_KERNELS)
            offsets -= period * np.floor(centres / period + 0.5)
        return points, offsets, ((points < axis.points) & (points <= first + 2 * reach)) | bool(period)

    def _shape(self, offsets: Array) -> Array:
        """The kernel at these offsets, and then its derivative along each axis."""
        if self._kind == DISCRETE:
            return np.concatenate([np.ones_like(offsets[:1]), np.zeros_like(offsets)])
        if self._radial is None:
            spacings = np.array([axis.spacing for axis in self._axes])[:, None, None]
            support = self._support[:, None, None]
            within = ((offsets < support) & (offsets + spacings > -support)).all(axis=0)
            return np.where(within, self._shares_of_bins.results(offsets), 0.0)
        leaning = np.array(
            [sum(weight * own for weight, own in zip(row, offsets, strict=True)) for row in self._metric]
        )
        values, slopes = self._radial.of_squares(sum_of_rows(offsets * leaning))
        return np.concatenate([values[None], slopes * leaning])

    @cached_property
    def _shares_of_bins(self) -> Compiled:
        return Compiled(self._share_of_bin, len(self._axes))

    def _share_of_bin(self, *offsets: Term) -> list[Term]:
        """The share of the kernel in each bin. A bin runs from one grid point to the next."""
        share = term(1)
        for j, (axis, offset) in enumerate(zip(self._axes, offsets, strict=True)):
            window = Window(self._kind.removesuffix("-bin"), 0, axis.spacing, float(self._widths[j]))
            period = 0.0 if j in self._walled else float(self._table[j, PERIOD])
            # A wide kernel reaches a wide bin both ways round.
            images = (-period, 0.0, period) if 0 < period < axis.spacing + 2 * self._support[j] else (0.0,)
            share *= total(window.term(image - offset) for image in images)
        return [share, *gradient(share, len(offsets))]
