"""One run, from settings to files."""

import itertools
import logging
import os
import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import IO, NamedTuple

import numpy as np

from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import on_stride
from pycvdriver.core.input.parsed_files import ParsedFiles
from pycvdriver.engine.decoding import Piece
from pycvdriver.engine.interrupts import uninterrupted
from pycvdriver.engine.job import Job
from pycvdriver.engine.passes import Rendered, render, render_snapshots, run_stage
from pycvdriver.engine.pipeline import Pace, Share, available_cpus, map_in_order
from pycvdriver.engine.plan import Stage
from pycvdriver.engine.replicas.lockstep import Alone
from pycvdriver.engine.settings import Settings
from pycvdriver.engine.stateless import HalfDone, StatelessWork
from pycvdriver.engine.writers import Writers
from pycvdriver.errors import (
    ClusterError,
    EndOfRows,
    InputError,
    Location,
    OutputError,
    PycvdriverError,
    TrajectoryError,
)
from pycvdriver.formats.trajectory.base import Chunk

_log = logging.getLogger(__name__)

# Is told the frames done so far, and their share of the whole if that is known.
Progress = Callable[[int, float | None], None]


class _Reached(NamedTuple):
    """How many frames of a block were written, and what ended the run there, if anything did."""

    frames: int
    error: PycvdriverError | None
    stopper: Output | None


def _first_stop(rendered: dict[Output, Rendered]) -> tuple[int, Output | None]:
    stops = {int(part.frames[0]): output for output, part in rendered.items() if output.ends_run and len(part.frames)}
    frame = min(stops, default=sys.maxsize)
    return frame, stops.get(frame)


class Driver:
    """Runs a job. Making one checks the whole input, and touches no output."""

    def __init__(self, settings: Settings, standard_output: IO[bytes], parsed_files: ParsedFiles | None = None) -> None:
        self._settings, self._start = settings, time.perf_counter()
        self.job = Job(settings, parsed_files)
        self.actions, self.builder, self._plan = self.job.actions, self.job.builder, self.job.plan
        with ExitStack() as unless_it_will_run:
            unless_it_will_run.callback(self.job.close)
            self._writers = Writers(self.job.outputs, self.builder, standard_output)
            if not settings.parse_only:
                unless_it_will_run.pop_all()
        self._replay = self.job.replay
        # The latest frame that was written, in words, and the number of the frame after it.
        self._last_written, self._next_frame = "", 0
        # The step and the time of the latest frame.
        self._latest: tuple[int, float] | None = None
        self._warned_at: set[Location] = set()
        self.in_step = Alone()

    def run(
        self,
        progress: Progress | None = None,
        from_workers: Generator[HalfDone, None, None] | None = None,
        share: Share | None = None,
    ) -> int:
        """Returns the number of frames. `from_workers` takes the place of reading and of the stateless stage.

        A replica that runs beside others has only its `share` of the machine.
        """
        plan, threads = self._plan, self._settings.threads or available_cpus()
        if not plan.outputs:
            _log.warning("The input writes nothing: it has no PRINT or other output.")
        threads, length = (1, 1) if plan.frame_by_frame else (threads, self._settings.block_frames)
        pace = Pace(plan.bytes_per_frame, plan.size, threads, length)
        threads, pace = share if share and not plan.frame_by_frame else (threads, pace)
        done, described = 0, self._settings.noatoms
        if self._settings.noatoms and not plan.stateless.forward:
            # Other threads would have nothing to do but take the GIL from this one.
            threads = 1
        work = self.stateless_work()
        blocks = from_workers or map_in_order(lambda read: work.begin(*read), self.pieces(pace.length), threads)
        with self._writing(), closing(blocks):
            for half in blocks:
                start, piece = time.thread_time(), half.piece
                if len(half.block.steps) and not described:
                    described = True
                    _log.info("%s: %s", piece.stretch.name, self.job.describe(half.first_box[0]))
                stopped_after = self._finish(half)
                plan.on_demand.require_room()
                pace.record(len(piece.steps), half.seconds + time.thread_time() - start)
                done += len(piece.steps) if stopped_after is None else stopped_after
                if progress:
                    progress(done, piece.stretch.progress)
                if stopped_after is not None:
                    break
        frames = f"{self._settings.replica.prefix}{done:,} frame{'s' * (done != 1)}"
        _log.info("%s in %.2f s.", frames, time.perf_counter() - self._start)
        return done

    def stateless_work(self) -> StatelessWork:
        return StatelessWork(self.job, self._plan.has_ordered_work)

    def pieces(self, length: Callable[[int], int]) -> Iterator[tuple[Piece, Chunk]]:
        if not self._settings.noatoms:
            return self.job.source.pieces(length)
        active = frozenset(action.stride for action in self.actions if action.stride)
        reads_rows = any(action.schedule is Schedule.ALWAYS for action in self.actions)
        return self.job.source.pieces_without_atoms(active, length, reads_rows)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """The files that wait for the end of the run also get the good frames before a bad one."""
        try:
            with closing(self._writers), self.builder.open_files:
                try:
                    yield
                except TrajectoryError:
                    if self._writers.opened and not self._writers.is_replaying:
                        self._write_at_end()
                    raise
                self._end_replay()
                self._write_at_end()
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(self._how_far())
            raise
        except (OutputError, ClusterError) as error:
            error.message += f" {self._how_far()}"
            if isinstance(error, OutputError) and self._writers.has_compressed_file:
                error.message += " A compressed file may end sooner."
            raise

    @property
    def resume_at(self) -> int:
        """The number that --resume needs to go on from here."""
        return max(self._next_frame, self._settings.frames.resume)

    def _how_far(self) -> str:
        if self._writers.is_replaying:
            return "No file was changed."
        if not self._last_written:
            return "No frame was written."
        waiting = [output.path for output in self._plan.on_demand.outputs if output.path]
        missing = f" What waits for the end of the run may be missing: {', '.join(waiting)}." if waiting else ""
        return f"The output is complete up to {self._last_written}.{missing} To go on, add --resume {self._next_frame}."

    def _end_replay(self) -> None:
        if not self._writers.is_replaying:
            return
        frames = self._settings.frames
        if frames.next_from(self._next_frame) < frames.resume:
            raise InputError(f"--resume is {frames.resume}, but the run ends after {self._next_frame} frames.")
        at_end: dict[Output, Rendered] = {}
        outputs = self._plan.on_demand.outputs
        if self._latest and any(os.path.isfile(output.path) for output in outputs):
            with suppress(PycvdriverError):  # The earlier run then wrote nothing either.
                frame = self._plan.on_demand.run(*self._latest)
                at_end = {output: render(output, frame, self.builder.makers, at_end=True) for output in outputs}
        self._writers.resume(at_end, self.in_step.end_replay)

    def _name_of(self, piece: Piece, frame: int) -> str:
        """Name a frame of the block for a message. The block holds only those of the piece that some stride selects."""
        return piece.describe(self._place_in(piece, frame))

    def _place_in(self, piece: Piece, frame: int) -> int:
        strides = self._plan.strides
        return frame if 1 in strides else int(np.flatnonzero(on_stride(piece.steps, strides))[frame])

    def _finish(self, half: HalfDone) -> int | None:
        """Write all that comes before a fault. If an output ends the run, returns how many of the frames count."""
        piece, block, stage = half.piece, half.block, self._plan.ordered
        if piece.stretch.end > self._settings.frames.resume:
            self._end_replay()
        elif piece.stretch.end <= self._replay.end:
            stage = self._replay.ordered
            self._writers.pass_over(self._replay.due(piece))
        length, error, stopper = self._run_ordered(half, stage)
        if error or stopper or half.fault:
            self._latest = (int(block.steps[length - 1]), float(block.times[length - 1])) if length else self._latest
        elif len(piece.steps):
            self._latest, self._next_frame = (int(piece.steps[-1]), half.last_time), piece.frame_after(-1)
        if not len(block.steps) and not half.fault:
            self._writers.open()
        if stopper:
            _log.info("%s: %s ends the run at step %d.", stopper.location, stopper.name, block.steps[length - 1])
            return self._place_in(piece, length - 1) + 1
        if isinstance(error, EndOfRows) and self._settings.noatoms:
            return self._place_in(piece, length)
        if error:
            error.message = f"On {self._name_of(piece, length)}: {error.message}"
            raise error
        if half.fault:
            raise half.fault
        return None

    def _run_ordered(self, half: HalfDone, stage: Stage) -> _Reached:
        """Run the ordered stage and write, pausing wherever a file takes a snapshot of the state."""
        block, early = half.block, half.rendered
        end = min(_first_stop(early)[0] + 1, block.end)
        pauses = np.flatnonzero(on_stride(block.steps[:end], self._plan.pauses))
        cuts = itertools.pairwise(sorted({0, *pauses.tolist(), *(pauses + 1).tolist(), end}))
        for start, stop in self.in_step.parts(cuts, block):
            part = block.between(start, stop)
            rendered = {output: records.counted_from(start) for output, records in early.items()}
            rendered |= run_stage(stage, part)
            last, stopper = _first_stop(rendered)
            self.in_step.end_part(part, last)
            length = min(last + 1, part.end)
            if length:
                rendered = {output: records.before(length) for output, records in rendered.items()}
                if length == len(part.steps):
                    rendered |= render_snapshots(self._plan.snapshots, part, self.builder.makers)
                self._warn_of_not_finite(rendered, half.piece, start)
                with uninterrupted():
                    self._writers.write(rendered)
                    place = self._place_in(half.piece, start + length - 1)
                    self._last_written, self._next_frame = half.piece.describe(place), half.piece.frame_after(place)
            if last < part.end:
                return _Reached(start + length, None, stopper)
            if part.error:
                return _Reached(start + length, part.error, None)
        return _Reached(min(end, block.end), block.error, None)

    def _warn_of_not_finite(self, rendered: dict[Output, Rendered], piece: Piece, start: int) -> None:
        found = (item for records in rendered.values() for item in records.not_finite)
        for frame, location, what in sorted(found, key=lambda item: item.frame):
            self._warn_once(f"{what}, first on {self._name_of(piece, start + frame)}.", location)

    def _warn_once(self, message: str, location: Location) -> None:
        if location not in self._warned_at:
            self._warned_at.add(location)
            self.builder.warn(message, location)

    def _write_at_end(self) -> None:
        on_demand = self._plan.on_demand
        if self._settings.noatoms and not on_demand.accumulators and not on_demand.last_frame.args:
            # Outputs of constants alone need no frame.
            self._latest = self._latest or (0, 0.0)
        if not on_demand.outputs or self._latest is None:
            return
        frame = on_demand.run(*self._latest)
        for accumulating in on_demand.accumulators:
            if not frame.get(accumulating.count)[0]:
                accumulating.warn(f"{accumulating.name} counted no frame. Step 0 never counts; check its STRIDE.")
        for output in on_demand.outputs:
            rendered = render(output, frame, self.builder.makers, at_end=True)
            for _, location, what in rendered.not_finite:
                self._warn_once(f"{what} when the run ends.", location)
            with uninterrupted():
                self._writers.write({output: rendered})
