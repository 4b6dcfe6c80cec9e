"""Sums the hills of a metadynamics run on a grid, as `plumed sum_hills` does."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.data.file_domains import check_domain, domain_in
from pycvdriver.core.data.size_limits import require_memory
from pycvdriver.core.data.value import Domain
from pycvdriver.errors import InputError, Location, did_you_mean, located
from pycvdriver.formats.colvar import ColvarReader
from pycvdriver.formats.grid import Axis, bytes_to_format, derivative_names, format_grid, grid_size
from pycvdriver.formats.hills import Hills, read_hills, variables_in
from pycvdriver.formats.output_file import whole_file
from pycvdriver.formats.table_kinds import expect_samples
from pycvdriver.language.expressions import parse_real
from pycvdriver.surfaces.extent import Extent, Span
from pycvdriver.tools.grids.hill_sums import EVERYWHERE, STRETCHED, UNSTRETCHED, HillSums, shapes_of

_log = logging.getLogger(__name__)
_POINTS_PER_REACH, _BINS_OF_AN_INTERVAL = 10, 200


class _Deposits:
    """The hills of some files or, given widths, a hill of unit height for each of their rows."""

    def __init__(self, paths: Sequence[str], names: Sequence[str] = (), widths: Sequence[float] = ()) -> None:
        self.names, self._widths = list(names), widths
        self.chunks: list[Hills] = []
        for path in paths:
            with closing(ColvarReader(path, may_be_empty=True)) as reader:
                if not reader.has_rows():
                    _log.info("%s has no rows.", reader.name)
                    continue
                if widths:
                    expect_samples(reader.header, hills_will_do=True)
                self.names = self.names or variables_in(reader.header)
                self.chunks += self._points(reader) if widths else read_hills(reader, self.names)
        self.chunks = [hills for hills in self.chunks if len(hills.heights)]
        if not self.chunks:
            raise InputError(f"There are no rows in {', '.join(paths)}.")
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

    def tables(self, axes: list[Axis], stride: int, forgets: bool, as_bias: bool) -> Iterator[Array]:
        """The sum after each `stride` hills, and at the end."""
        # A hill has no slope at the very ends of an interval.
        inner = [end if math.isinf(end) else math.nextafter(end, sum(self.interval) / 2) for end in self.interval]
        sums = HillSums.on_grids([axes], [inner], splined=False, sparse=False)
        left = stride or math.inf
        for _, centres, factors, heights, gammas, are_stretched in self.chunks:
            heights = heights * np.where(as_bias & (gammas > 1), 1 - 1 / np.maximum(gammas, 1), 1.0)
            while count := int(min(left, len(heights))):
                sums.add(
                    0, centres[:count], heights[:count], factors[:count], STRETCHED if are_stretched else UNSTRETCHED
                )
                centres, heights, factors, left = centres[count:], heights[count:], factors[count:], left - count
                if not left:
                    yield sums.table(0)
                    sums.table(0)[:] *= not forgets
                    left = stride
        yield sums.table(0)


@dataclass
class SumHills:
    """The fields follow the flags."""

    hills: Sequence[str]
    histo: Sequence[str]
    extent: Extent
    stride: int
    idw: Sequence[str]
    outfile: str | None
    outhisto: str | None
    kt: float | None
    sigma: Sequence[float]
    negbias: bool
    nohistory: bool
    mintozero: bool
    fmt: str

    def run(self) -> None:
        hills = _Deposits(self.hills) if self.hills else None
        for name in self.idw:
            if hills and name not in hills.names:
                raise InputError(f"--idw: the hills have no variable {name}.{did_you_mean(name, hills.names)}")
        kept = list(self.idw or (hills.names if hills and self.histo else ()))
        points = _Deposits(self.histo, kept, self.sigma) if self.histo else None
        leading = hills or points
        assert leading is not None
        axes = self.extent.axes(leading.spans())
        written = [axis for axis in axes if axis.name in kept] or axes
        # The sums, and two working copies of them.
        size = 3 * 8 * (1 + len(axes)) * grid_size(axes) + bytes_to_format(written, 1 + len(written), self.fmt)
        require_memory(size, f"A grid of {grid_size(axes):,} points", "Use fewer bins.")
        if hills:
            path = self.outfile or ("negativebias" if self.negbias else "fes") + ("_" if self.stride else ".dat")
            self._write_all(hills, axes, path, lambda table: self._free_energy(axes, kept, table))
        if points:
            own = [axis for name in points.names for axis in axes if axis.name == name]
            path = self.outhisto or "histo" + ("_" if self.stride else ".dat")
            self._write_all(points, own, path, lambda table: self._from_histogram(own, table))

    def _write_all(self, deposits: _Deposits, axes: list[Axis], path: str, contents: Callable[[Array], bytes]) -> None:
        for number, table in enumerate(deposits.tables(axes, self.stride, self.nohistory, self.negbias)):
            name = f"{path}{number}.dat" if self.stride else path
            with np.errstate(all="ignore"):
                whole_file(name, [*self.hills, *self.histo])(contents(table))
        rows, shape = sum(len(hills.heights) for hills in deposits.chunks), " x ".join(str(a.points) for a in axes)
        _log.info("%s: the sum of %s rows, on %s points.", name, f"{rows:,}", shape)

    def _free_energy(self, axes: list[Axis], kept: list[str], table: Array) -> bytes:
        if not kept:
            return self._text(axes, "file.free", -table)
        assert self.kt is not None
        places = [[axis.name for axis in axes].index(name) for name in kept]
        cube = np.moveaxis(table[0].reshape([axis.points for axis in axes], order="F"), places, range(len(kept)))
        exponents = cube.reshape(math.prod(cube.shape[: len(kept)]), -1, order="F") / self.kt
        projected = -self.kt * np.logaddexp.reduce(exponents, axis=1)
        return self._text([axes[place] for place in places], "projection", projected[None])

    def _from_histogram(self, axes: list[Axis], table: Array) -> bytes:
        assert self.kt is not None
        return self._text(axes, "file.free", -self.kt * np.vstack([np.log(table[0]), table[1:] / table[0]]))

    def _text(self, axes: list[Axis], name: str, table: Array) -> bytes:
        if self.mintozero and np.isfinite(table[0].min()):
            table[0] -= table[0].min()
        return format_grid(axes, dict(zip([name, *derivative_names(axes, name)], table, strict=False)), self.fmt)
