"""What the client sends to every worker, once: the stateless stage, ready to run.

A worker therefore reads no file but the trajectory, and sets up no action: it cannot meet another version
of the input, a HILLS file that the client is writing, or the side effects of a PYCV module.
"""

import itertools
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.cluster.pickling import pickled, unpickled
from pycvdriver.cluster.returning import Packed, Returning, joined
from pycvdriver.core.bases.plugin import PluginAction
from pycvdriver.core.data.block import Block
from pycvdriver.engine.decoding import Stretch
from pycvdriver.engine.job import Job
from pycvdriver.engine.pipeline import Pace
from pycvdriver.engine.stateless import HalfDone, StatelessWork
from pycvdriver.errors import ClusterError, Location, PycvdriverError
from pycvdriver.formats.trajectory import open_reader
from pycvdriver.formats.trajectory.base import Reader, Span, naming_frame

SHARE_IT = "It must be on a file system that all the workers share, under the same path."


class Range(NamedTuple):
    """Consecutive frames of one file. `path` is absolute, since a worker has its own working directory."""

    stretch: Stretch
    span: Span
    path: str


class Outcome(NamedTuple):
    """The blocks of a task up to its first error."""

    blocks: list[Packed]
    error: PycvdriverError | None
    warnings: list[tuple[str, Location | None]]
    # By the name of its action, what each plugin gave on its first frame.
    samples: dict[str, Array]
    seconds: float


class Assignment:
    def __init__(self, job: Job) -> None:
        plan = job.plan
        self._work = StatelessWork(job, keeps_values=True)
        self.returning = Returning(plan, job.builder.frame_values)
        self._log = job.builder.log
        self.hints = job.source.hints
        self._pacing = plan.bytes_per_frame, plan.size
        self._block_frames = 1 if plan.frame_by_frame else job.settings.block_frames
        # Ordered work keeps to short blocks, which bound its memory.
        self._joins_blocks = not (plan.has_ordered_work or self._block_frames)
        self._replay_end = job.replay.end

    def pickled(self, job: Job) -> bytes:
        stage = self._work.stage
        going = {*(node.action for node in (*stage.forward, *stage.backward)), *stage.outputs}
        # The parts of one statement read each other's settings, so they travel together.
        statements = {action.location for action in going}
        staying = [
            *(action for action in job.actions if action.location not in statements),
            job.builder,
        ]
        try:
            return pickled(self, staying)
        except Exception as error:  # An object's own `__reduce__` may raise anything.
            names = (
                ", ".join(sorted({action.name for action in going if isinstance(action, PluginAction)})) or "The input"
            )
            raise ClusterError(
                f"{names} cannot be sent to the workers: {error}. Make that object inside the function that "
                "uses it, or set `ordered = True` on the class, which keeps it on the client."
            ) from error

    @staticmethod
    def from_pickled(data: bytes) -> "Assignment":
        assignment: Assignment = unpickled(data)
        assignment._log.held = []
        return assignment

    def run(self, task: Sequence[Range], worker: str, threads: int) -> Outcome:
        """Several threads may call it at once."""
        start, fault, pace = time.perf_counter(), None, Pace(*self._pacing, threads, self._block_frames)
        samples: dict[str, Array] = {}
        blocks: list[Packed] = []
        for part in task:
            own = []
            try:
                for half in self._blocks(part, worker, pace):
                    samples = dict(self._samples(half.block)) | samples
                    own.append(self.returning.pack(half))
            except PycvdriverError as error:
                fault = error
            blocks += self._fewer(own) if self._joins_blocks else own
            if fault or (own and own[-1].half.fault):
                break
        warnings = list(self._log.held or ())
        return Outcome(blocks, fault, warnings, samples, time.perf_counter() - start)

    def _fewer(self, blocks: list[Packed]) -> Iterator[Packed]:
        """Each block costs the client some time. The driver treats a block that is replayed or has a fault apart."""

        def kind(block: Packed) -> tuple[bool, bool]:
            return block.half.piece.stretch.end <= self._replay_end, block.half.fault is None

        return (joined(list(alike)) for _, alike in itertools.groupby(blocks, kind))

    def _samples(self, block: Block) -> Iterator[tuple[str, Array]]:
        for node in self._work.stage.forward:
            if isinstance(action := node.action, PluginAction) and action.values and action.values[0] in block.values:
                frames = block.on(node.strides)
                numbers = [frames.get(value)[0].ravel() for value in action.values]
                yield f"{action.name} at {action.location}", np.concatenate(numbers)

    def _blocks(self, task: Range, worker: str, pace: Pace) -> Iterator[HalfDone]:
        decoding, whole, done = self._work.decoding, task.stretch, 0
        differs = ClusterError(f"The worker {worker} does not find in {task.path} what the client does. {SHARE_IT}")
        with closing(self._open(task, worker)) as reader:
            with naming_frame(whole.name, whole.first_frame):
                if not reader.go_to(task.span):
                    raise differs
            while done < whole.frames:
                with naming_frame(whole.name, whole.first_frame + done):
                    chunk = decoding.read(reader, whole.frames_before + done, pace.length, whole.frames - done)
                if chunk is None:
                    raise differs
                piece = decoding.piece(whole.part(done, chunk.frames), chunk)
                done += chunk.frames
                if len(piece.places):
                    half = self._work.begin(piece, chunk)
                    pace.record(len(piece.places), half.seconds)
                    yield half
                    if half.fault:
                        return

    def _open(self, task: Range, worker: str) -> Reader:
        try:
            return open_reader(task.path, task.stretch.file.kind, self.hints)
        except PycvdriverError as error:
            raise ClusterError(f"The worker {worker} cannot use the trajectory. {error} {SHARE_IT}") from None
