"""The forward pass, the backward pass and the rendering of outputs, on one block."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.bias import Bias
from pycvdriver.core.block import Block, Frames
from pycvdriver.core.output import Output
from pycvdriver.engine.plan import Stage, Task
from pycvdriver.errors import located
from pycvdriver.formats.rows import Records


class Rendered(NamedTuple):
    """An output's records, and the frame of the block that each belongs to."""

    frames: IntArray
    records: Records

    def through(self, last: int) -> "Rendered":
        ends = self.records.ends[self.frames <= last]
        return Rendered(self.frames[: len(ends)], Records(self.records.data[: ends[-1]], ends))


def run_stage(stage: Stage, block: Block) -> dict[Output, Rendered]:
    with np.errstate(all="ignore"):
        run_forward(stage.forward, block)
        _run_backward(stage.backward, block)
        rendered = {}
        for output in stage.outputs:
            if frames := output.frames_written(block.on(frozenset([output.stride]))):
                with located(output.location):
                    rendered[output] = Rendered(frames.index, output.render(frames))
        return rendered


def until_stop(rendered: dict[Output, Rendered]) -> tuple[dict[Output, Rendered], int | None]:
    """If an output ends the run in this block: the records up to then, and the block's last frame that counts."""
    last = min((int(part.frames[0]) for output, part in rendered.items() if output.ends_run), default=None)
    if last is None:
        return rendered, None
    return {output: part.through(last) for output, part in rendered.items() if part.frames[0] <= last}, last


def run_forward(tasks: Iterable[Task], block: Block, advance: bool = True) -> None:
    for action, strides in tasks:
        if frames := block.on(strides):
            with located(action.location):
                if action.ordered and advance:
                    action.remember(frames)
                if action.values:
                    action.compute(frames)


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
        if all(force is None for force in forces):
            continue
        with located(action.location):
            result = action.input_forces(action.gather(frames), forces)
        for arg, force in zip(action.args, result.args or (), strict=False):
            frames.push(arg, force)
        if result.atoms is not None:
            frames.push_atoms(action.requested, result.atoms)
        if result.virial is not None:
            frames.push(action.box, result.virial)
