"""A reweighted free-energy surface from a COLVAR, with errors from blocks of consecutive rows."""

import itertools
import logging
import math
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import IO

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.data.file_domains import check_domain, domain_in
from pycvdriver.core.data.size_limits import require_memory
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.columns import ColumnReader
from pycvdriver.formats.grid import Axis, bytes_to_format, format_grid, grid_size
from pycvdriver.formats.output_file import whole_file
from pycvdriver.formats.table_kinds import expect_samples
from pycvdriver.surfaces.extent import Extent, Span
from pycvdriver.tools.grids.kde_kernels import DISCRETE, GAUSSIAN, Smoothing

_log = logging.getLogger(__name__)
_ROWS_AT_A_TIME = 2**17
_BINS_BY_DIMENSION = {1: 100, 2: 50}
_FEWEST_BINS = 20
_WORKING_GRIDS = 8
# Five widths, beyond which a Gaussian holds a millionth of its weight.
_CUTOFF = 12.5
_BIAS_FIELD = re.compile(r"(.*[._])?r?bias(-[0-9]+)?")


class _Samples:
    """Each row's variables and then its bias. They wait in a file, since the grid depends on them all."""

    def __init__(self, path: str, variables: Sequence[str], biases: Sequence[str], skip: int, spool: IO[bytes]) -> None:
        self._spool, self.count, d = spool, 0, len(variables)
        self.lowest, self.highest = np.full(d + 1, np.inf), np.full(d + 1, -np.inf)
        with closing(ColumnReader(path)) as reader:
            expect_samples(reader.header)
            # Those of the file, whether or not they are used.
            self.bias_fields: dict[str, None] = {}
            self.names, biases = ([reader.field(name) for name in names] for names in (variables, biases))
            if len({*self.names, *biases}) < d + len(biases):
                raise InputError("--cv and --bias name a column twice.")
            self.domains = [domain_in(reader.header.constants, name) for name in self.names]
            for numbers, lines in reader.chunks([*self.names, *biases]):
                self.bias_fields |= dict.fromkeys(filter(_BIAS_FIELD.fullmatch, reader.header.fields))
                for name, domain in zip(self.names, self.domains, strict=True):
                    check_domain(reader.header, name, domain)
                numbers, lines, skip = numbers[skip:], lines[skip:], max(skip - len(lines), 0)
                if len(bad := lines[~np.isfinite(numbers).all(axis=1)]):
                    raise InputError("A variable or a bias is not finite.", Location(reader.name, int(bad[0])))
                self._keep(np.column_stack([numbers[:, :d], numbers[:, d:].sum(axis=1)]))

    def _keep(self, rows: Array) -> None:
        self._spool.write(rows.tobytes())
        self.count += len(rows)
        self.lowest = np.minimum(self.lowest, rows.min(axis=0, initial=np.inf))
        self.highest = np.maximum(self.highest, rows.max(axis=0, initial=-np.inf))

    def spans(self) -> list[Span]:
        spans, bins = [], _BINS_BY_DIMENSION.get(len(self.names), _FEWEST_BINS)
        for name, domain, low, high in zip(self.names, self.domains, self.lowest, self.highest, strict=False):
            # Ends with few digits are written exactly.
            unit = 10.0 ** math.floor(math.log10(max(high - low, 1e-3 * abs(high), 1e-300) / 10))
            low, high = domain.ends if domain else (math.floor(low / unit) * unit, (math.floor(high / unit) + 1) * unit)
            spans.append(Span(name, domain, low, high, (high - low) / bins * (1 + 1e-9)))
        return spans

    def blocks(self, count: int) -> Iterator[tuple[int, Array]]:
        """Some rows at a time, with the number of their block."""
        self._spool.seek(0)
        width = len(self.names) + 1
        for block in range(count):
            left = (block + 1) * self.count // count - block * self.count // count
            while size := min(left, _ROWS_AT_A_TIME):
                yield block, np.frombuffer(self._spool.read(8 * width * size)).reshape(size, width)
                left -= size


@dataclass
class Fes:
    """The fields follow the flags."""

    colvar: str
    cv: Sequence[str]
    bias: Sequence[str]
    kt: float
    extent: Extent
    sigma: Sequence[float]
    blocks: int
    skip: int
    outfile: str
    fmt: str

    def run(self) -> None:
        write = whole_file(self.outfile, [self.colvar])
        if len(self.sigma) not in (0, len(self.cv)):
            raise InputError(f"--sigma needs one number for each of {', '.join(self.cv)}.")
        with tempfile.TemporaryFile() as spool:
            samples = _Samples(self.colvar, self.cv, self.bias, self.skip, spool)
            if samples.count < self.blocks:
                raise InputError(
                    f"{self.colvar} has {samples.count} rows to use, which is too few for {self.blocks} blocks."
                )
            if not self.bias and (unused := [field for field in samples.bias_fields if field not in samples.names]):
                _log.warning(
                    "%s has %s, but no --bias was given. Without it, the surface is that of the biased run.",
                    *(self.colvar, ", ".join(unused[:5])),
                )
            axes = self.extent.axes(samples.spans())
            histograms, weights, squares = self._accumulate(samples, axes)
        if not histograms.any():
            raise InputError("No row with any weight is within the grid.")
        effective, effective_blocks = weights.sum() ** 2 / squares, weights.sum() ** 2 / (weights * weights).sum()
        facts = {"kt": self.kt, "rows": samples.count, "blocks": self.blocks, "effective_sample_size": effective}
        remarks = "".join(f"#! SET {name} {number:.10g}\n" for name, number in facts.items())
        write(format_grid(axes, self._surface(axes, histograms, weights), self.fmt, remarks=remarks))
        _log.info("%s: %s rows, with an effective sample size of %.1f.", self.outfile, f"{samples.count:,}", effective)
        if effective_blocks < self.blocks / 2:
            _log.warning(
                "The weight is in effect that of %.1f of the %d blocks, so the errors are not reliable. If the bias "
                "grew during the run, use METAD's rbias, or --skip the start.",
                *(effective_blocks, self.blocks),
            )

    def _accumulate(self, samples: _Samples, axes: list[Axis]) -> tuple[Array, Array, float]:
        """Each block's histogram and weight, and the sum of the squared weights."""
        points, metric = grid_size(axes), np.diag(np.array(self.sigma or [np.inf] * len(axes)) ** -2.0)
        size = 8 * points * (self.blocks + len(axes) + _WORKING_GRIDS) + bytes_to_format(axes, 2, self.fmt)
        require_memory(size, f"{self.blocks} grids of {points:,} points", "Use fewer bins or blocks.")
        smoothing = Smoothing(axes, GAUSSIAN if self.sigma else DISCRETE, None, metric, _CUTOFF, bool(self.sigma))
        histograms, totals, squares = np.zeros((self.blocks, points)), np.zeros(self.blocks), 0.0
        with_slopes = np.zeros((1, 1 + len(axes), points))
        for block, parts in itertools.groupby(samples.blocks(self.blocks), key=lambda part: part[0]):
            with_slopes[:] = 0
            for _, rows in parts:
                weights = np.exp((rows[:, -1] - samples.highest[-1]) / self.kt)
                smoothing.add(with_slopes, rows.T[:-1, None], weights[None])
                totals[block] += weights.sum()
                squares += weights @ weights
            histograms[block] = with_slopes[0, 0]
        return histograms, totals, squares

    def _surface(self, axes: list[Axis], histograms: Array, weights: Array) -> dict[str, Array]:
        """The probability is a ratio of two sums over blocks, and its variance follows by the delta method."""
        total, shares = histograms.sum(axis=0), weights / weights.sum()
        # The bin of an end point is half as long.
        volumes = np.ones(1)
        for axis in axes:
            lengths = np.ones(axis.points)
            lengths[[0, -1]] = 1.0 if axis.periodic or self.sigma else 0.5
            volumes = np.outer(lengths, volumes).ravel()
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = sum((histogram / total - share) ** 2 for histogram, share in zip(histograms, shares, strict=True))
            scatter = squares * self.blocks / (self.blocks - 1)
            energy = -self.kt * np.log(total / volumes)
        return {"free": energy - energy.min(), "error": np.where(total > 0, self.kt * np.sqrt(scatter), np.inf)}
