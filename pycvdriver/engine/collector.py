"""The output that keeps values, and their gradients, for a Python caller."""

import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.backward import leading_to, pulled_alone
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.node import downstream
from pycvdriver.core.bases.output import Output, Snapshot
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.size_limits import require_memory
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.numerics.per_frame import contiguous, table_of
from pycvdriver.errors import InputError, Location, located
from pycvdriver.formats.rows import Records


class Collected(NamedTuple):
    times: Array
    values: dict[Value, Array]
    gradients: dict[Value, Array]
    box_gradients: dict[Value, Array]
    atoms: IntArray
    # Those of `values` that have no axis of frames.
    of_the_run: list[Value]
    # Each grid on the last frame.
    grids: dict[Value, Array]


class _AtEnd(Snapshot):
    """Keeps the values that follow from a whole series, as they are when the run ends."""

    def __init__(self, builder: Builder, args: list[Value]) -> None:
        super().__init__("values", "values", [], Location("values", 0), builder)
        self.args, self.path, self.stream = args, "", io.BytesIO()
        self.arrays: dict[Value, Array] = {}

    @property
    def writes_at_end(self) -> bool:
        return bool(self.args)

    def contents(self, frame: Frames) -> None:
        self.arrays = {value: frame.get(value)[0].copy() for value in self.args}


class Collector(Output):
    """An output whose records are rows of raw doubles, and whose file is in memory."""

    conditional = False

    def __init__(self, values: str, gradients: str, grids: str, actions: Sequence[Action], builder: Builder) -> None:
        super().__init__("values", "values", [], Location("values", 0), builder)
        self.path, self.stream = "", io.BytesIO()
        with located(self.location):
            self._values = list(dict.fromkeys(builder.values.available(values)))
        with located(Location("gradients", 0)):
            self._differentiated = list(dict.fromkeys(builder.values.available(gradients)))
            self._paths = {value: leading_to(value, builder.makers) for value in self._differentiated}
        with located(Location("grids", 0)):
            self._grids = list(dict.fromkeys(builder.values.parse(grids)))
            for value in (value for value in self._grids if not value.grid):
                raise InputError(f"{value.name} is not a grid.")
        self._values = [value for value in self._values if value not in self._grids]
        collected = [v for a in actions if isinstance(a, Accumulating) for v in a.values if v.is_variable]
        of_the_run = {*collected, *(value for action in downstream(actions, collected) for value in action.values)}
        of_the_run |= {value for value in self._values if value.is_variable}
        self.at_end = _AtEnd(builder, [*(value for value in self._values if value in of_the_run), *self._grids])
        by_frame = (value for value in self._values if value not in of_the_run)
        self.args = self._values = list(dict.fromkeys([*by_frame, *self._differentiated]))
        self.reads_upstream = bool(self._differentiated)
        largest = max(self._values, key=lambda value: value.size, default=None)
        self._cure = "Ask for fewer values, or for fewer frames with stride."
        if largest and largest.grid:
            self._cure = f'Ask for {largest.name} only as it is at the end, with grids="{largest.name}".'
        self._positions, self._box = builder.atoms.positions, builder.box

    @property
    def _widths(self) -> list[int]:
        per_element = self._positions.size + 9
        return [1, *(value.size for value in self._values), *(v.size * per_element for v in self._differentiated)]

    @property
    def numbers_per_frame(self) -> int:
        return sum(self._widths)

    def render(self, frames: Frames) -> Records:
        assert isinstance(self.stream, io.BytesIO)
        # The numbers are held twice at the end.
        held = 2 * (self.stream.tell() + 8 * len(frames) * self.numbers_per_frame)
        require_memory(held, "The values of the frames so far", self._cure)
        gradients = (self._gradient(value, at, frames) for value in self._differentiated for at in range(value.size))
        table = contiguous(table_of(frames.times, *map(frames.get, self._values), *gradients))
        return Records(table.data.cast("B"), table[0].nbytes * np.arange(1, len(table) + 1))

    def _gradient(self, value: Value, element: int, frames: Frames) -> Array:
        apart = pulled_alone(value, element, self._paths[value], frames)
        return table_of(apart.force_or_zero(self._positions), apart.force_or_zero(self._box))

    def collected(self) -> Collected:
        assert isinstance(self.stream, io.BytesIO)
        table = np.frombuffer(self.stream.getbuffer(), np.float64).reshape(-1, self.numbers_per_frame)
        frames, atoms = len(table), self._positions.ids
        times, *parts = np.split(table, np.cumsum(self._widths[:-1]), axis=1)
        atoms_used = atoms if self._differentiated else atoms[:0]
        result = Collected(times[:, 0].copy(), {}, {}, {}, atoms_used, self.at_end.args, {})
        for value, part in zip(self._values, parts, strict=False):
            result.values[value] = part.reshape(frames, *value.shape).copy()
        for value, part in zip(self._differentiated, parts[len(self._values) :], strict=True):
            rows = part.reshape(frames, *value.shape, len(atoms) + 3, 3)
            result.gradients[value], result.box_gradients[value] = rows[..., :-3, :].copy(), rows[..., -3:, :].copy()
        result.grids.update((value, rows[-1]) for value, rows in result.values.items() if value.grid and frames)
        result.grids.update((value, array) for value, array in self.at_end.arrays.items() if value.grid)
        result.values.update((value, array) for value, array in self.at_end.arrays.items() if value not in self._grids)
        return result
