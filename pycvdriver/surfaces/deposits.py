"""The hills of some files, and their sums on a grid."""

import logging
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import cast

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.data.file_domains import check_domain, domain_in
from pycvdriver.core.data.value import Domain
from pycvdriver.errors import InputError, Location, located
from pycvdriver.formats.colvar import ColvarReader
from pycvdriver.formats.grid import Axis
from pycvdriver.formats.hills import Hills, read_hills, variables_in
from pycvdriver.formats.table_kinds import expect_samples
from pycvdriver.language.expressions import parse_real
from pycvdriver.surfaces.extent import Span
from pycvdriver.surfaces.grid_of_hills import GridOfHills
from pycvdriver.surfaces.tables import Source, is_path, open_table
from pycvdriver.tools.grids.hill_sums import EVERYWHERE, shapes_of

_log = logging.getLogger(__name__)
_POINTS_PER_REACH, _BINS_OF_AN_INTERVAL = 10, 200


class Deposits:
    """The hills of some files or, given widths, a hill of unit height for each of their rows."""

    def __init__(
        self, sources: Sequence[Source], names: Sequence[str] = (), widths: Sequence[float] = (), timed: bool = False
    ) -> None:
        self.names, self._widths = list(names), widths
        self.chunks: list[Hills] = []
        for number, source in enumerate(sources):
            # A table in memory has the methods of a reader.
            opened = (
                ColvarReader(os.fspath(source), may_be_empty=True) if is_path(source) else open_table(source, number)
            )
            with closing(cast(ColvarReader, opened)) as reader:
                if not reader.has_rows():
                    _log.info("%s has no rows.", reader.name)
                    continue
                if widths:
                    expect_samples(reader.header, hills_will_do=True)
                self.names = self.names or variables_in(reader.header)
                self.chunks += self._points(reader) if widths else read_hills(reader, self.names, timed)
        self.chunks = [hills for hills in self.chunks if len(hills.heights)]
        if not self.chunks:
            raise InputError(f"There are no rows in {', '.join(map(str, filter(is_path, sources))) or 'the tables'}.")
        header = self.chunks[0].header
        self.domains: dict[str, Domain | None] = {name: domain_in(header.constants, name) for name in self.names}
        for hills in self.chunks:
            for name, domain in self.domains.items():
                check_domain(hills.header, name, domain)
        self.interval: Sequence[float] = EVERYWHERE
        if not widths and len(self.names) == 1 and {"lower_int", "upper_int"} <= set(header.constants):
            with located(header.constants["lower_int"][1]):
                self.interval = [parse_real(header.constants[end][0]) for end in ("lower_int", "upper_int")]

    def _points(self, reader: ColvarReader) -> Iterator[Hills]:
        if len(self._widths) != len(self.names):
            raise InputError(f"--sigma needs one number for each of {', '.join(self.names[:20])}. --idw chooses them.")
        for numbers, lines in reader.chunks(self.names):
            if len(bad := lines[~np.isfinite(numbers).all(axis=1)]):
                raise InputError("A variable is not finite.", Location(reader.name, int(bad[0])))
            ones, factor = np.ones(len(lines)), np.diag(self._widths)
            yield Hills(
                reader.header, numbers.copy(), np.broadcast_to(factor, (len(ones), *factor.shape)), ones, ones, True
            )

    def spans(self) -> list[Span]:
        if self.interval != EVERYWHERE:
            low, high = self.interval
            return [Span(self.names[0], None, low, high, (high - low) / _BINS_OF_AN_INTERVAL * (1 + 1e-12))]
        centres = np.concatenate([hills.centres for hills in self.chunks])
        reach = (
            np.array([self._widths])
            if self._widths
            else np.concatenate([shapes_of(h.factors).reach for h in self.chunks])
        )
        spans = []
        for j, (name, domain) in enumerate(self.domains.items()):
            low, high = domain.ends if domain else EVERYWHERE
            low, high = max(low, (centres - reach)[:, j].min()), min(high, (centres + reach)[:, j].max())
            spans.append(Span(name, domain, low, high, max(reach[:, j].min() / _POINTS_PER_REACH, 1e-300)))
        return spans

    def history(self, axes: list[Axis], count: int) -> Iterator[tuple[float, Array]]:
        """The sum of every walker's hills up to each of `count` evenly spaced times."""
        for hills in self.chunks:
            if hills.times is None:
                raise hills.header.lacks("time")
        times = np.concatenate([cast(Array, hills.times) for hills in self.chunks])
        centres, factors, heights = (np.concatenate([hills[field] for hills in self.chunks]) for field in (1, 2, 3))
        are_stretched = np.concatenate([np.full(len(hills.heights), hills.are_stretched) for hills in self.chunks])
        sums, limits = GridOfHills(axes, self.interval), np.linspace(times.min(), times.max(), count + 1)[1:]
        periods = np.searchsorted(limits, times)
        for period in np.unique(periods):
            for kind in (True, False):
                if (own := (periods == period) & (are_stretched == kind)).any():
                    sums.add(centres[own], heights[own], factors[own], kind)
            yield float(times[periods == period].max()), sums.table()

    def centres_by_file(self, names: Sequence[str]) -> Iterator[tuple[int, Array]]:
        files, places = [hills.header.location.file for hills in self.chunks], list(map(self.names.index, names))
        return ((files.index(file), hills.centres[:, places]) for file, hills in zip(files, self.chunks, strict=True))

    def tables(self, axes: list[Axis], stride: int, forgets: bool, as_bias: bool) -> Iterator[Array]:
        """The sum after each `stride` hills, and at the end."""
        sums, left = GridOfHills(axes, self.interval), stride or math.inf
        for _, centres, factors, heights, gammas, are_stretched, _ in self.chunks:
            heights = heights * np.where(as_bias & (gammas > 1), 1 - 1 / np.maximum(gammas, 1), 1.0)
            while count := int(min(left, len(heights))):
                sums.add(centres[:count], heights[:count], factors[:count], are_stretched)
                centres, heights, factors, left = centres[count:], heights[count:], factors[count:], left - count
                if not left:
                    yield sums.table()
                    sums = GridOfHills(axes, self.interval) if forgets else sums
                    left = stride
        yield sums.table()
