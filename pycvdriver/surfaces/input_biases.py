"""The windows' biases from a PLUMED input with `@replicas:`, evaluated on the rows of every window.

The input may be that of the simulation. What a column of the COLVAR files already holds is read from there, and all
that no bias depends on is left out.
"""

import logging
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pycvdriver.actions import find_action
from pycvdriver.api.colvar import constant_lines
from pycvdriver.api.compute import compute
from pycvdriver.arrays import Array, IntArray
from pycvdriver.engine.build import read_statements
from pycvdriver.errors import InputError, Location, PycvdriverError, did_you_mean, located
from pycvdriver.formats.rows import RowFormat, fields_line
from pycvdriver.language.items import choosing_replica, split_items, value_items, value_text, without_braces
from pycvdriver.language.statements import Statement
from pycvdriver.surfaces.samples import Chunk, Samples, Spool
from pycvdriver.surfaces.windows import NEGLIGIBLE

_log = logging.getLogger(__name__)
_FIXED_BIASES = ("RESTRAINT", "UPPER_WALLS", "LOWER_WALLS", "BIASVALUE", "EXTERNAL")
_DEEPEST_INCLUDE = 20


class _Line(NamedTuple):
    label: str
    name: str
    words: list[str]
    location: Location

    def items(self, keyword: str) -> list[str]:
        """Of this keyword, and of its numbered forms."""
        pairs = (word.partition("=") for word in self.words)
        with located(self.location), choosing_replica(0):
            return [
                i for key, _, text in pairs if key.upper().rstrip("0123456789") == keyword for i in value_items(text)
            ]


def _lines(statements: Sequence[Statement], depth: int = 0) -> Iterator[_Line]:
    for name, label, words in statements:
        labels = [value_text(word.text[6:]) for word in words if word.text.upper().startswith("LABEL=")]
        others = [" ".join(word.text.split()) for word in words if not word.text.upper().startswith("LABEL=")]
        line = _Line(label.text if label else "".join(labels[:1]), name.text.upper(), others, name.location)
        if line.name != "INCLUDE":
            yield line
        elif depth > _DEEPEST_INCLUDE or len(line.items("FILE")) != 1 or "@replicas" in " ".join(others):
            raise InputError("INCLUDE must name one file, the same for all windows.", line.location)
        else:
            with located(line.location):
                yield from _lines(read_statements(line.items("FILE")[0]), depth + 1)


class BiasInput:
    """The lines that the biases need, and the `columns` that those read."""

    def __init__(self, path: str, fields: Sequence[str], windows: int) -> None:
        self.path, self._fields = path, fields
        lines = list(_lines(read_statements(path)))
        lines = [line._replace(label=line.label or f"_line{number}") for number, line in enumerate(lines)]
        self._defined = {line.label: line for line in lines}
        self.biases = [line for line in lines if self._is_bias(line)]
        if not self.biases:
            raise InputError(f"{path} has no bias. It may have {', '.join(_FIXED_BIASES)}.")
        # For each label that is read, its columns and a line that needs them.
        self._reads: dict[str, tuple[list[str], Location]] = {}
        self._needed = {line.label for line in lines if line.name in ("UNITS", "LOAD")}
        for line in self.biases:
            self._follow(line)
        self._kept = [line for line in lines if line.label in self._needed]
        self.columns = list(dict.fromkeys(column for columns, _ in self._reads.values() for column in columns))
        self.energy_units = "".join(unit for line in lines if line.name == "UNITS" for unit in line.items("ENERGY"))
        self._check_replica_lists(windows)

    def _is_bias(self, line: _Line) -> bool:
        if line.name in _FIXED_BIASES:
            return True
        try:
            is_other_bias = "bias" in find_action(line.name).outputs
        except InputError:
            # An action that is unknown here does no harm if it only gives a column or writes one.
            is_other_bias = not any(field.partition(".")[0] == line.label for field in self._fields)
            is_other_bias = bool(line.items("ARG")) and (is_other_bias or f"{line.label}.bias" in self._fields)
        if is_other_bias:
            raise InputError(
                f"{line.name} is not one of the fixed biases that wham can evaluate: {', '.join(_FIXED_BIASES)}.",
                line.location,
            )
        return False

    def _follow(self, line: _Line) -> None:
        if line.label in self._needed:
            return
        self._needed.add(line.label)
        for name in line.items("ARG"):
            label, dot, component = name.partition(".")
            source = self._defined.get(label)
            column = name
            if source and source.name == "READ" and (wanted := source.items("VALUES")):
                column = f"{wanted[0].partition('.')[0]}.{component}" if dot else wanted[0]
            if column in self._fields and source not in self.biases:
                self._reads.setdefault(label, ([], line.location))[0].append(column)
            elif source and (source.items("ARG") or source.name == "CONSTANT"):
                self._follow(source)
            else:
                advice = did_you_mean(column, self._fields)
                raise InputError(f"The bias needs {column}, which is no column of the windows.{advice}", line.location)

    def _check_replica_lists(self, windows: int) -> None:
        lists = [(word, line) for line in self._kept for word in line.words if "=@replicas:" in word]
        for word, line in lists:
            with located(line.location):
                items = split_items(word.partition("=@replicas:")[2])
                if (count := len(split_items(without_braces(items[0])) if len(items) == 1 else items)) != windows:
                    raise InputError(f"This @replicas: has {count} items, but there are {windows} windows.")

    def energies(self, table: str, window: int) -> Array:
        """This window's bias on each row of a COLVAR file that has the columns."""
        setup = [line for line in self._kept if line.name in ("UNITS", "LOAD")]
        reads = [
            _Line(label, "READ", [f"FILE={{{table}}} VALUES={','.join(dict.fromkeys(columns))} IGNORE_TIME"], where)
            for label, (columns, where) in self._reads.items()
        ]
        lines = [*setup, *reads, *(line for line in self._kept if line not in setup)]
        text = "\n".join(f"{line.label}: {line.name} {' '.join(line.words)}" for line in lines)
        try:
            result = compute(text, None, [f"{line.label}.bias" for line in self.biases], replica=window)
        except PycvdriverError as error:
            if error.location and error.location.file == "<input>" and error.location.line:
                error.location = lines[error.location.line - 1].location
            raise
        return sum((values for name, values in result.items() if name != "time"), np.zeros(len(result["time"])))


class TabulatedBiases:
    """Every window's bias on every row, in a temporary file."""

    def __init__(self, source: BiasInput, samples: Samples, kt: float) -> None:
        self._windows, self._rows = len(samples.runs), samples.spool.count
        self._spool = Spool(1)
        _log.info("The windows' bias is that of %s.", ", ".join(f"{b.name} ({b.location})" for b in source.biases))
        with _quiet_driver(), tempfile.TemporaryDirectory() as folder:
            _write_columns(table := os.path.join(folder, "rows"), samples, source.columns)
            for window in range(self._windows):
                energies = source.energies(table, window) / kt
                if not np.isfinite(energies).all():
                    raise InputError(f"{source.path}: the bias of window {window + 1} is not finite on some rows.")
                self._spool.append(energies[:, None])

    def close(self) -> None:
        self._spool.close()

    def on(self, chunk: Chunk, offsets: Array) -> tuple[IntArray, Array]:
        starts = range(chunk.start, self._spool.count, self._rows)
        biases = np.array([self._spool.read(start, start + len(chunk.rows))[:, 0] for start in starts])
        excess = (biases - biases[chunk.group]).min(axis=1) - (offsets - offsets[chunk.group])
        windows = np.flatnonzero(excess <= NEGLIGIBLE)
        return windows, biases[windows]


@contextmanager
def _quiet_driver() -> Iterator[None]:
    """Keeps the progress messages of the driver's many runs out of the log."""
    logger = logging.getLogger("pycvdriver.engine")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


def _write_columns(path: str, samples: Samples, columns: Sequence[str]) -> None:
    places = [samples.names.index(name) for name in columns]
    ends: dict[str, float | str] = {}
    for name, place in zip(columns, places, strict=True):
        if domain := samples.domains[place]:
            ends |= {f"min_{name}": domain.low_text, f"max_{name}": domain.high_text}
    # Fifteen digits are the most that READ converts at full speed.
    row_format = RowFormat(" %.15g" * len(columns) + "\n")
    with open(path, "wb") as file:
        file.write((fields_line(columns) + constant_lines(ends)).encode())
        for chunk in samples.chunks([[range(samples.spool.count)]]):
            file.write(row_format.render(chunk.rows[:, places]).data)
