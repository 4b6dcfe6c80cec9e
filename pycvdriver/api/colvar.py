"""Values over time, whether computed or read from a file."""

import logging
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.file_domains import domain_in
from pycvdriver.core.data.value import Value
from pycvdriver.engine.collector import Collected
from pycvdriver.errors import did_you_mean, missing_extra
from pycvdriver.formats.colvar import VALUE_LABELLED_TIME, ColvarReader, read_columns

if TYPE_CHECKING:
    import pandas

_log = logging.getLogger(__name__)


class ByName(dict[str, Array]):
    """A value called `d_mean` is also found as `d.mean`."""

    def __missing__(self, name: str) -> Array:
        if name not in self:
            raise KeyError(f"There is no value {name}.{did_you_mean(str(name), self)}")
        return self[name.replace(".", "_", 1)]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or super().__contains__(str(name).replace(".", "_", 1))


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
        columns: dict[str, Array] = {}
        for name, array in self._arrays.items():
            if name in self._of_the_run:
                continue
            value = Value(name, array.shape[1:])
            columns.update(zip(value.column_names(), array.reshape(len(array), value.size).T, strict=True))
        return pandas.DataFrame(columns)


def result_of(collected: Collected) -> Result:
    times, arrays, on_atoms, on_box, atoms, of_the_run = collected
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
        frozenset(names[value] for value in of_the_run),
    )


def read_colvar(path: str | os.PathLike[str]) -> Result:
    """The columns of a COLVAR file.

    Headers may repeat, as a restart leaves them. If they change, a column is NaN in the rows that
    lack it. A row that a crash left half written is dropped, with a warning in the log.
    """
    columns, constants = read_columns(ColvarReader(os.fspath(path)))
    domains = {name: domain_in(constants, name) for name in columns if f"min_{name}" in constants}
    if VALUE_LABELLED_TIME in columns and "time" in domains:
        domains[VALUE_LABELLED_TIME] = domains.pop("time")
    return Result(columns, {name: domain.ends for name, domain in domains.items() if domain})
