"""Tables to read, whether they are files or arrays in memory."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pycvdriver.api.colvar import domain_constants
from pycvdriver.api.result import flat_columns
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.columns import ColumnReader
from pycvdriver.formats.colvar import Header, Rows

# A path, or columns by name: a Result, a dict or a DataFrame.
Source = Any
Domains = Mapping[str, tuple[float | str, float | str]]
_ROWS_AT_A_TIME = 2**16


class ArrayTable:
    """Columns in memory, with the methods of a file's reader. A row's line is its number, from 1."""

    def __init__(self, name: str, source: Source) -> None:
        self.name, self._columns, self._next = name, flat_columns(source, name), 0
        self.latest_loss: tuple[Header, Location] | None = None
        constants = dict(getattr(source, "constants", {}) if isinstance(source, Mapping) else {})
        constants |= domain_constants(getattr(source, "domains", {}) if isinstance(source, Mapping) else {})
        where = Location(name, 0)
        self.header = Header(list(self._columns), {key: (str(text), where) for key, text in constants.items()}, where)
        self.time_field = "time" if "time" in self._columns else None
        self._rows = len(next(iter(self._columns.values())))

    def field(self, column: str) -> str:
        if column not in self._columns:
            raise self.header.lacks(column)
        return column

    def has_rows(self) -> bool:
        return self._next < self._rows

    def read(self, names: Sequence[str]) -> Rows:
        start, self._next = self._next, min(self._next + _ROWS_AT_A_TIME, self._rows)
        numbers = np.column_stack([self._columns[self.field(name)][start : self._next] for name in names])
        return Rows(numbers, np.arange(start, self._next) + 1)

    def chunks(self, names: Sequence[str]) -> Iterator[Rows]:
        while self.has_rows():
            yield self.read(names)

    def close(self) -> None:
        """There is nothing to close."""


Table = ColumnReader | ArrayTable


def is_path(source: Source) -> bool:
    return isinstance(source, str | os.PathLike)


def is_bare_array(source: Source) -> bool:
    """A pandas Series has keys too."""
    return not is_path(source) and (not hasattr(source, "keys") or getattr(source, "ndim", 2) == 1)


def listed_sources(given: Source) -> list[Source]:
    """One table or several. The same file twice would halve the error bars for nothing."""
    is_list = isinstance(given, list | tuple) and not any(np.isscalar(item) and not is_path(item) for item in given)
    sources = list(given) if is_list else [given]
    if not sources:
        raise InputError("The list of tables is empty.")
    seen = set()
    for source in filter(is_path, sources):
        if (real := os.path.realpath(source)) in seen:
            raise InputError(f"{os.fspath(source)} is listed twice.")
        seen.add(real)
    return sources


def open_table(source: Source, number: int = 0) -> Table:
    if not is_path(source):
        return ArrayTable(f"table {number + 1}", source)
    reader = ColumnReader(os.fspath(source))
    reader.read_in_bulk()
    return reader


def as_columns(source: Source, names: Sequence[str]) -> Source:
    """A bare array, (rows,) or (rows, variables), gets these names. Any other table stays as it is."""
    if not is_bare_array(source):
        return source
    array = np.asarray(source)
    if array.ndim not in (1, 2) or (array.shape[1] if array.ndim == 2 else 1) != len(names):
        raise InputError(f"An array of {', '.join(names)} must have the shape (rows, {len(names)}), not {array.shape}.")
    return dict(zip(names, array.reshape(len(array), len(names)).T, strict=True))


def default_names(source: Source) -> list[str]:
    """For the variables of a bare array."""
    if not is_bare_array(source):
        return []
    count = np.shape(source)[1] if np.ndim(source) > 1 else 1
    return list("xyz"[:count]) if count <= 3 else [f"x{j + 1}" for j in range(count)]


def names_in(given: str | Sequence[str] | None) -> list[str]:
    """From "phi,psi" or ["phi", "psi"]."""
    items = given.split(",") if isinstance(given, str) else () if given is None else given
    return [str(item).strip() for item in items if str(item).strip()]


def items_in(given: Any) -> list[Any]:
    """One item, or several."""
    return (
        []
        if given is None
        else names_in(given)
        if isinstance(given, str)
        else np.ravel(np.array(given, object)).tolist()
    )


def positive_numbers(given: Any, flag: str) -> list[float]:
    try:
        numbers = [float(item) for item in items_in(given)]
    except (TypeError, ValueError):
        numbers = [math.nan]
    if not all(0 < number < math.inf for number in numbers):
        raise InputError(f"{flag} must be positive and finite, not {given}.")
    return numbers
