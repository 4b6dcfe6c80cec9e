"""Values over time, whether computed or read from a file."""

import io
import logging
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.file_domains import domain_in
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.errors import InputError, did_you_mean, missing_extra
from pycvdriver.formats.colvar import VALUE_LABELLED_TIME, ColvarReader, Constants, read_columns
from pycvdriver.formats.output_file import whole_file
from pycvdriver.formats.rows import RowFormat, check_number_format, fields_line

if TYPE_CHECKING:
    import pandas

    from pycvdriver.engine.collector import Collected

_log = logging.getLogger(__name__)
_ROWS_AT_A_TIME = 2**16


class ByName(dict[str, Array]):
    """A value called `d_mean` is also found as `d.mean`."""

    def __missing__(self, name: str) -> Array:
        if name not in self:
            raise KeyError(f"There is no value {name}.{did_you_mean(str(name), self)}")
        return self[name.replace(".", "_", 1)]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or super().__contains__(str(name).replace(".", "_", 1))


class GridArrays(NamedTuple):
    """A grid. `values[i, j]` is at the i-th number of the first of `axes` and the j-th of the second.

    On a sphere, `values[i]` is at the direction whose components are the i-th numbers of the three.
    """

    values: Array
    axes: dict[str, Array]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, Array]):
    """Arrays by name, each with one row a frame: `result["d"]`. The first is `"time"`.

    What follows from collected frames, such as a PCA, is given once, as it is when the run ends.
    """

    _arrays: dict[str, Array]
    domains: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The lower and upper end of each periodic value."""
    gradients: dict[str, Array] = field(default_factory=dict)
    """For each value asked for, (frames, *shape, len(atoms), 3)."""
    box_gradients: dict[str, Array] = field(default_factory=dict)
    """For each of those, (frames, *shape, 3, 3): minus the derivative with respect to a strain."""
    atoms: IntArray = field(default_factory=lambda: np.empty(0, np.int64))
    """The atoms that `gradients` refer to, from zero and in increasing order. All others have none."""
    _of_the_run: frozenset[str] = frozenset()
    constants: dict[str, float | str] = field(default_factory=dict)
    """The `#! SET` lines of a file. Each is a number if its text is one."""
    grids: dict[str, GridArrays] = field(default_factory=dict)
    """Each grid that was asked for, as it is when the run ends."""

    def __post_init__(self) -> None:
        for attribute in ("_arrays", "gradients", "box_gradients"):
            object.__setattr__(self, attribute, ByName(getattr(self, attribute)))

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{name}: {array.shape}' for name, array in self._arrays.items())})"

    def to_dataframe(self) -> "pandas.DataFrame":
        """The columns that a COLVAR file would have, so none of the whole run. It needs the `pandas` extra."""
        try:
            import pandas
        except ImportError:
            raise ImportError(missing_extra("to_dataframe()", "pandas")) from None
        return pandas.DataFrame(flat_columns(self, "The result") if self else {})


def flat_columns(table: Any, what: str) -> dict[str, Array]:
    """The columns of a Result, a dict or a DataFrame. A vector gives one for each element, as in a COLVAR file."""
    if not hasattr(table, "keys") or not len(table.keys()):
        raise InputError(f"{what} must map names to columns, as a dict or a DataFrame does.")
    columns: dict[str, Array] = {}
    of_the_run = table._of_the_run if isinstance(table, Result) else ()
    for name in [name for name in list(table.keys()) if name not in of_the_run]:
        array = np.asarray(table[name])
        if array.dtype.kind not in "fiub" or not array.ndim:
            raise InputError(f"{what}: {name} is not a column of real numbers.")
        value = Value(str(name), array.shape[1:])
        numbers = array.astype(np.float64, copy=False).reshape(len(array), value.size)
        columns.update(zip(value.column_names(), numbers.T, strict=True))
    if len(lengths := {len(column): name for name, column in columns.items()}) > 1:
        raise InputError(f"{what}: the columns differ in length: {', '.join(f'{v} {n}' for n, v in lengths.items())}.")
    return columns


def result_of(collected: "Collected") -> Result:
    times, arrays, on_atoms, on_box, atoms, of_the_run, grids = collected
    names = {value: value.name for value in arrays}
    for value, array in arrays.items():
        if value.name == "time" and not np.array_equal(array, times):
            names[value] = VALUE_LABELLED_TIME
            while any(other.name == names[value] for other in arrays):
                names[value] += "_"
            _log.warning('result["time"] is the time, so the value labelled time is result["%s"].', names[value])
    return Result(
        {"time": times} | {names[value]: array for value, array in arrays.items()},
        {names[value]: value.domain.ends for value in arrays if value.domain},
        {names[value]: array for value, array in on_atoms.items()},
        {names[value]: array for value, array in on_box.items()},
        atoms,
        frozenset(names[value] for value in of_the_run if value in names),
        grids={value.name: _grid_arrays(value, array) for value, array in grids.items()},
    )


def _grid_arrays(value: Value, numbers: Array) -> GridArrays:
    assert value.grid
    axes = value.grid.axes
    if value.grid.on_sphere:
        from pycvdriver.formats.sphere_grid import sphere_points

        return GridArrays(numbers.copy(), dict(zip((a.name for a in axes), sphere_points(len(numbers)).T, strict=True)))
    shaped = numbers.reshape([axis.points for axis in axes], order="F").copy()
    return GridArrays(shaped, {axis.name: axis.coordinates() for axis in axes})


def read_colvar(path: str | os.PathLike[str]) -> Result:
    """The columns of a COLVAR file.

    Headers may repeat, as a restart leaves them. If they change, a column is NaN in the rows that
    lack it. A row that a crash left half written is dropped, with a warning in the log.
    """
    return table_from(*read_columns(ColvarReader(os.fspath(path))))


def as_result(columns: dict[str, Array], origin: Any) -> Result:
    """With the domains and constants of `origin`, if that is a Result."""
    return (
        Result(columns, origin.domains, constants=origin.constants) if isinstance(origin, Result) else Result(columns)
    )


def table_from(columns: dict[str, Array], constants: Constants) -> Result:
    domains = {name: domain_in(constants, name) for name in columns if f"min_{name}" in constants}
    if VALUE_LABELLED_TIME in columns and "time" in domains:
        domains[VALUE_LABELLED_TIME] = domains.pop("time")
    ends = {name: domain.ends for name, domain in domains.items() if domain}
    return Result(columns, ends, constants=constants_of(constants))


def constants_of(constants: Constants) -> dict[str, float | str]:
    def converted(text: str) -> float | str:
        try:
            return text if "_" in text else float(text)
        except ValueError:
            return text

    return {name: converted(text) for name, (text, _) in constants.items()}


def domain_constants(domains: Mapping[str, tuple[float | str, float | str]]) -> dict[str, float | str]:
    names = {math.pi: "pi", -math.pi: "-pi", 2 * math.pi: "2*pi"}
    return {
        f"{side}_{name}": end if isinstance(end, str) else names.get(end, repr(float(end)))
        for name, ends in domains.items()
        for side, end in zip(("min", "max"), ends, strict=True)
    }


def constant_lines(constants: Mapping[str, float | str]) -> str:
    texts = {name: given if isinstance(given, str) else f"{given:.15g}" for name, given in constants.items()}
    _require_words([*texts, *texts.values()])
    return "".join(f"#! SET {name} {text}\n" for name, text in texts.items())


def _require_words(texts: Iterable[str]) -> None:
    for text in texts:
        if text.split() != [text]:
            raise InputError(f"'{text}' cannot stand in a header, where a name or a constant is one word.")


def colvar_text(table: Any, formats: Mapping[str, str] | str | None, more: Mapping[str, float | str] = {}) -> bytes:
    """With a format for all columns or for each; without one, every digit is kept."""
    columns = flat_columns(table, "The table")
    _require_words(columns)
    constants: dict[str, float | str] = {}
    if isinstance(table, Result):
        for name, ends in table.domains.items():
            own = Value(name, table[name].shape[1:]).column_names()
            constants |= domain_constants(dict.fromkeys(own, ends))
        constants |= table.constants
    text = io.BytesIO()
    text.write((fields_line(list(columns)) + constant_lines(constants | dict(more))).encode())
    each = formats if isinstance(formats, Mapping) else dict.fromkeys(columns, formats or "%r")
    template = "".join(f" {each[name]}" for name in columns) + "\n"
    for start in range(0, len(next(iter(columns.values()))), _ROWS_AT_A_TIME):
        rows = np.column_stack([column[start : start + _ROWS_AT_A_TIME] for column in columns.values()])
        if formats:
            text.write(RowFormat(template).render(rows).data)
        else:
            text.write("".join(template % tuple(row) for row in rows.tolist()).encode())
    return text.getvalue()


def write_colvar(
    path: str | os.PathLike[str],
    columns: Any,
    *,
    domains: Mapping[str, tuple[float | str, float | str]] | None = None,
    constants: Mapping[str, float | str] | None = None,
    fmt: str | None = None,
) -> None:
    """Write a Result, a dict or a DataFrame as a COLVAR file. An earlier file is backed up.

    A Result brings its own `domains` and `constants`, to which these add. Without `fmt`, every digit is kept.
    """
    for name, ends in (domains or {}).items():
        if name not in columns:
            raise InputError(f"domains names {name}, which is not a column.{did_you_mean(name, map(str, columns))}")
        Domain.between(*ends)
    more = domain_constants(domains or {}) | dict(constants or {})
    whole_file(os.fspath(path), [])(colvar_text(columns, fmt and check_number_format(fmt), more))
