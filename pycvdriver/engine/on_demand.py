"""The third stage: what the outputs at the end of the run need, computed once from what the frames left behind."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.node import Node, bind_lengths, dependencies, needs_only_values, store
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import EVERY_STEP, Block, Frames, Inputs
from pycvdriver.core.data.size_limits import require_room_now
from pycvdriver.core.input.builder import Builder
from pycvdriver.errors import Location, located


class _LastFrame(Action):
    """Keeps its arguments as they were on the latest frame."""

    schedule = Schedule.IN_ORDER

    def setup(self) -> None:
        self.stride = 1 if self.args else 0
        self.kept: list[Array] = []

    def advance(self, inputs: Inputs) -> None:
        self.kept = [x[-1:].copy() for x in inputs.args]


class OnDemand:
    """The plan of the third stage: the outputs that write at the end, and the functions of values that they need.

    Those functions start from accumulators, which give their results, and from the last frame's values of any other
    action.
    """

    def __init__(self, actions: Sequence[Action], builder: Builder) -> None:
        self.outputs = [action for action in actions if isinstance(action, Output) and action.writes_at_end]
        self.accumulators: list[Accumulating] = []
        self.nodes: list[Node] = []
        wanted = dict.fromkeys(arg for output in self.outputs for arg in output.args)
        for action in reversed(actions):
            if not any(value in wanted for value in action.values):
                continue
            if isinstance(action, Accumulating):
                self.accumulators.append(action)
            elif needs_only_values(action):
                self.nodes.insert(0, Node(action, EVERY_STEP))
                wanted |= dict.fromkeys(dependencies(action))
            else:
                continue
            for value in action.values:
                wanted.pop(value, None)
        self.last_frame = _LastFrame("", "", [], Location("", 0), builder, args=list(wanted))

    def require_room(self) -> None:
        """Refuse now, and not after the last frame, what the frames so far would already make too large."""
        for accumulating in self.accumulators:
            if any(value.is_variable for value in accumulating.values):
                for value, numbers in zip(accumulating.values, accumulating.result(), strict=True):
                    bind_lengths(value, numbers)
        held = 0
        for action in (node.action for node in self.nodes if node.is_variable):
            for value in action.values:
                with located(action.location):
                    held += require_room_now(value, action.name, held)

    def run(self, step: int, time: float) -> Frames:
        """The last frame, with all that the outputs read."""
        kept = dict(zip(self.last_frame.args, self.last_frame.kept, strict=True))
        block = Block(np.array([step]), np.array([time]), kept)
        frame = block.on(EVERY_STEP)
        for accumulating in self.accumulators:
            store(accumulating, frame, accumulating.result())
        with np.errstate(all="ignore"):
            for node in self.nodes:
                node.advance(block)
                node.compute(block)
                if block.error:
                    raise block.error
        return frame
