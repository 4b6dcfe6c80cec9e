"""The grid that --min, --max, --bin and --spacing ask for."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pycvdriver.core.data.value import Domain
from pycvdriver.errors import InputError
from pycvdriver.formats.grid import Axis, grid_size
from pycvdriver.surfaces.tables import items_in, positive_numbers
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

    @classmethod
    def of(cls, lows: Any, highs: Any, bins: Any, spacings: Any) -> "Extent":
        """From numbers or text, one or several."""
        counts = positive_numbers(bins, "--bin")
        if any(count % 1 for count in counts):
            raise InputError(f"--bin takes whole numbers, not {bins}.")
        ends = ([str(end) for end in items_in(given)] for given in (lows, highs))
        return cls(next(ends), next(ends), [int(count) for count in counts], positive_numbers(spacings, "--spacing"))

    def axes(self, spans: Sequence[Span]) -> list[Axis]:
        """One --bin or --spacing serves all the axes."""
        bins, spacings = ([*given] * (len(spans) if len(given) == 1 else 1) for given in self[2:])
        return self._replace(bins=bins, spacings=spacings)._axes(spans)

    def _axes(self, spans: Sequence[Span]) -> list[Axis]:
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


def rounded_span(name: str, domain: Domain | None, low: float, high: float, bins: int) -> Span:
    """Around the data, with ends that have few digits, and so are written exactly."""
    unit = 10.0 ** math.floor(math.log10(max(high - low, 1e-3 * abs(high), 1e-300) / 10))
    low, high = domain.ends if domain else (math.floor(low / unit) * unit, (math.floor(high / unit) + 1) * unit)
    return Span(name, domain, low, high, (high - low) / bins * (1 + 1e-9))
