"""A block of consecutive frames, with every value and force that has been computed on it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.data.atom_requests import AtomRequest
from pycvdriver.core.data.value import Entries, Value
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import contiguous, sum_per_frame, table_of
from pycvdriver.errors import PycvdriverError

# The steps that any of these divides.
Strides = frozenset[int]
EVERY_STEP: Strides = frozenset([1])


class Inputs(NamedTuple):
    """All that an action's results depend on. Every array has a leading axis of frames."""

    times: Array
    steps: IntArray
    args: list[Array]
    positions: Array
    cell: Cell
    # What an ordered action's `advance` gave for each frame.
    memory: Any = None
    # For an action with an `update_gate`: whether it may update on each frame.
    updates: Any = None
    # For `advance`: whether anything reads the action's values on each frame.
    is_read: Any = None
    # For an action that `reads_upstream`: these frames of the block, with all its values.
    frames: Any = None


class Forces(NamedTuple):
    """Forces on an action's inputs, shaped as they are. None means zero."""

    args: list[Array] | None = None
    atoms: Array | None = None
    virial: Array | None = None

    @classmethod
    def on_arguments(cls, inputs: Inputs, forces: Iterable[Array]) -> Forces:
        """Make them from the forces on the first arguments, in any shape. A scalar that was repeated gets the sum."""
        pairs = zip(forces, inputs.args, strict=False)
        return cls([(f if f.size == x.size else sum_per_frame(f)).reshape(x.shape) for f, x in pairs])

    @classmethod
    def on_columns(cls, inputs: Inputs, table: Array) -> Forces:
        """Make them from one force (frames, elements) on all the arguments' elements side by side."""
        ends = np.cumsum([x[0].size for x in inputs.args[:-1]], dtype=int)
        return cls.on_arguments(inputs, np.split(table, ends, axis=1))

    def with_more_virial(self, extra: Array) -> Forces:
        return self._replace(virial=extra if self.virial is None else self.virial + extra)


def stack_forces(forces: Sequence[Array | None]) -> Array:
    """The forces on an action's values as one array: (frames, *shape), after an axis of values if there are several."""
    some = next(force for force in forces if force is not None)
    return some if len(forces) == 1 else np.stack([np.zeros_like(some) if f is None else f for f in forces])


def unstack(result: Array, values: Sequence[Value], frames: int) -> list[Array]:
    """From the numbers of values of one shape, in any layout, to a (frames, *shape) array for each."""
    shape = (-1,) if isinstance(values[0], Entries) else values[0].shape
    return list(np.reshape(result, (len(values), frames, *shape)))


def on_stride(steps: IntArray, strides: Strides) -> BoolArray:
    chosen = np.full(len(steps), 1 in strides)
    for stride in () if 1 in strides else strides:
        chosen |= steps % stride == 0
    return chosen


class Block:
    """Consecutive frames. Each value's array spans all of them, but is filled only where its action ran."""

    def __init__(self, steps: IntArray, times: Array, values: dict[Value, Any]) -> None:
        self.steps, self.times, self.values = steps, times, values
        self.forces: dict[Value, Array] = {}
        # The run fails at frame `end` with this error, if there is one.
        self.end = len(steps)
        self.error: PycvdriverError | None = None
        # Views hold the block, so it keeps only their parts: a cycle would delay freeing the arrays.
        self._selections: dict[Strides, tuple[IntArray, dict[Value, Cell]]] = {}

    def on(self, strides: Strides) -> Frames:
        if strides not in self._selections:
            self._selections[strides] = np.flatnonzero(on_stride(self.steps[: self.end], strides)), {}
        return Frames(self, *self._selections[strides])

    def between(self, start: int, stop: int) -> Block:
        """These frames as a block of their own, with views of the arrays."""
        if (start, stop) == (0, len(self.steps)):
            return self
        rows = slice(start, stop)
        view = Block(self.steps[rows], self.times[rows], {value: all_[rows] for value, all_ in self.values.items()})
        view.forces = {value: force[rows] for value, force in self.forces.items()}
        return view

    def fail_at(self, frame: int, error: PycvdriverError) -> None:
        """Record an error on this frame. Whatever runs from now on sees only the frames before it."""
        self.end, self.error = frame, error
        self._selections.clear()


class Frames:
    """The frames of a block that a stride or a condition selects. It reads and writes the block's arrays."""

    def __init__(self, block: Block, index: IntArray, cells: dict[Value, Cell] | None = None) -> None:
        self.block, self.index = block, index
        self._whole = len(index) == len(block.steps)
        self._rows = slice(None) if self._whole else index
        self._cells = {} if cells is None else cells
        self.steps, self.times = block.steps[self._rows], block.times[self._rows]

    def __len__(self) -> int:
        return len(self.index)

    def where(self, chosen: BoolArray) -> Frames:
        return self if chosen.all() else Frames(self.block, self.index[chosen])

    def get(self, value: Value) -> Array:
        numbers: Array = self.block.values[value][self._rows]
        return numbers

    def set(self, value: Value, numbers: Any) -> None:
        if self._whole:
            self.block.values[value] = numbers
        else:
            self.block.values[value] = np.empty((len(self.block.steps), *numbers.shape[1:]), numbers.dtype)
            self.block.values[value][self.index] = numbers

    def table(self, values: Sequence[Value]) -> Array:
        """The elements of these values side by side, (frames, elements)."""
        arrays = [self.block.values[value] for value in values]
        if all(numbers.ndim == 1 for numbers in arrays):
            return contiguous(np.array(arrays).T[self._rows])
        return table_of(*(numbers[self._rows] for numbers in arrays))

    def set_columns(self, values: Sequence[Value], numbers: Array) -> None:
        """Store several values of one shape, from one array (frames, values, *shape)."""
        rows = np.empty((len(values), len(self.block.steps), *numbers.shape[2:]))
        rows[:, self._rows] = numbers.swapaxes(0, 1)
        self.block.values.update(zip(values, rows, strict=True))

    def cell(self, box: Value) -> Cell:
        if box not in self._cells:
            self._cells[box] = Cell(self.get(box))
        return self._cells[box]

    def positions(self, atoms: AtomRequest) -> Array:
        positions = np.empty((len(self), len(atoms.ids), 3))
        values, (sources, stacked, stacked_rows, places) = self.block.values, atoms.gathering
        for source, rows in sources:
            kernels.numerics.vectors.gather(
                contiguous(values[source.positions]), self.index, rows, positions, source.places
            )
        if stacked:
            virtual = np.array([values[own] for own in stacked])[:, :, 0].swapaxes(0, 1)
            kernels.numerics.vectors.gather(contiguous(virtual), self.index, stacked_rows, positions, places)
        return positions

    def force(self, value: Value) -> Array | None:
        """The force on a value, or None if nothing has pushed it. On the box, this is the virial."""
        return self.block.forces[value][self._rows] if value in self.block.forces else None

    def force_or_zero(self, value: Value) -> Array:
        return self._force_store(value)[self._rows]

    def push(self, value: Value, force: Array) -> None:
        self._force_store(value)[self._rows] += force

    def push_atoms(self, atoms: AtomRequest, forces: Array) -> None:
        for source, rows in zip(atoms.sources, atoms.rows, strict=True):
            share = forces if len(atoms.sources) == 1 else forces[:, source.places]
            kernels.numerics.vectors.scatter_add(
                self._force_store(source.positions), self.index, rows, contiguous(share)
            )

    def _force_store(self, value: Value) -> Array:
        if value not in self.block.forces:
            shape = self.block.values[value].shape[1:] if isinstance(value, Entries) else value.shape
            self.block.forces[value] = np.zeros((len(self.block.steps), *shape))
        return self.block.forces[value]
