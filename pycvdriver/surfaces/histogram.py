"""A surface, its errors and its block analysis, from rows with weights. `fes` and `wham` both end here."""

import logging
import math

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.size_limits import require_memory
from pycvdriver.errors import InputError
from pycvdriver.formats.grid import bytes_to_format, grid_size
from pycvdriver.surfaces import blocks
from pycvdriver.surfaces.basins import Basins
from pycvdriver.surfaces.extent import rounded_span
from pycvdriver.surfaces.options import Options
from pycvdriver.surfaces.samples import Samples, block_sums
from pycvdriver.surfaces.surface import Surface, bin_volumes
from pycvdriver.tools.grids.axes import axis_table

_log = logging.getLogger(__name__)
_BINS_BY_DIMENSION, _FEWEST_BINS = {1: 100, 2: 50}, 20
_WORKING_GRIDS, _COPIES = 8, 3
# Beyond five widths, a Gaussian holds a millionth of its weight.
_WIDTHS_OF_REACH = 5
_FEWEST_EFFECTIVE_ROWS = 10


class Histogram:
    """Sums of weights. A table of them has a column for each point of the grid, each basin, and all rows."""

    def __init__(self, samples: Samples, options: Options, rows_to_cut: int, extra_tables: int = 0) -> None:
        d = len(options.cv)
        self.variables, domains = samples.names[:d], samples.domains[:d]
        if len(set(self.variables)) < d:
            raise InputError("--cv names a column twice.")
        if len(options.sigma) not in (0, d):
            raise InputError(f"--sigma needs one number, or one for each of {', '.join(self.variables)}.")
        ends = zip(self.variables, domains, samples.lowest, samples.highest, strict=False)
        self._axes = options.extent.axes([rounded_span(*own, _BINS_BY_DIMENSION.get(d, _FEWEST_BINS)) for own in ends])
        self._options, self._points = options, grid_size(self._axes)
        self.basins = Basins(options.basins, self.variables, domains)
        self.width = self._points + len(self.basins) + 1
        self.fine_blocks = blocks.fine_block_count(options.blocks, rows_to_cut, self._points)
        grids = _COPIES * self.fine_blocks + extra_tables + _WORKING_GRIDS
        size = 8 * self._points * grids + bytes_to_format(self._axes, 2, "%14.9f")
        require_memory(size, f"{self.fine_blocks} grids of {self._points:,} points", "Use fewer bins or blocks.")
        self._layout, widths = axis_table(self._axes), np.array(options.sigma or [0.0] * d)
        self._precisions = widths**-2.0 if options.sigma else widths
        reach = (_WIDTHS_OF_REACH * widths / [axis.spacing for axis in self._axes]).clip(max=1e9)
        self._reach = np.ceil(reach + 0.5 * bool(options.sigma)).astype(np.int64)
        # A row beyond the end of an axis would count in its last bin. A Gaussian's tail is meant to.
        self._limits = [
            (j, axis.low, axis.high)
            for j, axis in enumerate(self._axes)
            if not (axis.periodic or options.sigma or axis.low <= samples.lowest[j] <= samples.highest[j] <= axis.high)
        ]

    def add(self, tables: Array, rows: Array, weights: Array, targets: IntArray, edges: IntArray) -> None:
        """Row i of block b adds `weights[j, i]` to `tables[targets[j] + b]`."""
        for column, members in enumerate([*self.basins.members(rows), None], self._points):
            which, sums = block_sums(weights if members is None else weights * members, edges)
            tables[which[:, None] + targets, column] += sums
        for j, low, high in self._limits:
            weights = weights * ((rows[:, j] >= low) & (rows[:, j] <= high))
        kernels.grids.histograms.add_rows(
            self._layout, self._precisions, self._reach, rows, weights, targets, edges, tables
        )

    def surface(self, totals: Array, sums: Array, squares: float, rows: int, rows_to_cut: float) -> Surface:
        """`sums` is what each fine block adds to the `totals`, and `squares` the sum of the squared weights."""
        thermal, count = self._options.weighting.wanted, self._options.blocks
        on_grid, of_basins = slice(self._points), slice(self._points, -1)
        if not len(sampled := np.flatnonzero(totals[on_grid])):
            raise InputError("No row with any weight is within the grid.")
        self.basins.require_rows(totals[of_basins], "row with any weight")
        influences = sums[:, sampled] / totals[sampled] - sums[:, -1:] / totals[-1]
        free, error = np.full((2, self._points), np.inf)
        volumes = 1.0 if self._options.sigma else bin_volumes(self._axes)[sampled]
        free[sampled] = -thermal.kt * np.log(totals[sampled] / volumes)
        error[sampled] = thermal.kt * blocks.standard_errors(blocks.joined(influences, count))
        effective = float(totals[-1] ** 2 / squares)
        facts = thermal.constants | {"rows": rows, "blocks": count, "effective_sample_size": effective}
        surface = Surface(self._axes, {"free": free - free.min(), "error": error}, facts)
        _log.info("%s rows, with an effective sample size of %s.", f"{rows:,}", f"{effective:,.1f}")
        differences = blocks.basin_energies(totals[of_basins], sums[:, of_basins], thermal.kt)[1][:, 1:]
        names = self.basins.names[1:]
        surface.block_analysis = blocks.block_analysis(influences, differences, names, count, rows_to_cut, thermal)
        blocks.report_plateau(influences, totals[sampled], differences, names, count)
        if effective < min(_FEWEST_EFFECTIVE_ROWS, math.sqrt(rows)):
            _log.warning("A few rows hold nearly all the weight. Check the temperature and the unit of energy.")
        return surface
