"""A sum of hills on a grid, with its slopes. Plain hills, which most runs have, take a faster way than the others."""

import math
from collections.abc import Sequence

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.core.numerics.threads import in_parallel
from pycvdriver.engine.pipeline import available_cpus
from pycvdriver.formats.grid import Axis, grid_size
from pycvdriver.kernels.grids.layouts import CUTOFF
from pycvdriver.tools.grids.axes import axis_table
from pycvdriver.tools.grids.hill_sums import EVERYWHERE, STRETCHED, UNSTRETCHED, HillSums

# What the kernel needs past the end of a line.
_SPARE_POINTS = 16
# Threads take the lines of the grid in turn, so each point gets its hills in one order however many there are.
_LINES_IN_TURN = 8
_HILLS_WORTH_A_THREAD = 500


class GridOfHills:
    def __init__(self, axes: list[Axis], interval: Sequence[float]) -> None:
        self._axes, self._interval = axes, interval
        self._others: HillSums | None = None
        points = axes[0].points
        self._upright = np.zeros((max(3, 1 + len(axes)), grid_size(axes) // points, 2 * points + _SPARE_POINTS))

    def add(self, centres: Array, heights: Array, factors: Array, are_stretched: bool) -> None:
        profile, widths = (
            STRETCHED if are_stretched else UNSTRETCHED,
            contiguous(np.diagonal(factors, axis1=1, axis2=2)),
        )
        reach = math.sqrt(2 * CUTOFF) * widths
        # A hill that is wider than a period laps itself, as in PLUMED.
        laps = any(
            axis.periodic and 2 * np.ceil(reach[:, j].max() / axis.spacing) + 3 > axis.points
            for j, axis in enumerate(self._axes)
        )
        is_tilted = np.count_nonzero(factors) > widths.size
        if self._interval == EVERYWHERE and not laps and not is_tilted:
            arrays = axis_table(self._axes), contiguous(centres), widths, contiguous(heights), reach
            lines, add = np.arange(self._upright.shape[1]), kernels.grids.upright_hills.add_hills
            threads = min(available_cpus(), len(lines) // _LINES_IN_TURN + 1, len(heights) // _HILLS_WORTH_A_THREAD + 1)
            shares = [lines // _LINES_IN_TURN % threads == thread for thread in range(threads)]
            in_parallel(lambda own_lines: add(*arrays, profile, self._upright, own_lines), shares, threads)
            return
        if self._others is None:
            # A hill has no slope at the very ends of an interval.
            ends = [end if math.isinf(end) else math.nextafter(end, sum(self._interval) / 2) for end in self._interval]
            self._others = HillSums.on_grids([self._axes], [ends], splined=False, sparse=False)
        self._others.add(0, centres, heights, factors, profile)

    def table(self) -> Array:
        """(the value and then its slopes, points)."""
        first, sums = self._axes[0], self._upright[: 1 + len(self._axes)]
        table = sums[..., : first.points] + (sums[..., first.points : 2 * first.points] if first.periodic else 0.0)
        return table.reshape(len(sums), -1) + (self._others.table(0) if self._others else 0.0)
