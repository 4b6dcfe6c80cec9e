"""The keywords of a kernel density estimate, and the sub-action that computes one for each frame."""

import math
from collections.abc import Container, Mapping, Sequence
from functools import cached_property
from typing import Annotated

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.grids import fitting_size, on_grid
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.subactions import subaction, value_of
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Positive, PositiveCount, keyword, one_of
from pycvdriver.core.numerics.plumed_rounding import six_digits
from pycvdriver.errors import InputError, located
from pycvdriver.formats.grid import Axis
from pycvdriver.kernels.grids.layouts import CUTOFF
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.grids.axes import bins_in_box, follows_box, half_length, new_axis, spans_domain, with_spacing
from pycvdriver.tools.grids.kde_kernels import BIN_KERNELS, DISCRETE, GAUSSIAN, Smoothing
from pycvdriver.tools.grids.kde_samples import KdeSamples

_NOT_RADIAL = (DISCRETE, *BIN_KERNELS)
KernelName = Annotated[str, one_of(GAUSSIAN, *_NOT_RADIAL, "EXP", "RATIONAL", "TANH", "COSINUS")]
KERNEL_DOC = (
    "GAUSSIAN; DISCRETE, to count at the nearest point; gaussian-bin or triangular-bin, for the kernel's integral "
    "from each point to the next; or the switching function EXP, RATIONAL, TANH or COSINUS, which is not normalised."
)
CUTOFF_DOC = "Leave out the points that are more than √(2 CUTOFF) widths away along some axis."

# A box that is tilted by less than this share of its half length counts as upright.
_LEAST_TILT = 1e-4


class Kde:
    """Which samples are spread over which grid, and with which kernel.

    The action that does it takes the samples' operands as its arguments, and `prerequisites` as its extra ones.
    """

    def __init__(
        self, keywords: "KdeKeywords", samples: Sequence[Value], heights: Value | None, axes: list[Axis]
    ) -> None:
        self._keywords, self.axes, owner = keywords, axes, keywords.owner
        self.size = fitting_size(owner, axes, next(filter(owner.given, ("NBINS", "GRID_SPACING")), "GRID_BIN"))
        self.prerequisites = [value_of(owner, _FitToBox, axes=axes)] if follows_box(axes) else []
        self.samples = KdeSamples(owner, samples, heights, keywords.peak)
        self.walled = [j for j, axis in enumerate(axes) if follows_box([axis]) and keywords.kernel in BIN_KERNELS]

    @cached_property
    def smoothing(self) -> Smoothing:
        return self.with_metric(np.array(self._keywords.bandwidths or [math.inf] * len(self.axes)) ** -2.0)

    def with_metric(self, metric: Array) -> Smoothing:
        given, square = self._keywords, metric if metric.ndim == 2 else np.diag(metric.ravel())
        return Smoothing(self.axes, given.kernel, given.radial, square, given.cutoff, given.keeps_outside, self.walled)


class _FitToBox(Action):
    """Fills in the ends of the axes that follow the first frame's box. Its value only makes others wait for it."""

    schedule = Schedule.IN_ORDER
    axes: list[Axis]

    def setup(self) -> None:
        self.box = self.builder.box
        self.add_value()

    def advance(self, inputs: Inputs) -> None:
        for j, axis in enumerate(self.axes):
            if math.isnan(axis.low):
                component = "xyz".index(axis.name[-1])
                lengths = inputs.cell.box[0, :, component]
                half = half_length(axis.name, inputs.cell.box[0])
                if np.abs(np.delete(lengths, component)).max() > _LEAST_TILT * half:
                    self.warn(
                        f"The grid of {axis.name} repeats along {axis.name[-1]}, and this tilted box does not, so "
                        "atoms near its ends are misplaced. GRID_MIN and GRID_MAX make a grid that does not repeat."
                    )
                high = half if math.isnan(axis.high) else axis.high - half
                self.axes[j] = Axis(axis.name, f"{-half:g}", f"{half:g}", -half, high, axis.bins, True)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.times]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


class KdeKeywords(KeywordGroup):
    kernel: KernelName = keyword("KERNEL", KERNEL_DOC, default=GAUSSIAN)
    bandwidths: list[Positive] = keyword("BANDWIDTH", "The kernel's width along each axis.", default=[])
    cutoff: Positive = keyword("CUTOFF", CUTOFF_DOC, default=CUTOFF)
    keeps_outside = False
    width_keyword, warns_of_walls = "BANDWIDTH", True
    # The height of a kernel for a sample of weight 1.
    peak = 1.0

    def kde(self, samples: Sequence[Value], heights: Value | None, axes: list[Axis], unit_volume: bool) -> Kde:
        if self.kernel == DISCRETE:
            self.bandwidths = []
        elif len(self.bandwidths) != len(axes) and not self.owner.given("METRIC"):
            problem = f"{self.owner.name} needs one {self.width_keyword} for each axis, or KERNEL=DISCRETE."
            raise self.owner.error(problem, self.width_keyword)
        self.radial = (
            None if self.kernel in _NOT_RADIAL else Switch.from_text(f"{self.kernel} R_0=1", self.owner.builder)
        )
        if self.kernel == GAUSSIAN and unit_volume and self.bandwidths:
            self.peak = 1 / (math.prod(self.bandwidths) * six_digits((2 * math.pi) ** (len(axes) / 2)))
        kde = Kde(self, samples, heights, axes)
        if kde.walled and self.warns_of_walls:
            self.warns_of_walls = False
            lost = "the share of a kernel that lies beyond a face of the box is lost"
            self.owner.warn(f"As in PLUMED, {lost} with KERNEL={self.kernel}. GAUSSIAN wraps round.", "KERNEL")
        if not kde.prerequisites and not self.owner.given("METRIC"):
            with located(self.owner.where(self.width_keyword)):
                _ = kde.smoothing
        return kde


class GridKeywords(KeywordGroup):
    lows: list[str] = keyword(
        "GRID_MIN",
        "The low end of each axis. `auto`, the default, is a periodic value's domain or, for a component x, y or z, "
        "the first frame's box.",
        default=[],
    )
    highs: list[str] = keyword("GRID_MAX", "The high end of each axis.", default=[])
    bins: list[PositiveCount] = keyword("GRID_BIN", "The number of intervals along each axis.", default=[])
    spacings: list[Positive] = keyword("GRID_SPACING", "In place of GRID_BIN: their lengths.", default=[])

    def axes_for(self, samples: Sequence[Value]) -> list[Axis]:
        if not self.bins and not self.spacings:
            raise self.owner.error(f"{self.owner.name} needs GRID_BIN= or GRID_SPACING=.")
        self.owner.keywords.check_lengths(len(samples), GRID_MIN=self.lows, GRID_MAX=self.highs)
        self.owner.keywords.check_lengths(len(samples), GRID_BIN=self.bins, GRID_SPACING=self.spacings)
        with located(self.owner.where("GRID_MIN")):
            return [self._axis(j, value) for j, value in enumerate(samples)]

    def _axis(self, j: int, value: Value) -> Axis:
        low, high = (ends[j] if ends else "auto" for ends in (self.lows, self.highs))
        if low == high == "auto" and value.domain:
            low, high = value.domain[:2]
        if "auto" in (low, high):
            if low != high or value.name[-2:] not in (".x", ".y", ".z"):
                raise InputError(
                    f"{value.name} needs GRID_MIN and GRID_MAX. Only a component x, y or z can follow the box."
                )
            return self._along_box(j, value.name)
        axis = new_axis(value.name, low, high, self.bins[j] if self.bins else 1, value.domain)
        if value.domain and not spans_domain(axis, value.domain):
            ends = f"from {value.domain.low_text} to {value.domain.high_text}"
            self.owner.warn(f"{value.name} is periodic {ends}, and is wrapped into this other range.", "GRID_MIN")
        if not self.spacings:
            return axis
        with located(self.owner.where("GRID_SPACING")):
            return with_spacing(axis, self.spacings[j], bool(self.bins))

    def _along_box(self, j: int, name: str) -> Axis:
        """Until `_FitToBox` places it, its low end is NaN. Its high end is its length, if GRID_SPACING fixes that."""
        axis = Axis(name, "auto", "auto", math.nan, math.nan, self.bins[j] if self.bins else 1, True)
        if not self.spacings:
            return axis
        with located(self.owner.where("GRID_SPACING")):
            bins = bins_in_box(axis, self.owner.builder.first_box(), self.spacings[j], bool(self.bins))
        return axis._replace(bins=bins, high=bins * self.spacings[j])


class _Density(Action):
    """The density of each frame. Its arguments are the samples' operands, and then the metric if a value gives it."""

    kde: Kde

    def setup(self) -> None:
        self.extra_args = self.kde.prerequisites
        for _ in range(1 + len(self.kde.axes)):
            self.add_value("", (self.kde.size,))
        self._rows = len(self.values)

    @property
    def has_fixed_kernel(self) -> bool:
        return len(self.args) == len(self.kde.samples.operands)

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        self._rows = rows_read(self.values, read)

    def _smoothings(self, inputs: Inputs) -> list[tuple[slice, Smoothing]]:
        if self.has_fixed_kernel:
            return [(slice(None), self.kde.smoothing)]
        return [
            (slice(f, f + 1), self.kde.with_metric(metric)) for f, metric in enumerate(inputs.args[len(self.args) - 1])
        ]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        x, heights = self.kde.samples.of(inputs.args)
        tables = np.zeros((len(heights), self._rows, self.kde.size))
        for frames, smoothing in self._smoothings(inputs):
            smoothing.add(tables[frames], x[:, frames], heights[frames])
        return [*np.moveaxis(tables, 1, 0), *[np.empty((len(tables), 0))] * (len(self.values) - self._rows)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        if forces[0] is None:
            return Forces()
        x, heights = self.kde.samples.of(inputs.args)
        parts = [own.pull_back(x[:, f], heights[f], forces[0][f]) for f, own in self._smoothings(inputs)]
        on_x, on_heights = zip(*parts, strict=True)
        return self.kde.samples.forces(inputs, np.concatenate(on_x, axis=1), np.concatenate(on_heights))


def rows_read(rows: Sequence[Value], read: Container[Value]) -> int:
    """How many of a grid's value and its slopes to compute. The slopes are most of the work, and often unread."""
    return len(rows) if any(slope in read for slope in rows[1:]) else 1


def density(owner: Action, kde: Kde, *metric: Value) -> Value:
    made = subaction(owner, _Density, *kde.samples.operands, *metric, kde=kde, checks=owner.checks)
    value = on_grid(kde.axes, *made.values)
    assert value.grid
    value.grid.has_empty_points = True
    return value


def kde_behind(owner: Action, value: Value) -> Kde | None:
    """If the value is an earlier line's density of each frame, with a fixed kernel: what makes it."""
    maker = owner.builder.makers.get(value)
    if isinstance(maker, _Density) and maker.has_fixed_kernel and not any(arg.is_variable for arg in maker.args):
        return maker.kde
    return None
