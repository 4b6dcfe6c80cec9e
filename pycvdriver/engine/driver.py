"""One run, from settings to files."""

import itertools
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import IO, Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.block import Block, Frames, on_stride
from pycvdriver.core.output import Output
from pycvdriver.core.scope import Scope
from pycvdriver.core.structure import Structure
from pycvdriver.engine.build import build_actions, read_statements
from pycvdriver.engine.collector import Collector
from pycvdriver.engine.force_files import CheckedForces, force_files
from pycvdriver.engine.passes import Rendered, run_stage
from pycvdriver.engine.pipeline import Pace, available_cpus, map_in_order
from pycvdriver.engine.plan import Plan
from pycvdriver.engine.settings import Settings
from pycvdriver.engine.source import Piece, Source
from pycvdriver.engine.system import describe_system
from pycvdriver.engine.writers import Writers
from pycvdriver.errors import EndOfRows, PycvdriverError, TrajectoryError, located
from pycvdriver.formats.masses import load_topology
from pycvdriver.language.statements import parse_statements

_log = logging.getLogger(__name__)

# Is told the frames done so far, and their share of the whole if that is known.
Progress = Callable[[int, float | None], None]


class _HalfDone(NamedTuple):
    """A block after the stateless stage."""

    piece: Piece
    block: Block
    rendered: dict[Output, Rendered]
    fault: TrajectoryError | None
    seconds: float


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
    """Making one checks the whole input, and touches no output."""

    def __init__(self, settings: Settings, standard_output: IO[bytes]) -> None:
        self._settings, self._start = settings, time.perf_counter()
        text = settings.text
        statements = read_statements(settings.plumed) if text is None else parse_statements(text, settings.plumed)
        topology = load_topology(settings.top) if settings.top and settings.topology is None else settings.topology
        self._source = Source(settings, topology)
        with ExitStack() as unless_it_will_run:
            unless_it_will_run.callback(self._source.close)
            self.scope = self._new_scope(topology)
            unless_it_will_run.push(self.scope.open_files)
            self.actions = build_actions(statements, self.scope)
            wanted = settings.values, settings.gradients
            self.collector = Collector(*wanted, self.scope) if any(wanted) else None
            forces = force_files(settings, self.scope)
            self._plan = Plan([*self.actions, *forces, *filter(None, [self.collector])], self.scope)
            self._warn_of_missing_energy()
            for output in forces:
                if isinstance(output, CheckedForces):
                    output.tasks = (self._plan.stateless.backward + self._plan.ordered.backward)[::-1]
            # As in PLUMED, the command line's files open first, so an action that takes the same name keeps it.
            outputs = sorted(self._plan.outputs, key=lambda output: output not in forces)
            self._writers = Writers(outputs, self.scope, standard_output)
            if not settings.parse_only:
                unless_it_will_run.pop_all()

    def _new_scope(self, topology: Any) -> Scope:
        settings = self._settings
        system = describe_system(settings, self._source.first_reader, topology)
        scope = Scope(system, settings.restart, self._source.step_divisor, settings.kt)
        scope.timestep = self._source.timestep
        scope.files_read += filter(None, (settings.plumed, settings.top, settings.pdb, settings.mc))
        scope.files_read += (file.path for file in settings.trajectories)
        if self._source.energies:
            scope.files_read.append(self._source.energies.path)
            scope.energy.loses_forces = "--energy holds no forces, so those on the atoms cannot be computed."
        if settings.top:
            scope.top = Structure.from_topology(settings.top, topology)
            scope.use_structure(scope.top)
        return scope

    def _warn_of_missing_energy(self) -> None:
        if self._source.energies:
            return
        affected = self._plan.outputs_reading(self.scope.energy)
        if affected:
            names = ", ".join(dict.fromkeys(output.path or "the returned values" for output in affected))
            first = next(action for action in self.actions if self.scope.energy in action.args)
            message = f"A trajectory holds no energy, so {first.name} is 0. This affects {names}."
            self.scope.warn(f"{message} Supply it with --energy FILE[:COLUMN].", first.location)

    def run(self, progress: Progress | None = None) -> int:
        """Returns the number of frames."""
        plan, threads = self._plan, self._settings.threads or available_cpus()
        if not plan.outputs:
            _log.warning("The input writes nothing: it has no PRINT or other output.")
        threads, length = (1, 1) if plan.frame_by_frame else (threads, self._settings.block_frames)
        pace = Pace(plan.bytes_per_frame, plan.size, threads, length)
        if self._settings.noatoms:
            active = frozenset(action.stride for action in self.actions if action.stride)
            pieces = self._source.pieces_without_atoms(active, pace.length, any(a.reads_rows for a in self.actions))
        else:
            pieces = self._source.pieces(pace.length)
        done, described = 0, self._settings.noatoms
        with self._writing(), closing(map_in_order(self._begin, pieces, threads)) as blocks:
            for half in blocks:
                start, piece = time.perf_counter(), half.piece
                if len(half.block.steps) and not described:
                    described = True
                    _log.info("%s: %s.", piece.name, self._describe(half.block.values[self.scope.box][0]))
                stopped_after = self._finish(half)
                pace.record(len(piece.steps), half.seconds + time.perf_counter() - start)
                done += len(piece.steps) if stopped_after is None else stopped_after
                if progress:
                    progress(done, piece.progress)
                if stopped_after is not None:
                    break
        _log.info("%s in %.2f s.", f"{done:,} frame{'s' * (done != 1)}", time.perf_counter() - self._start)
        return done

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """The files that wait for the end of the run also get the good frames before a bad one."""
        with closing(self._writers), self.scope.open_files:
            try:
                yield
            except TrajectoryError:
                if self._writers.opened:
                    self._take_snapshots(None)
                raise
            self._take_snapshots(None)

    def _begin(self, piece: Piece) -> _HalfDone:
        start = time.perf_counter()
        block, fault = self._source.decode(piece, self._plan.strides, self.scope)
        rendered = run_stage(self._plan.stateless, block)
        if not self._plan.has_ordered_work:
            # A block may wait long for its turn, and a large frame holds hundreds of megabytes.
            block.values, block.forces = {self.scope.box: block.values[self.scope.box]}, {}
        return _HalfDone(piece, block, rendered, fault, time.perf_counter() - start)

    def _finish(self, half: _HalfDone) -> int | None:
        """Write all that comes before a fault. If an output ends the run, returns how many of the frames count."""
        piece, block = half.piece, half.block
        length, error, stopper = self._run_ordered(block, half.rendered)
        if not len(block.steps) and not half.fault:
            self._writers.open()
        in_piece = np.flatnonzero(on_stride(piece.steps, self._plan.strides)) if stopper or error else ()
        if stopper:
            _log.info("%s: %s ends the run at step %d.", stopper.location, stopper.name, block.steps[length - 1])
            return int(in_piece[length - 1]) + 1
        if isinstance(error, EndOfRows) and self._settings.noatoms:
            return int(in_piece[length])
        if error:
            frame, step = piece.first_frame + in_piece[length] + 1, block.steps[length]
            error.message = f"On frame {frame} of {piece.name} (step {step}): {error.message}"
            raise error
        if half.fault:
            raise half.fault
        return None

    def _run_ordered(self, block: Block, early: dict[Output, Rendered]) -> _Reached:
        """Run the ordered stage and write, pausing wherever a file takes a snapshot of the state."""
        end = min(_first_stop(early)[0] + 1, block.end)
        pauses = np.flatnonzero(on_stride(block.steps[:end], self._plan.pauses))
        for start, stop in itertools.pairwise(sorted({0, *pauses.tolist(), *(pauses + 1).tolist(), end})):
            part = block.part(start, stop)
            rendered = {output: records.counted_from(start) for output, records in early.items()}
            rendered |= run_stage(self._plan.ordered, part)
            last, stopper = _first_stop(rendered)
            length = min(last + 1, part.end)
            if length:
                self._writers.write({output: records.before(length) for output, records in rendered.items()})
            if length == len(part.steps) and self._plan.snapshots:
                self._take_snapshots(Frames(part, np.array([length - 1])))
            if last < part.end:
                return _Reached(start + length, None, stopper)
            if part.error:
                return _Reached(start + length, part.error, None)
        return _Reached(end, block.error, None)

    def _take_snapshots(self, frame: Frames | None) -> None:
        """Those that are due on this frame or, with None, at the end of the run."""
        for snapshot in self._plan.snapshots:
            if frame is None:
                due = not snapshot.stride
            else:
                due = bool(snapshot.stride and frame.steps[0] % snapshot.stride == 0 and snapshot.frames_written(frame))
            if due:
                with located(snapshot.location), np.errstate(all="ignore"):
                    contents = snapshot.contents(frame)
                if contents is not None:
                    self._writers.write_whole(snapshot, contents)

    def _describe(self, box: Array) -> str:
        atoms = self.scope.atoms
        lengths = " x ".join(f"{length:.4g}" for length in np.sqrt((box * box).sum(axis=1)) * self.scope.units.length)
        kind = "a triclinic" if np.abs(box - np.diag(np.diag(box))).max() > 1e-14 else "an orthorhombic"
        cell = f"{kind} box of {lengths} nm" if box.any(axis=1).all() else "no box"
        return f"{atoms.real} atoms, of which {len(atoms.positions.ids)} are used, and {cell}"
