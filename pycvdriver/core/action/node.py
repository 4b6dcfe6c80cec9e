"""How the engine runs an action on a block: it gathers the inputs, calls the action, and stores the results."""

from collections.abc import Iterable, Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action import finite_differences
from pycvdriver.core.action.base import Action, Differentiable
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.data.block import Block, Forces, Frames, Inputs, Strides, on_stride
from pycvdriver.core.data.length import Length, number_or_zero
from pycvdriver.core.data.size_limits import require_room_now
from pycvdriver.core.data.value import Value
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.errors import FrameError, InputError, StoppedAtFrame, located

_NO_CELL = Cell(np.empty((0, 3, 3)))


def dependencies(action: Action) -> list[Value]:
    """All the values that must be in a block before the action can run on it."""
    values = [*action.args, *action.extra_args]
    for source in action.requested.sources:
        values.append(source.positions)
    if action.box:
        values.append(action.box)
    if gate := action.update_gate:
        values += gate.conditions
    return values


def needs_only_values(action: Action) -> bool:
    """Whether its results follow from its arguments on the same frame alone."""
    has_memory = action.schedule not in (Schedule.ANY_ORDER, Schedule.IN_STEP)
    return not (has_memory or action.box or action.update_gate or action.reads_upstream)


def downstream(actions: Iterable[Action], values: Iterable[Value]) -> dict[Action, Value]:
    """The actions that depend on any of these values, however indirectly, each with one value that it depends on."""
    origins, found = {value: value for value in values}, {}
    for action in actions:
        if origin := next((origins[value] for value in dependencies(action) if value in origins), None):
            found[action] = origin
            origins.update(dict.fromkeys([*action.values, action.memory], origin))
    return found


def inputs_of(action: Action, frames: Frames) -> Inputs:
    return Inputs(
        frames.times,
        frames.steps,
        [frames.get(value) for value in (*action.args, *action.extra_args)],
        frames.positions(action.requested),
        frames.cell(action.box) if action.box else _NO_CELL,
        memory=frames.get(action.memory) if action.memory in frames.block.values else None,
        updates=gate.is_open(frames) if (gate := action.update_gate) else None,
        frames=frames if action.reads_upstream else None,
    )


def input_forces(action: Action, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
    """The action's `pull_back`, unless NUMERICAL_DERIVATIVES takes its place."""
    if isinstance(action, Differentiable) and action.numerical_derivatives:
        return finite_differences.one_sided(action, inputs, forces)
    return action.pull_back(inputs, forces)


class Node:
    """An action in a plan, with the strides on which it runs."""

    def __init__(self, action: Action, strides: Strides) -> None:
        self.action, self.strides = action, strides
        # Those on which its values are computed. They are fewer for an accumulator, whose results may be large.
        self.read_on = strides
        self.is_variable = any(value.is_variable for value in (*action.args, *action.values) if value.shape)

    def advance(self, block: Block) -> None:
        """Move an action with memory through the block. If it fails on some frame, the block ends there."""
        action = self.action
        if not action.schedule.is_ordered or not (frames := block.on(self.strides)):
            return
        try:
            with located(action.location):
                memory = action.advance(
                    inputs_of(action, frames)._replace(is_read=on_stride(frames.steps, self.read_on))
                )
        except StoppedAtFrame as stop:
            memory, stop.error.location = stop.memory, stop.error.location or action.location
            block.fail_at(int(frames.index[len(memory)]), stop.error)
            frames = Frames(block, frames.index[: len(memory)])
        if memory is not None:
            frames.set(action.memory, memory if isinstance(memory, np.ndarray) else np.fromiter(memory, object))

    def compute(self, block: Block) -> None:
        action = self.action
        if not action.values or not (frames := block.on(self.read_on)):
            return
        try:
            with located(action.location):
                inputs = inputs_of(action, frames)
                store(action, frames, self._variable_results(inputs) if self.is_variable else self._results(inputs))
        except FrameError as error:
            block.fail_at(int(frames.index[error.frame]), InputError(error.message, error.location))
            self.compute(block)

    def _results(self, inputs: Inputs) -> Sequence[Array]:
        for check in self.action.checks:
            check(inputs)
        return self.action.evaluate(inputs)

    def _variable_results(self, inputs: Inputs) -> Sequence[Array]:
        """For an action with a `Length` in a shape, on one frame. As in PLUMED, an empty argument gives zeros."""
        action = self.action
        if not action.schedule.is_ordered and not all(x.size for x in inputs.args):
            return [np.zeros((1, *map(number_or_zero, value.shape))) for value in action.values]
        for value in action.values:
            require_room_now(value, action.name)
        return self._results(inputs)


def store(action: Action, frames: Frames, results: Sequence[Array]) -> None:
    for value, numbers in zip(action.values, results, strict=True):
        bind_lengths(value, numbers)
        frames.set(value, value.wrapped(numbers))


def bind_lengths(value: Value, numbers: Array) -> None:
    for length, number in zip(value.shape, numbers.shape[1:], strict=False):
        if isinstance(length, Length):
            length.bind(number)
