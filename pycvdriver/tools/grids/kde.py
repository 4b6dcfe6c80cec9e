"""The keywords of a kernel density estimate, and the sub-action that computes one for each frame."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.grids import on_grid
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.sparse import on_pattern
from pycvdriver.core.action.subactions import part, value_of
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Positive, PositiveCount, keyword, one_of
from pycvdriver.core.numerics.plumed_rounding import six_digits
from pycvdriver.errors import InputError, located
from pycvdriver.formats.grid import Axis, grid_size
from pycvdriver.kernels.grids.layouts import CUTOFF
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.grids.axes import new_axis, spans_domain
from pycvdriver.tools.grids.kde_kernels import DISCRETE, GAUSSIAN, GAUSSIAN_BIN, TRIANGULAR_BIN, Smoothing

_NOT_RADIAL = (DISCRETE, GAUSSIAN_BIN, TRIANGULAR_BIN)
KernelName = Annotated[str, one_of(GAUSSIAN, *_NOT_RADIAL, "EXP", "RATIONAL", "TANH", "COSINUS")]
KERNEL_DOC = (
    "GAUSSIAN; DISCRETE, to count at the nearest point; gaussian-bin or triangular-bin, for the kernel's integral "
    "from each point to the next; or the switching function EXP, RATIONAL, TANH or COSINUS, which is not normalised."
)
CUTOFF_DOC = "Leave out the points that are more than √(2 CUTOFF) widths away along some axis."


class Kde:
    """Which samples are spread over which grid, and with which kernel.

    The action that does it takes `operands` as its arguments, and `prerequisites` as its extra ones.
    """

    def __init__(
        self, keywords: "KdeKeywords", samples: Sequence[Value], heights: Value | None, axes: list[Axis]
    ) -> None:
        self._keywords, self.axes, self.size, owner = keywords, axes, grid_size(axes), keywords.owner
        require_room(self.size * (1 + len(axes)), f"A grid of {self.size:,} points", "Use fewer bins.")
        follows_box = any(math.isnan(axis.low) for axis in axes)
        self.prerequisites = [value_of(owner, _FitToBox, axes=axes)] if follows_box else []
        self._has_heights, values = heights is not None, [*samples, *filter(None, [heights])]
        for value in values:
            if value is not heights or value.size > 1:
                message = f"{value.name} and {samples[0].name} have different sizes."
                owner.require_equal((value.size,), (samples[0].size,), message.__str__)
        sparse = [v.sparse for v in values if v.sparse and (v is heights or not v.sparse.zero_elsewhere)]
        self._is_sparse = bool(sparse)
        self.operands = (
            [*(on_pattern(owner, v, sparse[0].pattern) for v in values), sparse[0].pattern] if sparse else values
        )

    def samples(self, args: Sequence[Array]) -> tuple[Array, Array]:
        """From the arrays of the operands, to the positions and heights that `Smoothing` takes."""
        d, frames = len(self.axes), len(args[0])
        x = np.array([own.reshape(frames, -1) for own in args[:d]])
        heights = np.broadcast_to(args[d].reshape(frames, -1) if self._has_heights else 1.0, x.shape[1:])
        if self._is_sparse:
            heights = np.where(args[len(self.operands) - 1] < 0, 0.0, heights)
        return x, heights * self._keywords.peak

    def forces(self, inputs: Inputs, on_x: Array, on_heights: Array) -> Forces:
        return Forces.on_arguments(inputs, [*on_x, *([on_heights * self._keywords.peak] if self._has_heights else [])])

    @cached_property
    def smoothing(self) -> Smoothing:
        return self.with_metric(np.array(self._keywords.bandwidths or [math.inf] * len(self.axes)) ** -2.0)

    def with_metric(self, metric: Array) -> Smoothing:
        given, square = self._keywords, metric if metric.ndim == 2 else np.diag(metric.ravel())
        return Smoothing(self.axes, given.kernel, given.radial, square, given.cutoff, given.keeps_outside)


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
                half = six_digits(float(np.diag(inputs.cell.box[0])["xyz".index(axis.name[-1])]) / 2)
                if not half > 0:
                    raise InputError(
                        f"There is no box to take the grid of {axis.name} from. Give GRID_MIN and GRID_MAX."
                    )
                self.axes[j] = Axis(axis.name, f"{-half:g}", f"{half:g}", -half, half, axis.bins, True)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.times]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


class KdeKeywords(KeywordGroup):
    kernel: KernelName = keyword("KERNEL", KERNEL_DOC, default=GAUSSIAN)
    bandwidths: list[Positive] = keyword("BANDWIDTH", "The kernel's width along each axis.", default=[])
    cutoff: Positive = keyword("CUTOFF", CUTOFF_DOC, default=CUTOFF)
    keeps_outside = False
    # The height of a kernel for a sample of weight 1.
    peak = 1.0

    def kde(self, samples: Sequence[Value], heights: Value | None, axes: list[Axis], unit_volume: bool) -> Kde:
        if self.kernel == DISCRETE:
            self.bandwidths = []
        elif len(self.bandwidths) != len(axes) and not self.owner.given("METRIC"):
            raise self.owner.error(
                f"{self.owner.name} needs one BANDWIDTH for each axis, or KERNEL=DISCRETE.", "BANDWIDTH"
            )
        self.radial = (
            None if self.kernel in _NOT_RADIAL else Switch.from_text(f"{self.kernel} R_0=1", self.owner.builder)
        )
        if self.kernel == GAUSSIAN and unit_volume and self.bandwidths:
            self.peak = 1 / (math.prod(self.bandwidths) * six_digits((2 * math.pi) ** (len(axes) / 2)))
        with located(self.owner.where("GRID_BIN")):
            kde = Kde(self, samples, heights, axes)
        if not kde.prerequisites and not self.owner.given("METRIC"):
            with located(self.owner.where("BANDWIDTH")):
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
            if low != high or value.name[-2:] not in (".x", ".y", ".z") or self.spacings:
                raise InputError(
                    f"{value.name} needs GRID_MIN and GRID_MAX; or else, to follow the box, only GRID_BIN."
                )
            return Axis(value.name, low, high, math.nan, math.nan, self.bins[j], True)
        axis = new_axis(value.name, low, high, self.bins[j] if self.bins else 1, value.domain)
        if value.domain and not spans_domain(axis, value.domain):
            ends = f"from {value.domain.low_text} to {value.domain.high_text}"
            self.owner.warn(f"{value.name} is periodic {ends}, and is wrapped into this other range.", "GRID_MIN")
        if not self.spacings:
            return axis
        fitting = min((axis.high - axis.low) / self.spacings[j], 1e15)
        if self.bins and round(fitting) != axis.bins:
            raise self.owner.error(
                f"GRID_SPACING makes {round(fitting)} bins, and GRID_BIN is {axis.bins}.", "GRID_SPACING"
            )
        bins = axis.bins if self.bins else math.floor(fitting) + 1
        return axis._replace(bins=bins, high=axis.low + bins * self.spacings[j])


class _Density(Action):
    """The density of each frame. Its arguments are the `Kde`'s operands, and then the metric if a value gives it."""

    kde: Kde

    def setup(self) -> None:
        self.extra_args = self.kde.prerequisites
        for _ in range(1 + len(self.kde.axes)):
            self.add_value("", (self.kde.size,))

    def _smoothings(self, inputs: Inputs) -> list[tuple[slice, Smoothing]]:
        if len(self.args) == len(self.kde.operands):
            return [(slice(None), self.kde.smoothing)]
        return [
            (slice(f, f + 1), self.kde.with_metric(metric)) for f, metric in enumerate(inputs.args[len(self.args) - 1])
        ]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        x, heights = self.kde.samples(inputs.args)
        tables = np.zeros((len(heights), len(self.values), self.kde.size))
        for frames, smoothing in self._smoothings(inputs):
            smoothing.add(tables[frames], x[:, frames], heights[frames])
        return list(np.moveaxis(tables, 1, 0))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        if forces[0] is None:
            return Forces()
        x, heights = self.kde.samples(inputs.args)
        parts = [own.pull_back(x[:, f], heights[f], forces[0][f]) for f, own in self._smoothings(inputs)]
        on_x, on_heights = zip(*parts, strict=True)
        return self.kde.forces(inputs, np.concatenate(on_x, axis=1), np.concatenate(on_heights))


def density(owner: Action, kde: Kde, *metric: Value) -> Value:
    return on_grid(kde.axes, *part(owner, _Density, *kde.operands, *metric, kde=kde, checks=owner.checks).values)
