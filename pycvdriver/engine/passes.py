"""The forward pass, the backward pass and the rendering of outputs, on one block."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.backward import pull_back_through, running
from pycvdriver.core.action.schedule import Phased
from pycvdriver.core.bases.bias import Bias
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Block, Frames
from pycvdriver.engine.not_finite import NotFinite, find_not_finite
from pycvdriver.engine.plan import Stage, Task
from pycvdriver.errors import PycvdriverError, located
from pycvdriver.formats.rows import Records


class Rendered(NamedTuple):
    """An output's records, and the frame of the block that each belongs to."""

    frames: IntArray
    records: Records
    not_finite: tuple[NotFinite, ...]

    def before(self, frame: int) -> "Rendered":
        count = int(np.searchsorted(self.frames, frame))
        not_finite = (found for found in self.not_finite if found.frame < frame)
        return Rendered(self.frames[:count], self.records.first(count), tuple(not_finite))

    def counted_from(self, frame: int) -> "Rendered":
        """The records from this frame on, which becomes frame 0."""
        count = int(np.searchsorted(self.frames, frame))
        start = self.records.ends[count - 1] if count else 0
        records = Records(self.records.data[start:], self.records.ends[count:] - start)
        not_finite = (found._replace(frame=found.frame - frame) for found in self.not_finite if found.frame >= frame)
        return Rendered(self.frames[count:] - frame, records, tuple(not_finite))


def run_stage(stage: Stage, block: Block) -> dict[Output, Rendered]:
    with np.errstate(all="ignore"):
        _run_phase(stage.forward, block, before=True)
        run_forward(stage.forward, block)
        _run_phase(stage.forward, block, before=False)
        _run_backward(stage.backward, block)
        rendered = {}
        for output in stage.outputs:
            if frames := output.frames_written(block.on(frozenset([output.stride]))):
                with located(output.location):
                    records = output.render(frames)
                rendered[output] = Rendered(frames.index, records, (*find_not_finite(output, frames, records),))
        return rendered


def run_forward(tasks: Iterable[Task], block: Block, advance: bool = True) -> None:
    for action, strides in tasks:
        if action.ordered and advance and (frames := block.on(strides)):
            with located(action.location):
                action.remember(frames)
        if action.values and (frames := block.on(strides)):
            with running(action, frames):
                action.compute(frames)


def _run_phase(tasks: Iterable[Task], block: Block, before: bool) -> None:
    for action, strides in tasks:
        if isinstance(action, Phased) and action.in_phases and (frame := block.on(strides)):
            try:
                with located(action.location):
                    (action.before_frame if before else action.after_frame)(frame)
            except PycvdriverError as error:
                block.fail_at(int(frame.index[0]), error)


def bias_weight(bias: Bias, frames: Frames) -> Array:
    """A bias acts only on its own steps, and then as strongly as for all the steps between."""
    return np.where(frames.steps % bias.stride == 0, float(bias.stride), 0.0)


def _run_backward(tasks: Iterable[Task], block: Block) -> None:
    for action, strides in tasks:
        frames = block.on(strides)
        if not frames:
            continue
        forces = [frames.force(value) for value in action.values]
        if isinstance(action, Bias):
            forces[0] = (0 if forces[0] is None else forces[0]) - bias_weight(action, frames)
        pull_back_through(action, frames, forces)
