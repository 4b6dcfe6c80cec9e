"""--resume: what must run again on the frames that an earlier run has written."""

import collections
import math
import os

from pycvdriver.core.action.node import dependencies
from pycvdriver.core.bases.output import Output
from pycvdriver.engine.decoding import Decoding, Piece
from pycvdriver.engine.plan import Plan, Stage


class Replay:
    """Actions with memory see every earlier frame again, and so do outputs that choose their frames.

    The other outputs are computed only on the last few, which shows whether their files end where they should.
    """

    def __init__(self, plan: Plan, decoding: Decoding) -> None:
        frames = decoding.settings.frames
        sharers = collections.Counter(os.path.realpath(output.path) for output in plan.outputs)
        self.passed_over = [
            output
            for output in (*plan.stateless.outputs, *plan.ordered.outputs)
            if frames.resume and output.writes_on_every_stride and sharers[os.path.realpath(output.path)] == 1
        ]
        spacing = 1 if decoding.steps_are_stored else decoding.settings.trajectory_stride * frames.stride
        period = max((output.stride // math.gcd(output.stride, spacing) for output in self.passed_over), default=0)
        # The whole plan runs from this frame on.
        self.end = frames.resume - 2 * period * frames.stride
        self.stateless, self.ordered = self._stages(plan) if frames.resume else (plan.stateless, plan.ordered)
        self.strides = plan.strides if any((*self.stateless[:3], *self.ordered[:3], plan.snapshots)) else frozenset()

    def _stages(self, plan: Plan) -> tuple[Stage, Stage]:
        outputs = [output for output in plan.outputs if output.stride and output not in self.passed_over]
        stages = plan.stateless, plan.ordered
        forward = [node for stage in stages for node in stage.forward]
        with_forces = any(output.forces_read for output in outputs)
        read = {value for output in outputs for value in dependencies(output)}
        kept: set[object] = {*outputs}
        for node in reversed(forward):
            if with_forces or node.action.schedule.is_ordered or not read.isdisjoint(node.action.values):
                read.update(dependencies(node.action))
                kept.add(node)
        first, second = (
            Stage.of(
                [node for node in stage.forward if node in kept],
                stage.backward if with_forces else [],
                [output for output in stage.outputs if output in kept],
                stage.makers,
                plan.read,
            )
            for stage in stages
        )
        return first, second

    def due(self, piece: Piece) -> list[Output]:
        """The outputs that are passed over, and have a record in this piece."""
        return [output for output in self.passed_over if (piece.steps % output.stride == 0).any()]
