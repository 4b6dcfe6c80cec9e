"""The grid that --min, --max, --bin and --spacing ask for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pycvdriver.core.data.value import Domain
from pycvdriver.errors import InputError
from pycvdriver.formats.grid import Axis, grid_size
from pycvdriver.tools.grids.axes import new_axis, spans_domain


class Span(NamedTuple):
    """What the data suggest for one axis, where the flags are silent."""

    name: str
    domain: Domain | None
    low: float
    high: float
    spacing: float


class Extent(NamedTuple):
    lows: Sequence[str] = ()
    highs: Sequence[str] = ()
    bins: Sequence[int] = ()
    spacings: Sequence[float] = ()

    def axes(self, spans: Sequence[Span]) -> list[Axis]:
        if bool(self.lows) != bool(self.highs):
            raise InputError("--min and --max go together.")
        for flag, given in zip(("--min", "--max", "--bin", "--spacing"), self, strict=True):
            if len(given) not in (0, len(spans)):
                raise InputError(f"{flag} needs one item for each of {', '.join(span.name for span in spans)}.")
        axes = [self._axis(j, span) for j, span in enumerate(spans)]
        grid_size(axes)
        return axes

    def _axis(self, j: int, span: Span) -> Axis:
        ends = (self.lows[j], self.highs[j]) if self.lows else (f"{span.low:g}", f"{span.high:g}")
        axis, length = new_axis(span.name, *ends, 1, span.domain), span.high - span.low
        if span.domain:
            if self.lows and not spans_domain(axis, span.domain):
                raise InputError(f"{span.name} is periodic, so its grid runs from {' to '.join(span.domain[:2])}.")
            axis = new_axis(span.name, *span.domain[:2], 1, span.domain)
        if self.bins and not self.spacings:
            return axis._replace(bins=self.bins[j])
        if self.lows or self.spacings:
            length = axis.high - axis.low
        needed = math.ceil(min(length / (self.spacings[j] if self.spacings else span.spacing), 1e15))
        return axis._replace(bins=max(needed, self.bins[j] if self.bins else 1))
