"""The rows of some runs. They wait in a temporary file, so that memory does not grow with their number."""

import bisect
import logging
import math
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from pycvdriver.api.result import Result
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.file_domains import check_domain, domain_in
from pycvdriver.core.data.value import Domain
from pycvdriver.errors import InputError, Location, OutputError
from pycvdriver.formats.table_kinds import expect_samples
from pycvdriver.surfaces.tables import Domains, Table
from pycvdriver.surfaces.weighting import BIAS_FIELD, Weighting

_log = logging.getLogger(__name__)
# The last two columns of a row. The variables come before them, and the time is there only if it was asked for.
TIME, LOG_WEIGHT = -2, -1
_BYTES_IN_MEMORY = 2**24
_ROWS_AT_A_TIME = 2**15
# Past this many steps back in time in one file, a row counts as no earlier than those before it.
_MOST_STRETCHES = 200
_FIRST_ROWS_KEPT, _MOST_ROWS_DRAWN = 500, 500_000
_series: ContextVar[dict[str, Result] | None] = ContextVar("series", default=None)


@contextmanager
def keeping_series() -> Iterator[dict[str, Result]]:
    """Gets the rows of each run that is read meanwhile, thinned for a picture. A pipe could not be read again."""
    series: dict[str, Result] = {}
    token = _series.set(series)
    try:
        yield series
    finally:
        _series.reset(token)


class Spool:
    """A table of numbers that is written once and read often."""

    def __init__(self, width: int) -> None:
        self.width, self.count, self._lock = width, 0, threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115

    def append(self, rows: Array) -> None:
        try:
            self._file.write(np.ascontiguousarray(rows).data)
            self._file.flush()
        except OSError as error:
            message = (
                f"Cannot keep the rows in {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to another folder."
            )
            raise OutputError(message) from None
        self.count += len(rows)

    def read(self, start: int, stop: int) -> Array:
        rows = np.empty((stop - start, self.width))
        with self._lock:
            self._file.seek(8 * self.width * start)
            self._file.readinto(rows.data)
        return rows

    def close(self) -> None:
        self._file.close()


class Run(NamedTuple):
    """A walker or a window."""

    name: str
    # Its rows in the spool, cut wherever the time goes back.
    stretches: list[range]
    # The first rows of each of the file's bias columns, whether or not they are used.
    biases: dict[str, Array]

    @property
    def size(self) -> int:
        return sum(map(len, self.stretches))


# Groups of stretches of rows. Each group is cut into blocks on its own, and block b is the b-th piece of them all.
Selection = Sequence[Sequence[range]]


class Chunk(NamedTuple):
    group: int
    start: int
    rows: Array
    # Where each block begins among these rows, and then their number.
    edges: IntArray


class Samples:
    """Every table must have the same columns and periods. `skip` counts in each of them."""

    def __init__(
        self, variables: Sequence[str], weighting: Weighting, skip: int, stated: Domains, with_times: bool
    ) -> None:
        self._weighting, self._skip, self._with_times = weighting, skip, with_times or _series.get() is not None
        self._stated = {name: Domain.between(*ends) for name, ends in stated.items()}
        self.names = list(variables)
        self.domains: list[Domain | None] = []
        self.runs: list[Run] = []
        self.spool = Spool(len(variables) + 1 + self._with_times)
        self.lowest, self.highest = np.full(self.spool.width, np.inf), np.full(self.spool.width, -np.inf)
        self.terms: dict[str, float] = {}
        self.bias_fields: dict[str, None] = {}
        self._fields: list[str] = []
        self._latest_time = -math.inf

    def close(self) -> None:
        self.spool.close()

    def read(self, tables: Iterable[Table]) -> None:
        for table in tables:
            with closing(table):
                expect_samples(table.header)
                if self.runs:
                    self._compare_columns(table)
                else:
                    self._take_columns(table)
                self._read(table)
        if self.highest[LOG_WEIGHT] == -math.inf:
            raise InputError("Every row has a weight of zero.")
        if (series := _series.get()) is not None:
            series.update((run.name, self._thinned(run)) for run in self.runs)

    def _thinned(self, run: Run) -> Result:
        step = 1 + self.spool.count // _MOST_ROWS_DRAWN
        rows = np.concatenate([chunk.rows[::step].copy() for chunk in self.chunks([run.stretches])]).T
        columns = {"time": rows[TIME], **dict(zip(self.names, rows, strict=False))}
        columns |= {"log weight": rows[LOG_WEIGHT]} if self.terms else {}
        return Result(columns, {name: own.ends for name, own in zip(self.names, self.domains, strict=True) if own})

    def _take_columns(self, table: Table) -> None:
        self._fields, self.names = table.header.fields, [table.field(name) for name in self.names]
        self.terms = self._weighting.terms(table)
        for name in self._stated:
            if name not in self.names:
                raise InputError(f"--periodic names {name}, which is not one of the variables {', '.join(self.names)}.")
        self.domains = [self._stated.get(name) or domain_in(table.header.constants, name) for name in self.names]
        self._weighting.describe(table)
        if self._with_times and not table.time_field:
            _log.info("%s has no time column, so the time is the number of the row.", table.name)

    def _compare_columns(self, table: Table) -> None:
        lacking, added = (
            [field for field in these if field not in those]
            for these, those in ((self._fields, table.header.fields), (table.header.fields, self._fields))
        )
        if lacking or added:
            changes = [
                f"{verb} {', '.join(names[:10])}" for verb, names in (("lacks", lacking), ("adds", added)) if names
            ]
            message = f"The columns differ from those of {self.runs[0].name}: this header {' and '.join(changes)}."
            raise InputError(message, table.header.location)

    def _check_header(self, table: Table) -> None:
        """A restart may have changed it."""
        for name, domain in zip(self.names, self.domains, strict=True):
            if name not in self._stated or domain_in(table.header.constants, name):
                check_domain(table.header, name, domain)
        patterns = [*self._weighting.bias, *self._weighting.logweights]
        if any("*" in pattern or "?" in pattern for pattern in patterns):
            for name in self._weighting.terms(table).keys() - self.terms.keys():
                raise InputError(f"A wildcard matches {name} here, but not in the first header.", table.header.location)
        self.bias_fields |= dict.fromkeys(filter(BIAS_FIELD.fullmatch, table.header.fields))

    def _read(self, table: Table) -> None:
        time = table.time_field if self._with_times else None
        needed = list(dict.fromkeys([*self.names, *self.terms, *filter(None, [time])]))
        starts, passed, checked, keeping = [self.spool.count], 0, None, None
        biases: dict[str, list[float]] = {name: [] for name in table.header.fields if BIAS_FIELD.fullmatch(name)}
        self._latest_time = -math.inf
        # A second thread keeps each chunk of rows while this one reads the next.
        with ThreadPoolExecutor(1) as keeper:
            while table.has_rows():
                if table.header is not checked:
                    self._check_header(table)
                    checked = table.header
                is_early = passed < self._skip + _FIRST_ROWS_KEPT and set(biases) <= set(table.header.fields)
                names = list(dict.fromkeys([*needed, *biases])) if is_early else needed
                numbers, lines = table.read(names)
                skipped, passed = min(max(self._skip - passed, 0), len(lines)), passed + len(lines)
                columns, lines = dict(zip(names, numbers[skipped:].T, strict=True)), lines[skipped:]
                for name, kept in biases.items() if is_early else ():
                    kept += columns[name][: _FIRST_ROWS_KEPT - len(kept)].tolist()
                if len(lines):
                    times = columns[time] if time else range(passed - len(lines), passed)
                    if keeping:
                        keeping.result()
                    keeping = keeper.submit(self._keep, columns, times, Location(table.name, 0), lines, starts)
            if keeping:
                keeping.result()
        if self.spool.count == starts[0]:
            after = f" after --skip {self._skip}. It has {passed:,}" if passed else ""
            raise InputError(f"{table.name} has no rows to use{after}.")
        stretches = [range(*ends) for ends in zip(starts, [*starts[1:], self.spool.count], strict=True)]
        self.runs.append(Run(table.name, stretches, {name: np.array(kept) for name, kept in biases.items()}))

    def _keep(
        self, columns: dict[str, Array], times: Array | range, file: Location, lines: IntArray, starts: list[int]
    ) -> None:
        kept = [np.array(columns[name]) for name in self.names]
        if self._with_times:
            kept.append(np.arange(times.start, times.stop, 1.0) if isinstance(times, range) else np.array(times))
        with np.errstate(all="ignore"):
            kept.append(sum((factor * columns[name] for name, factor in self.terms.items()), np.zeros(len(lines))))
        lowest, highest = np.array([(column.min(), column.max()) for column in kept]).T
        # A log weight of -inf is a weight of zero.
        if not (np.isfinite(lowest[:LOG_WEIGHT]).all() and (highest < np.inf).all()):
            is_good = np.isfinite(kept[:LOG_WEIGHT]).all(axis=0) & (kept[LOG_WEIGHT] < np.inf)
            message = "A variable, a bias or the time is not finite."
            raise InputError(message, file._replace(line=int(lines[is_good.argmin()])))
        self.lowest, self.highest = np.minimum(self.lowest, lowest), np.maximum(self.highest, highest)
        if self._with_times:
            self._cut_stretches(kept[TIME], starts)
        self.spool.append(np.column_stack(kept))

    def _cut_stretches(self, times: Array, starts: list[int]) -> None:
        backs = np.flatnonzero(np.diff(times, prepend=self._latest_time) < 0)
        room = _MOST_STRETCHES - len(starts)
        starts += (self.spool.count + backs[:room]).tolist()
        if len(backs) > room:
            first = int(backs[room])
            floor = times[first - 1] if first else self._latest_time
            times[first:] = np.maximum(np.maximum.accumulate(times[first:]), floor)
        self._latest_time = float(times[-1])

    def chunks(self, selection: Selection, blocks: int = 1, most_rows: int = _ROWS_AT_A_TIME) -> Iterator[Chunk]:
        for group, stretches in enumerate(selection):
            edges = np.arange(blocks + 1) * sum(map(len, stretches)) // blocks
            for stretch in stretches:
                for start in stretch[::most_rows]:
                    rows = self.spool.read(start, min(start + most_rows, stretch.stop))
                    yield Chunk(group, start, rows, np.minimum(np.maximum(edges, 0), len(rows)))
                    edges = edges - len(rows)

    def checkpoints(self, selection: Selection, count: int) -> Iterator[tuple[float, Selection]]:
        """Up to `count` evenly spaced times, each with the rows up to it. The last has them all."""

        def time_of(row: int) -> float:
            return float(self.spool.read(row, row + 1)[0, TIME])

        previous = None
        for limit in np.linspace(self.lowest[TIME], self.highest[TIME], count + 1)[1:]:
            earlier = [[rows[: bisect.bisect_right(rows, limit, key=time_of)] for rows in group] for group in selection]
            if earlier != previous:
                yield max(time_of(rows[-1]) for group in earlier for rows in group if rows), earlier
            previous = earlier


def block_sums(values: Array, edges: IntArray) -> tuple[IntArray, Array]:
    """The blocks that have some of these rows, and (blocks, quantities) sums of the (quantities, rows) values."""
    blocks = np.flatnonzero(np.diff(edges))
    return blocks, np.add.reduceat(values, edges[blocks], axis=1).T
