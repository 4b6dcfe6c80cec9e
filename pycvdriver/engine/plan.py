"""Decides which actions run, on which frames, and whether on any thread or in order."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.schedule import Phased
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.bases.bias import Bias
from pycvdriver.core.bases.output import Output, Snapshot
from pycvdriver.core.data.block import Strides, on_stride
from pycvdriver.core.data.size_limits import fitting
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Scope
from pycvdriver.errors import located


class Task(NamedTuple):
    action: Action
    strides: Strides


class Stage(NamedTuple):
    """What is done to a block in one go. `backward` is in reverse order."""

    forward: list[Task]
    backward: list[Task]
    outputs: list[Output]


class Plan:
    """Outputs pull on the DAG. Making a plan also tells `scope.atoms.positions` which atoms to hold."""

    def __init__(self, actions: Sequence[Action], scope: Scope) -> None:
        self._actions, self._makers = actions, scope.makers
        self.outputs = [action for action in actions if isinstance(action, Output)]
        self.snapshots = [output for output in self.outputs if isinstance(output, Snapshot)]
        self._settle()
        self._active = self._upstream({action: {action.stride} for action in actions if action.stride})
        scope.activity = {action: self._active.get(action, frozenset()) for action in actions}
        self._refuse_lost_forces(scope)
        backward = self._plan_backward()
        forward = self._plan_forward(backward)
        self.strides = _simplest(stride for task in forward for stride in task.strides)
        self.stateless, self.ordered = self._split(forward, backward)
        self.pauses = self._pauses()
        self.has_ordered_work = any(self.ordered) or bool(self.snapshots)

        positions = scope.atoms.positions
        wanted = np.zeros(scope.atoms.real, bool)
        for part in (part for task in forward for part in task.action.requested.parts if part.source is positions):
            wanted[part.ids] = True
        positions.hold(np.flatnonzero(wanted))
        # Only then does each see what the other did on the same frame, and none run on after the end.
        sharing = sum(task.action.shares_state for task in forward)
        self.frame_by_frame = sharing > 1 or (sharing == 1 and any(output.ends_run for output in self.outputs))
        for action, _ in forward:
            if isinstance(action, Phased):
                action.in_phases = sharing > 1
        self.size = len(forward) + len(backward)
        self.bytes_per_frame = self._bytes_per_frame(forward, bool(backward), positions.size)

    def _settle(self) -> None:
        """From last to first, since what an action requests may depend on what is read from it."""
        with_forces = any(output.stride and output.forces_read for output in self.outputs)
        read: dict[Value, list[IntArray]] = {}
        makers_read = set()
        for action in reversed(self._actions):
            if (
                action.shares_state
                or (isinstance(action, Output) and action.is_written)
                or (isinstance(action, Bias) and with_forces)
                or action in makers_read
            ):
                with located(action.location):
                    action.settle(read)
                    for arg in action.args:
                        fitting(arg)
                for value in action.dependencies:
                    read.setdefault(value, [])
                    makers_read.add(self._makers.get(value))
                for part in action.requested.parts:
                    read[part.source].append(part.ids)

    def _upstream(self, seeds: dict[Action, set[int]]) -> dict[Action, Strides]:
        """Hand each action's strides on to all that it depends on."""
        pending: dict[Action, set[int]] = defaultdict(set, {action: set(strides) for action, strides in seeds.items()})
        found = {}
        for action in reversed(self._actions):
            if pending[action]:
                found[action] = _simplest(pending[action])
                for value in action.dependencies:
                    if value in self._makers:
                        pending[self._makers[value]] |= found[action]
        return found

    def outputs_reading(self, value: Value) -> list[Output]:
        """Those that depend on it, however indirectly."""
        reached = self._downstream([value])
        return [output for output in self.outputs if output in reached and output.is_written]

    def _downstream(self, values: Iterable[Value]) -> dict[Action, Value]:
        """Each action that depends on some of the values, and one that it does."""
        origins, found = {value: value for value in values}, {}
        for action in self._actions:
            if origin := next((origins[value] for value in action.dependencies if value in origins), None):
                found[action] = origin
                origins.update(dict.fromkeys(action.values, origin))
                if isinstance(action, Updating):
                    origins[action.memory] = origin
        return found

    def _refuse_lost_forces(self, scope: Scope) -> None:
        if any(scope.atoms.positions in output.forces_read for output in self.outputs if output.stride):
            for action, origin in self._downstream(value for value in self._makers if value.loses_forces).items():
                if isinstance(action, Bias):
                    raise action.error(f"This bias depends on {origin.name}. {origin.loses_forces}", "ARG")

    def _plan_backward(self) -> list[Task]:
        """Forces go from the biases only as far as something reads them, and only on its frames."""
        readers = [output for output in self.outputs if output.stride and output.forces_read]
        leads_to_reader: set[Value] = {value for output in readers for value in output.forces_read}
        useful = set()
        for action in self._actions:
            if not leads_to_reader.isdisjoint(action.dependencies):
                useful.add(action)
                leads_to_reader.update(action.values)
        biases = [action for action in useful if isinstance(action, Bias)]
        pushed = self._upstream({bias: {math.lcm(bias.stride, reader.stride) for reader in readers} for bias in biases})
        return [Task(action, strides) for action, strides in pushed.items() if action in useful]

    def _plan_forward(self, backward: list[Task]) -> list[Task]:
        seeds = {task.action: set(task.strides) for task in backward}
        seeds.update({output: {output.stride} for output in self.outputs if output.stride})
        needed = self._upstream(seeds | {snapshot: {1} for snapshot in self.snapshots})
        # Memory must also see the frames on which only an unread bias would have run it.
        for action, strides in self._active.items():
            if (action.ordered and action in needed) or action.shares_state or action.reads_rows:
                seeds[action] = set(strides)
        return [Task(action, strides) for action, strides in reversed(self._upstream(seeds).items())]

    def _split(self, forward: list[Task], backward: list[Task]) -> tuple[Stage, Stage]:
        late: set[Action] = set()
        for action, _ in forward:
            if action.ordered or any(self._makers.get(value) in late for value in action.dependencies):
                late.add(action)
        backward_is_late = any(task.action in late for task in backward)
        late.update(output for output in self.outputs if backward_is_late and output.forces_read)
        by_frame = [output for output in self.outputs if output.stride and not isinstance(output, Snapshot)]
        stateless, ordered = (
            Stage(
                [task for task in forward if (task.action in late) == is_late],
                backward if backward_is_late == is_late else [],
                [output for output in by_frame if (output in late) == is_late],
            )
            for is_late in (False, True)
        )
        return stateless, ordered

    def _pauses(self) -> Strides:
        """The steps past which no memory may run until the engine has had a look."""
        strides = [snapshot.stride for snapshot in self.snapshots]
        if 0 in strides:
            strides += [output.stride for output in self.ordered.outputs if output.ends_run]
        return _simplest(filter(None, strides))

    def _bytes_per_frame(self, forward: list[Task], with_forces: bool, coordinates: int) -> int:
        # The ordered stage takes the frame of a pause on its own.
        alone = {task for task in self.ordered.forward if on_stride(np.array([*task.strides]), self.pauses).all()}
        forward = [task for task in forward if task not in alone]
        kept = coordinates + 32 + sum(value.size for task in forward for value in task.action.values)
        passing = max((3 * len(a.requested.ids) + sum(arg.size for arg in a.args) for a, _ in forward), default=0)
        written = sum(output.bytes_per_frame for output in self.outputs if output.stride)
        return 8 * (kept + 2 * passing) * (2 if with_forces else 1) + written


def _simplest(strides: Iterable[int]) -> Strides:
    distinct = set(strides)
    return frozenset(stride for stride in distinct if not any(stride % other == 0 for other in distinct - {stride}))
