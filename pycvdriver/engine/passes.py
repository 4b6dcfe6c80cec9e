"""The forward pass, the backward pass and the rendering of outputs, on one block."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.node import Node
from pycvdriver.core.action.phases import RunsInPhases
from pycvdriver.core.action.siblings import SiblingsNode
from pycvdriver.core.bases.bias import pull_back_with_bias, with_own_force
from pycvdriver.core.bases.output import Output, Snapshot
from pycvdriver.core.data.block import Block, Frames
from pycvdriver.core.data.value import Value
from pycvdriver.engine.not_finite import NotFinite, find_not_finite
from pycvdriver.engine.plan import Stage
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
        in_phases = stage.forward if len(block.steps) == 1 else ()
        _run_phase(in_phases, block, before=True)
        for node in stage.joined:
            node.advance(block)
            node.compute(block)
        _run_phase(in_phases, block, before=False)
        _run_backward(stage.joined_backward, block)
    due = ((output, output.frames_written(block.on(frozenset([output.stride])))) for output in stage.outputs)
    return {output: render(output, frames, stage.makers) for output, frames in due if frames}


def render_snapshots(
    snapshots: Iterable[Snapshot], block: Block, makers: Mapping[Value, Action]
) -> dict[Output, Rendered]:
    """Those that are due. The ordered stage takes each such frame as a block of its own."""
    due = ((snapshot, snapshot.frames_written(block.on(frozenset([snapshot.stride])))) for snapshot in snapshots)
    return {snapshot: render(snapshot, frame, makers) for snapshot, frame in due if frame}


def render(output: Output, frames: Frames, makers: Mapping[Value, Action], at_end: bool = False) -> Rendered:
    with located(output.location), np.errstate(all="ignore"):
        records = output.render(frames)
        not_finite = tuple(find_not_finite(output, frames, makers, at_end))
    return Rendered(frames.index[: len(records.ends)], records, not_finite)


def _run_phase(nodes: Iterable[Node], block: Block, before: bool) -> None:
    for node in nodes:
        if isinstance(action := node.action, RunsInPhases) and action.in_phases and (frame := block.on(node.strides)):
            try:
                with located(action.location):
                    (action.before_frame if before else action.after_frame)(frame)
            except PycvdriverError as error:
                block.fail_at(int(frame.index[0]), error)


def _run_backward(nodes: Iterable[Node | SiblingsNode], block: Block) -> None:
    for node in nodes:
        if not (frames := block.on(node.strides)):
            continue
        if isinstance(node, Node):
            pull_back_with_bias(node.action, frames)
        else:
            node.pull_back(frames, with_own_force(node.action, frames, node.forces(frames), joined=True))
