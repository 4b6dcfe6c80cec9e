"""Decides which actions run, on which frames, and whether on any thread or in order."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.node import Node, dependencies, downstream
from pycvdriver.core.action.phases import RunsInPhases
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.siblings import SiblingsNode, join_siblings
from pycvdriver.core.bases.bias import Bias
from pycvdriver.core.bases.output import Output, Snapshot
from pycvdriver.core.data.block import EVERY_STEP, Strides, on_stride
from pycvdriver.core.data.length import number_or_zero
from pycvdriver.core.data.size_limits import fitting
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.engine.on_demand import OnDemand
from pycvdriver.errors import located

# Keeping this many values costs Python about as much as running one action.
_SIBLINGS_PER_TASK = 20


class Stage(NamedTuple):
    """What is done to a block in one go. `backward` is in reverse order."""

    forward: list[Node]
    backward: list[Node]
    outputs: list[Output]
    # For tracing a NaN to its source.
    makers: Mapping[Value, Action]
    # The two passes as they run, with siblings as one node.
    joined: list[Node | SiblingsNode]
    joined_backward: list[Node | SiblingsNode]

    @classmethod
    def of(
        cls,
        forward: list[Node],
        backward: list[Node],
        outputs: list[Output],
        makers: Mapping[Value, Action],
        read: set[Value],
    ) -> "Stage":
        """`read` has every value that some action of the plan reads."""
        joined_backward = join_siblings(backward[::-1], read, backward=True)[::-1]
        return cls(forward, backward, outputs, makers, join_siblings(forward, read), joined_backward)


class Plan:
    """What the outputs need: which actions run, on which steps, and in which stage.

    Making a plan also tells the trajectory's `Positions` which atoms to hold.
    """

    def __init__(self, actions: Sequence[Action], builder: Builder) -> None:
        self._actions, self._makers, positions = list(actions), builder.makers, builder.atoms.positions
        self.outputs = [action for action in actions if isinstance(action, Output)]
        self.snapshots = [output for output in self.outputs if isinstance(output, Snapshot) and output.stride]
        self._exchanging = {exchange.action for exchange in builder.exchanges}
        self._settle()
        self.on_demand = OnDemand(actions, builder)
        self._actions.append(self.on_demand.last_frame)
        self._active = self._upstream({action: {action.stride} for action in self._actions if action.stride})
        activity = {action: self._active.get(action, frozenset()) for action in actions}
        for output in self.outputs:
            output.learn_activity(activity)
        self._refuse_lost_forces(positions)
        backward = self._plan_backward()
        forward = self._plan_forward(backward)
        self.strides = _simplest(stride for node in forward for stride in node.strides)
        self.stateless, self.ordered = self._split(forward, backward)
        self.pauses = self._pauses()
        self.has_ordered_work = any(self.ordered[:3]) or bool(self.snapshots)

        wanted = np.zeros(builder.atoms.real, bool)
        for source in (source for node in forward for source in node.action.requested.sources):
            if source.positions is positions:
                wanted[source.ids] = True
        positions.hold(np.flatnonzero(wanted))
        # Only then does each see what the other did on the same frame, and none run on after the end.
        sharing = sum(node.action.schedule is Schedule.SHARING_STATE for node in forward)
        self.frame_by_frame = sharing > 1 or (sharing == 1 and any(output.ends_run for output in self.outputs))
        for node in forward:
            if isinstance(node.action, RunsInPhases):
                node.action.in_phases = sharing > 1
        nodes = sum(len(stage.joined) + len(stage.joined_backward) for stage in (self.stateless, self.ordered))
        self.size = nodes + (len(forward) + len(backward)) // _SIBLINGS_PER_TASK
        self.bytes_per_frame = self._bytes_per_frame(forward, bool(backward), positions.size)

    def _settle(self) -> None:
        """Tell each action what later ones read of it. The last goes first, since an action may then request more."""
        with_forces = any(output.stride and output.forces_read for output in self.outputs)
        read: dict[Value, list[IntArray]] = {}
        makers_read = set()
        for action in reversed(self._actions):
            if (
                action.schedule in (Schedule.SHARING_STATE, Schedule.FEEDBACK)
                or (isinstance(action, Output) and action.is_written)
                or (isinstance(action, Bias) and with_forces)
                or action in makers_read
                or action in self._exchanging
            ):
                with located(action.location):
                    action.settle(read)
                    for arg in action.args:
                        fitting(arg)
                for value in dependencies(action):
                    read.setdefault(value, [])
                    makers_read.add(self._makers.get(value))
                for source in action.requested.sources:
                    read[source.positions].append(source.ids)

    def _upstream(self, seeds: Mapping[Action, Iterable[int]]) -> dict[Action, Strides]:
        """Hand each action's strides on to all that it depends on. The result runs from last to first."""
        pending: dict[Action, set[int]] = defaultdict(set, {action: set(strides) for action, strides in seeds.items()})
        found = {}
        for action in reversed(self._actions):
            if pending[action]:
                found[action] = _simplest(pending[action])
                for value in dependencies(action):
                    if value in self._makers:
                        pending[self._makers[value]] |= found[action]
        return found

    def outputs_reading(self, value: Value) -> list[Output]:
        """The outputs that depend on this value, however indirectly."""
        reached = downstream(self._actions, [value])
        return [output for output in self.outputs if output in reached and output.is_written]

    def _refuse_lost_forces(self, positions: Value) -> None:
        if any(positions in output.forces_read for output in self.outputs if output.stride):
            losing = (value for value in self._makers if value.loses_forces)
            for action, origin in downstream(self._actions, losing).items():
                if isinstance(action, Bias):
                    raise action.error(f"This bias depends on {origin.name}. {origin.loses_forces}", "ARG")

    def _plan_backward(self) -> list[Node]:
        """Forces go from the biases only as far as something reads them, and only on its frames."""
        readers = [output for output in self.outputs if output.stride and output.forces_read]
        useful = downstream(self._actions, (value for output in readers for value in output.forces_read))
        biases = [action for action in useful if isinstance(action, Bias)]
        pushed = self._upstream({bias: {math.lcm(bias.stride, reader.stride) for reader in readers} for bias in biases})
        return [Node(action, strides) for action, strides in pushed.items() if action in useful]

    def _plan_forward(self, backward: list[Node]) -> list[Node]:
        seeds: dict[Action, Iterable[int]] = {node.action: node.strides for node in backward}
        seeds |= {action: {action.stride} for action in (*self.outputs, self.on_demand.last_frame) if action.stride}
        needed = self._upstream(seeds | dict.fromkeys(self.on_demand.outputs, EVERY_STEP))
        # Memory must also see the frames on which only an unread bias would have run it.
        for action, strides in self._active.items():
            if (
                (action.schedule.is_ordered and action in needed)
                or action.schedule.runs_unread
                or action in self._exchanging
            ):
                seeds[action] = strides
        nodes = {action: Node(action, strides) for action, strides in reversed(self._upstream(seeds).items())}
        for action, node in nodes.items():
            if isinstance(action, Accumulating):
                readers = (
                    other for other in nodes.values() if not {*action.values}.isdisjoint(dependencies(other.action))
                )
                node.read_on = _simplest(stride for reader in readers for stride in reader.strides)
        return list(nodes.values())

    def _split(self, forward: list[Node], backward: list[Node]) -> tuple[Stage, Stage]:
        """The stateless stage and the ordered one, which takes all that has memory or depends on it."""
        late: set[Action] = set()
        for node in forward:
            follows_late = any(self._makers.get(value) in late for value in dependencies(node.action))
            if node.action.schedule.is_ordered or node.is_variable or follows_late:
                late.add(node.action)
        backward_is_late = any(node.action in late for node in backward)
        late.update(output for output in self.outputs if backward_is_late and output.forces_read)
        by_frame = [output for output in self.outputs if output.stride and not isinstance(output, Snapshot)]
        self.read = {
            value for action in (*(n.action for n in forward), *self.outputs) for value in dependencies(action)
        }
        stateless, ordered = (
            Stage.of(
                [node for node in forward if (node.action in late) == is_late],
                backward if backward_is_late == is_late else [],
                [output for output in by_frame if (output in late) == is_late],
                self._makers,
                self.read,
            )
            for is_late in (False, True)
        )
        return stateless, ordered

    def _pauses(self) -> Strides:
        """The steps whose frames the ordered stage takes alone, with every memory at exactly that frame."""
        strides = [snapshot.stride for snapshot in self.snapshots]
        strides += [action.stride for action in self._actions if action.schedule is Schedule.FEEDBACK]
        strides += [stride for node in self.ordered.forward if node.is_variable for stride in node.read_on]
        if self.on_demand.outputs:
            strides += [output.stride for output in self.ordered.outputs if output.ends_run]
        return _simplest(strides)

    def _bytes_per_frame(self, forward: list[Node], with_forces: bool, coordinates: int) -> int:
        def size(values: Iterable[Value]) -> int:
            return sum(number_or_zero(value.size) for value in values)

        def is_alone(strides: Strides) -> bool:
            return bool(on_stride(np.array([*strides]), self.pauses).all())

        ordered = set(self.ordered.forward)
        held = (node.action for node in forward if not (node in ordered and is_alone(node.read_on)))
        kept = size(value for action in held for value in action.values if value.shape or value in self.read)
        in_blocks = (node.action for node in forward if not (node in ordered and is_alone(node.strides)))
        passing = max((3 * len(action.requested.ids) + size(action.args) for action in in_blocks), default=0)
        siblings = (node for node in (*self.stateless.joined, *self.ordered.joined) if isinstance(node, SiblingsNode))
        passing = max([passing, *(node.numbers_per_frame for node in siblings)])
        written = sum(output.bytes_per_frame for output in self.outputs if output.stride)
        return 8 * (coordinates + 32 + kept + 2 * passing) * (2 if with_forces else 1) + written


def _simplest(strides: Iterable[int]) -> Strides:
    """The strides without those that are multiples of another."""
    if len(distinct := frozenset(strides)) < 2:
        return distinct
    return frozenset(stride for stride in distinct if not any(stride % other == 0 for other in distinct - {stride}))
