"""The accumulator that keeps every frame, for COLLECT and COLLECT_FRAMES."""

import math
from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.accumulator import Accumulating, Accumulator
from pycvdriver.core.data.length import new_length
from pycvdriver.core.data.size_limits import fitting, require_room_now
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.errors import located


class Series(Accumulator):
    """A table for each argument, with a row for each frame. Call `keep` once for each argument, in their order.

    Without CLEAR the tables grow. With it, each counted step between two CLEARs has its own row, which as in
    PLUMED stays until that step comes round again.
    """

    def __init__(self, owner: Accumulating) -> None:
        self._owner, self._steps_apart = owner, math.lcm(owner.stride, owner.options.step_divisor or 1)
        if owner.clear % self._steps_apart and not owner.clear % owner.stride:
            message = f"CLEAR must be a multiple of {self._steps_apart}, the steps between counted frames."
            raise owner.error(message, "CLEAR")
        self._filled = max(1, owner.clear // self._steps_apart) if owner.clear else 0
        self.rows = self._filled or new_length(f"the length of {owner.label or owner.name}")
        self.values, self._tables = [], list[Array]()

    def keep(self, width: int, as_matrix: bool = False, domain: Domain | None = None) -> Value:
        """The value that holds `width` numbers of each frame: as a row, or else end to end."""
        length = self.rows * width
        if not self._owner.clear and not as_matrix and width > 1:
            # A product of lengths would not take its number from the array.
            length = new_length(f"the length of {self._owner.label or self._owner.name}")
        with located(self._owner.where("CLEAR")):
            self.values.append(fitting(Value("", (self.rows, width) if as_matrix else (length,), domain)))
        self._tables.append(np.zeros((self._filled, width)))
        return self.values[-1]

    def add(self, args: Sequence[Array], steps: IntArray) -> None:
        rows: slice | IntArray
        if self._owner.clear:
            rows = (steps // self._steps_apart - 1) % self._filled
        else:
            rows = slice(self._filled, self._filled + len(steps))
            self._make_room(rows.stop)
            self._filled = rows.stop
        for table, numbers in zip(self._tables, args, strict=True):
            table[rows] = numbers.reshape(len(steps), table.shape[1])

    def _make_room(self, rows: int) -> None:
        for i in range(len(self._tables)):
            held, width = self._tables[i].shape
            if rows > held:
                require_room_now(Value("", (rows, width)), self._owner.name)
                shape = rows + rows // 4, width
                try:
                    # In place, a large table grows without a second copy of it.
                    self._tables[i].resize(shape)
                except ValueError:
                    self._tables[i] = np.concatenate([self._tables[i], np.empty((shape[0] - held, width))])

    def clear(self) -> None:
        pass

    def result(self) -> list[Array]:
        tables = (table[: self._filled] for table in self._tables)
        return [x[None] if len(v.shape) == 2 else x.reshape(1, -1) for v, x in zip(self.values, tables, strict=True)]
