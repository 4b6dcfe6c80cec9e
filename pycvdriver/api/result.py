"""Values over time, as `compute` and `read_colvar` return them."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.value import Value
from pycvdriver.errors import InputError, did_you_mean, missing_extra
from pycvdriver.formats.rows import VALUE_LABELLED_TIME

if TYPE_CHECKING:
    import pandas

    from pycvdriver.engine.collector import Collected

_log = logging.getLogger(__name__)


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
