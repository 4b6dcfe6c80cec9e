"""How a sample is spread over a grid. Samples are (axes, frames, samples), and heights (frames, samples)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.numerics.per_frame import dense, sum_of_rows
from pycvdriver.errors import InputError
from pycvdriver.formats.grid import Axis
from pycvdriver.kernels.grids.layouts import CUTOFF, PERIOD
from pycvdriver.language.expressions import parse_real
from pycvdriver.language.terms import Term, gradient, term
from pycvdriver.tools.functions.histogram_bead import Window
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.functions.symbolic import Compiled
from pycvdriver.tools.grids.axes import axis_table

GAUSSIAN, DISCRETE, GAUSSIAN_BIN, TRIANGULAR_BIN = "GAUSSIAN", "DISCRETE", "gaussian-bin", "triangular-bin"
_POINTS_AT_A_TIME = 2**18


class _Footprints(NamedTuple):
    """The grid points that some samples of unit height cover, and their shares: (samples, points) arrays."""

    samples: slice
    places: IntArray
    values: Array
    slopes: Array


class Smoothing:
    """The kernel that spreads each sample. `metric` is its inverse covariance, and `radial` a switching function that
    gives its shape, for the kinds that need one.
    """

    def __init__(
        self, axes: list[Axis], kind: str, radial: Switch | None, metric: Array, cutoff: float, keeps_outside: bool
    ) -> None:
        self._axes, self._kind, self._radial, self._metric, self._keeps_outside = (
            axes,
            kind,
            radial,
            metric,
            keeps_outside,
        )
        self._table, self._precisions = axis_table(axes), dense(np.diag(metric))
        self._is_diagonal = np.array_equal(metric, np.diag(self._precisions))
        self._ends = np.array([(-math.inf, math.inf) if a.periodic else (a.low, parse_real(a.high_text)) for a in axes])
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
        """Which samples lie on the grid. A NaN counts, so that it shows in the result."""
        outside = ((x < self._ends[:, :1, None]) | (x > self._ends[:, 1:, None])).any(axis=0)
        return dense(heights if self._keeps_outside else np.where(outside, 0.0, heights))

    def add(self, tables: Array, x: Array, heights: Array) -> None:
        """Add each frame's samples to that frame's table of values and slopes."""
        heights = self._counted(x, heights)
        tables[(np.isnan(x).any(axis=0) & (heights != 0)).any(axis=1)] = np.nan
        if self._kind == DISCRETE or (self._kind == GAUSSIAN and self._is_diagonal):
            kernels.grids.kde.add_samples(self._table, self._precisions, self._reach, dense(x), heights, tables)
            return
        for table, own, weights in zip(tables, np.moveaxis(x, 1, 0), heights, strict=True):
            own, weights = own[:, weights != 0], weights[weights != 0]
            for samples, places, values, slopes in self._footprints(own):
                for row, numbers in zip(table, (values, *slopes), strict=True):
                    np.add.at(row, places.ravel(), (numbers * weights[samples, None]).ravel())

    def pull_back(self, x: Array, heights: Array, force: Array) -> tuple[Array, Array]:
        """From the force on each frame's values, to those on the samples and their heights."""
        on_x, on_heights = np.zeros(x.shape), np.zeros(heights.shape)
        for frame in range(len(force)):
            for samples, places, values, slopes in self._footprints(x[:, frame]):
                on_heights[frame, samples] = (values * force[frame, places]).sum(axis=1)
                on_x[:, frame, samples] = -(slopes * force[frame, places]).sum(axis=2)
        return on_x * self._counted(x, heights), self._counted(x, on_heights)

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
        if period:
            offsets -= period * np.floor(offsets / period + 0.5)
        return points, offsets, ((points < axis.points) & (points <= first + 2 * reach)) | bool(period)

    def _shape(self, offsets: Array) -> Array:
        """The kernel at these offsets, and then its derivative along each axis."""
        if self._kind == DISCRETE:
            return np.concatenate([np.ones_like(offsets[:1]), np.zeros_like(offsets)])
        if self._radial is None:
            spacings = np.array([axis.spacing for axis in self._axes])[:, None, None]
            support = self._support[:, None, None]
            within = ((offsets < support) & (offsets + spacings > -support)).all(axis=0)
            return np.where(within, Compiled(self._share_of_bin, len(offsets)).results(offsets), 0.0)
        leaning = np.array(
            [sum(weight * own for weight, own in zip(row, offsets, strict=True)) for row in self._metric]
        )
        values, slopes = self._radial.of_squares(sum_of_rows(offsets * leaning))
        return np.concatenate([values[None], slopes * leaning])

    def _share_of_bin(self, *offsets: Term) -> list[Term]:
        """The share of the kernel in each bin. A bin runs from one grid point to the next."""
        share = term(1)
        for axis, width, offset in zip(self._axes, self._widths.tolist(), offsets, strict=True):
            share *= Window(self._kind.removesuffix("-bin"), 0, axis.spacing, width).term(-offset)
        return [share, *gradient(share, len(offsets))]
