"""Sums of hills, on grids or as lists."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.data.size_limits import require_memory, require_room
from pycvdriver.core.data.value import Domain
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.formats.grid import Axis, bytes_to_format, derivative_names, format_grid, grid_size
from pycvdriver.kernels.grids.layouts import CHUNK, CUTOFF, POINTS, Profile, Shapes, Sums, patch_size
from pycvdriver.tools.grids.axes import axis_table

EVERYWHERE = (-math.inf, math.inf)
_TAIL = math.exp(-CUTOFF)
STRETCHED, UNSTRETCHED = Profile(1 / (1 - _TAIL), -_TAIL / (1 - _TAIL), CUTOFF), Profile(1.0, 0.0, math.inf)


def shapes_of(factors: Array) -> Shapes:
    """From the Cholesky factors of covariances. One that is not finite gets a reach of NaN.

    As in PLUMED, a tilted hill is cut short on a grid. Its reach along variable i is its longest axis, times the
    last component of its i-th shortest one. With two variables, that is the longest axis's own extent.
    """
    d, valid = factors.shape[1], np.asarray(np.isfinite(factors).all(axis=(1, 2)))
    factors = np.where(valid[:, None, None], factors, np.eye(d))
    extents, tilted = np.diagonal(factors, axis1=1, axis2=2).copy(), np.tril(factors, -1).any(axis=(1, 2))
    whitening = np.eye(d) / extents[:, None]
    if tilted.any():
        directions, lengths, _ = np.linalg.svd(factors[tilted])
        extents[tilted] = np.abs(directions[:, -1, ::-1]) * lengths[:, :1]
        whitening[tilted] = np.tril(np.linalg.inv(factors[tilted]))
    return Shapes(contiguous(whitening), np.where(valid[:, None], math.sqrt(2 * CUTOFF) * extents, np.nan))


class HillSums:
    """Several sums of hills, each with its own axes, and with an interval beyond which its hills are flat."""

    def __init__(self, layouts: Array, splined: bool = False, sparse: bool = False) -> None:
        count, d, _ = layouts.shape
        points = int(layouts[:, :, POINTS].prod(axis=1).max())
        require_room(count * (1 + d) * points // 4, f"A grid of {points:,} points", "Use fewer bins, or no grid.")
        self.grids: Sequence[Sequence[Axis]] = ()
        self.trace_size = patch_size(d) if points else 2
        self.arrays = Sums(
            axes=contiguous(layouts),
            tables=np.zeros((count, 1 + d, points)),
            touched=np.zeros((count, points * sparse), bool),
            stale=np.ones((count, -(-points // CHUNK)), bool),
            splined=splined,
            hills=np.zeros((count, 1 + 2 * d, 0)),
            firsts=np.zeros(count, np.int64),
            counts=np.zeros(count, np.int64),
            profile=STRETCHED,
        )

    @classmethod
    def on_grids(
        cls, grids: Sequence[Sequence[Axis]], intervals: Sequence[Sequence[float]], splined: bool, sparse: bool
    ) -> Self:
        for axes in grids:
            grid_size(axes)
        sums = cls(np.array([axis_table(*own) for own in zip(grids, intervals, strict=True)]), splined, sparse)
        sums.grids = grids
        return sums

    @classmethod
    def as_lists(cls, domains: Sequence[Sequence[Domain | None]], intervals: Sequence[Sequence[float]]) -> Self:
        pairs = zip(domains, intervals, strict=True)
        return cls(np.array([[[0, 1, 0, d.period if d else 0, *ends] for d in own] for own, ends in pairs], float))

    def reserve(self, shapes: Shapes) -> Sums:
        """Make room in each list for these hills."""
        hills, d = self.arrays.hills, shapes.reach.shape[1]
        rows = 1 + d + d * (d + 1) // 2 if np.tril(shapes.whitening, -1).any() else hills.shape[1]
        needed = int(self.arrays.counts.max()) + len(shapes.reach)
        if not self.grids and (needed > hills.shape[2] or rows > hills.shape[1]):
            larger = np.zeros((len(hills), rows, max(2 * needed, hills.shape[2])))
            larger[:, : hills.shape[1], : hills.shape[2]] = hills
            self.arrays = self.arrays._replace(hills=larger)
        return self.arrays

    def forget_dropped(self) -> None:
        """Free the room of the hills that each list has dropped."""
        for hills, first, count in zip(self.arrays.hills, self.arrays.firsts, self.arrays.counts, strict=True):
            hills[:, : count - first] = hills[:, first:count]
        self.arrays.counts[:] -= self.arrays.firsts
        self.arrays.firsts[:] = 0

    def add(self, which: int, centres: Array, heights: Array, factors: Array, profile: Profile | None = None) -> None:
        shapes = shapes_of(factors)
        kernels.grids.hills.add_hills(
            self.reserve(shapes)._replace(profile=profile or self.arrays.profile),
            which,
            contiguous(centres),
            contiguous(heights),
            shapes,
        )

    def table(self, which: int) -> Array:
        """A view of a grid's values and slopes."""
        return self.arrays.tables[which, :, : grid_size(self.grids[which])]

    def require_room_to_write(self) -> None:
        """A dense grid's text takes several times the room of its numbers."""
        for axes in () if self.arrays.touched.size else self.grids:
            size = self.arrays.tables.nbytes + bytes_to_format(axes, 1 + len(axes), "%14.9f")
            require_memory(size, f"Writing a grid of {grid_size(axes):,} points", "Use fewer bins, or GRID_SPARSE.")

    def grid_file(self, which: int, name: str) -> bytes:
        axes, table, touched = self.grids[which], self.table(which), self.arrays.touched[which]
        points = np.flatnonzero(touched) if len(touched) else None
        if points is not None and not len(points):
            return b""
        columns = dict(
            zip([name, *derivative_names(axes, name)], table if points is None else table[:, points], strict=True)
        )
        return format_grid(axes, columns, indices=points)

    def values_near(self, which: int, traces: Array, x: Array, moved: Array) -> Array:
        """For finite differences: the bias at the displaced points `moved`, with the hills that it had at `x`."""
        return kernels.grids.hills.values_near(
            self.arrays, which, contiguous(traces), contiguous(x), contiguous(moved - x)
        )
