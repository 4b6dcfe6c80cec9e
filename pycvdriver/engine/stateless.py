"""The part of a run that needs no earlier frame, and so may be done on any thread or machine."""

import math
import time
from typing import NamedTuple

from pycvdriver.arrays import Array
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Block
from pycvdriver.engine.decoding import Piece
from pycvdriver.engine.job import Job
from pycvdriver.engine.passes import Rendered, run_stage
from pycvdriver.errors import TrajectoryError
from pycvdriver.formats.trajectory.base import Chunk


class HalfDone(NamedTuple):
    """A block after the stateless stage."""

    piece: Piece
    block: Block
    rendered: dict[Output, Rendered]
    fault: TrajectoryError | None
    # For the log: one box, or none if the block has no frame.
    first_box: Array
    # That of the last frame of the piece, if an output waits for the end of the run.
    last_time: float
    # Of processor time. By the clock, a busy machine would get short blocks, which cost more in all.
    seconds: float


class StatelessWork:
    def __init__(self, job: Job, keeps_values: bool) -> None:
        plan, replay = job.plan, job.replay
        self.decoding, self._supplied = job.source.decoding, job.builder.frame_values
        self.stage, self._strides = plan.stateless, plan.strides
        self._keeps_values, self._needs_last_time = keeps_values, bool(plan.on_demand.outputs)
        self._replay_end, self._replayed = replay.end, (replay.stateless, replay.strides)

    def begin(self, piece: Piece, chunk: Chunk) -> HalfDone:
        start = time.thread_time()
        stage, strides = self._replayed if piece.stretch.end <= self._replay_end else (self.stage, self._strides)
        block, fault = self.decoding.decode(piece, chunk, strides, self._supplied)
        first_box = block.values[self._supplied.box][:1].copy()
        last_time = self.decoding.last_time(piece, chunk, self._supplied) if self._needs_last_time else math.nan
        rendered = run_stage(stage, block)
        if not self._keeps_values:
            # A block may wait long for its turn, and a large frame holds hundreds of megabytes.
            block.values, block.forces = {}, {}
        return HalfDone(piece, block, rendered, fault, first_box, last_time, time.thread_time() - start)
