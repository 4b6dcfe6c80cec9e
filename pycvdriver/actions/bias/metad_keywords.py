"""The keywords that METAD and PBMETAD share for the widths of their hills, and for their grids.

Their lists have an item for each axis: an argument of METAD, or a family of PBMETAD.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from pycvdriver.actions.bias.adaptive_widths import RunningCovariance, bounded_factors
from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.action.base import KeywordGroup
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Count, Positive, PositiveCount, flag, keyword, one_of
from pycvdriver.errors import located
from pycvdriver.formats.grid import Axis
from pycvdriver.tools.geometry.gradient_products import GradientProducts
from pycvdriver.tools.grids.axes import new_axis, spans_domain

_SPACINGS_PER_WIDTH = 5


class HillWidths(KeywordGroup):
    sigma: list[Positive] = keyword(
        "SIGMA", "The width along each axis. With ADAPTIVE, one length (GEOM) or one number of frames (DIFF)."
    )
    adaptive: Annotated[str, one_of("NONE", "GEOM", "DIFF")] = keyword(
        "ADAPTIVE", "Widths follow the arguments' gradients (GEOM) or their recent spread (DIFF).", default="NONE"
    )
    least: list[float] = keyword("SIGMA_MIN", "The least adaptive width for each axis; -1 is none.", default=[])
    most: list[float] = keyword("SIGMA_MAX", "The most adaptive width for each axis; -1 is none.", default=[])

    def set_up(self, axes: int, pace: int) -> None:
        """Hills are added only on multiples of `pace`."""
        owner, self.is_adaptive = self.owner, self.adaptive != "NONE"
        if len(self.sigma) != (count := 1 if self.is_adaptive else axes):
            raise owner.error(f"SIGMA needs {count} number{'s' * (count > 1)}, not {len(self.sigma)}.", "SIGMA")
        if self.adaptive == "DIFF" and self.sigma[0] % 1:
            raise owner.error("With ADAPTIVE=DIFF, SIGMA is a whole number of frames.", "SIGMA")
        for name in ("SIGMA_MIN", "SIGMA_MAX"):
            if owner.given(name) and not self.is_adaptive:
                raise owner.error(f"{name} needs ADAPTIVE=GEOM or ADAPTIVE=DIFF.", name)
        owner.keywords.check_lengths(axes, SIGMA_MIN=self.least, SIGMA_MAX=self.most)
        self.least, self.most = (given or [-1.0] * axes for given in (self.least, self.most))
        if self.adaptive == "GEOM":
            with located(owner.where("ADAPTIVE")):
                owner.extra_args = [value_of(owner, GradientProducts, *owner.args, pace=pace)]
        self._spread = RunningCovariance(owner.args, self.sigma[0])

    @property
    def narrowest(self) -> list[float]:
        return self.least if self.is_adaptive else self.sigma

    def factors(
        self, x: Array, extra: Array, updates: BoolArray, chosen: BoolArray, hills: Sequence[tuple[slice, slice]]
    ) -> Array:
        """Move through one walker's frames. Returns the shapes of its hills on the `chosen` ones.

        A shape is the Cholesky factor of a covariance, and the result is (chosen frames, hills, axes, axes).
        `hills` has the arguments and the axes of each hill that a frame adds.
        """
        if not self.is_adaptive:
            fixed = np.array([np.diag(self.sigma[axes]) for _, axes in hills])
            return np.broadcast_to(fixed, (int(chosen.sum()), *fixed.shape))
        if self.adaptive == "GEOM":
            covariances = self.sigma[0] ** 2 * extra[chosen].reshape(-1, x.shape[1], x.shape[1])
        else:
            covariances = self._spread.follow(x[updates], chosen[updates])
        factors = (bounded_factors(covariances[:, own, own], self.least[axes], self.most[axes]) for own, axes in hills)
        return np.stack(list(factors), axis=1)


class BiasGridKeywords(KeywordGroup):
    lows: list[str] = keyword("GRID_MIN", "Keep the bias on a grid, with this low end for each axis.", default=[])
    highs: list[str] = keyword("GRID_MAX", "The high ends.", default=[])
    bins: list[PositiveCount] = keyword("GRID_BIN", "The numbers of intervals; by default, 5 for each width.", [])
    spacings: list[Positive] = keyword("GRID_SPACING", "The longest intervals, which may raise GRID_BIN.", default=[])
    sparse: bool = flag("GRID_SPARSE", "Write only the points that a hill has reached.")
    no_spline: bool = flag("GRID_NOSPLINE", "Take the value of the point below, in place of a spline.")
    stride: Count = keyword("GRID_WSTRIDE", "Write the grid on the steps that are multiples of this.", default=0)

    def axes(self, args: Sequence[Value], widths: Sequence[float]) -> list[Axis]:
        """One for each of these arguments, or none without a grid. `widths` are those of the narrowest hills."""
        keywords = self.owner.keywords
        keywords.require_together("GRID_MIN", "GRID_MAX")
        keywords.require_for("GRID_MIN", "GRID_BIN", "GRID_SPACING", "GRID_WSTRIDE")
        keywords.check_lengths(len(args), GRID_MIN=self.lows, GRID_MAX=self.highs)
        keywords.check_lengths(len(args), GRID_BIN=self.bins, GRID_SPACING=self.spacings)
        return [self._axis(j, arg, widths[j]) for j, arg in enumerate(args) if self.lows]

    def _axis(self, j: int, arg: Value, width: float) -> Axis:
        owner = self.owner
        with located(owner.where("GRID_MIN")):
            axis = new_axis(arg.name, self.lows[j], self.highs[j], self.bins[j] if self.bins else 1, arg.domain)
        if arg.domain and not spans_domain(axis, arg.domain):
            raise owner.error(f"The grid of {arg.name} must run from {arg.domain[0]} to {arg.domain[1]}.", "GRID_MIN")
        if self.bins and not self.spacings:
            return axis
        if not self.spacings and not width > 0:
            raise owner.error("Adaptive hills on a grid need GRID_BIN, GRID_SPACING or SIGMA_MIN.", "ADAPTIVE")
        spacing = self.spacings[j] if self.spacings else width * (1 / _SPACINGS_PER_WIDTH)
        return axis._replace(bins=max(axis.bins, math.ceil(min((axis.high - axis.low) / spacing, 1e15))))
