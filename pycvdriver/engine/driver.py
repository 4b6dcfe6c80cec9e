"""One run, from settings to files."""

import logging
import time
from collections.abc import Callable
from contextlib import closing
from typing import IO, NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action import Action
from pycvdriver.core.block import Block, on_stride
from pycvdriver.core.output import Output
from pycvdriver.core.scope import Scope
from pycvdriver.core.structure import Structure
from pycvdriver.engine.build import build_actions, read_statements
from pycvdriver.engine.force_files import CheckedForces, force_files
from pycvdriver.engine.passes import Rendered, run_stage, until_stop
from pycvdriver.engine.pipeline import Pace, available_cpus, map_in_order
from pycvdriver.engine.plan import Plan
from pycvdriver.engine.settings import Settings
from pycvdriver.engine.source import Piece, Source
from pycvdriver.engine.system import describe_system
from pycvdriver.engine.writers import Writers
from pycvdriver.errors import TrajectoryError
from pycvdriver.formats.masses import load_topology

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


class Driver:
    """Making one checks the whole input, and touches no output."""

    def __init__(self, settings: Settings, standard_output: IO[bytes]) -> None:
        self._settings = settings
        statements = read_statements(settings.plumed)
        topology = load_topology(settings.top) if settings.top else None
        self._source = Source(settings, topology)
        try:
            system = describe_system(settings, self._source.first_reader, topology)
            self.scope = Scope(system, settings.restart, self._source.step_divisor, settings.kt)
            inputs = (
                settings.plumed,
                settings.top,
                settings.pdb,
                settings.mc,
                *(t.path for t in settings.trajectories),
            )
            self.scope.files_read += filter(None, inputs)
            if settings.top:
                self.scope.top = Structure.from_topology(settings.top, topology)
                self.scope.use_structure(self.scope.top)
            self.actions: list[Action] = build_actions(statements, self.scope)
            self._plan = Plan([*self.actions, *force_files(settings, self.scope)], self.scope)
            self._writers = Writers(self._plan.outputs, self.scope, standard_output)
        except BaseException:
            self._source.close()
            raise
        if settings.parse_only:
            self._source.close()
        for output in self._plan.outputs:
            if isinstance(output, CheckedForces):
                output.tasks = (self._plan.stateless.backward + self._plan.ordered.backward)[::-1]

    def run(self, progress: Progress | None = None) -> int:
        """Returns the number of frames."""
        plan, threads = self._plan, self._settings.threads or available_cpus()
        if not plan.outputs:
            _log.warning("The input writes nothing: it has no PRINT or other output.")
        pace = Pace(plan.bytes_per_frame, plan.size, threads, self._settings.block_frames)
        if self._settings.noatoms:
            pieces = self._source.pieces_without_atoms(frozenset(a.stride for a in self.actions if a.stride))
        else:
            pieces = self._source.pieces(pace.length)
        done, described = 0, self._settings.noatoms
        with closing(self._writers), closing(map_in_order(self._begin, pieces, threads)) as blocks:
            for piece, block, rendered, fault, seconds in blocks:
                start = time.perf_counter()
                if len(block.steps) and not described:
                    described = True
                    _log.info("%s: %s.", piece.name, self._describe(block.values[self.scope.box][0]))
                if len(block.steps) or not fault:
                    rendered, last = until_stop(rendered | run_stage(plan.ordered, block))
                    self._writers.write(rendered)
                    if last is not None:
                        stopper = next(output for output in rendered if output.ends_run)
                        _log.info("%s: %s ends the run at step %d.", stopper.location, stopper.name, block.steps[last])
                        return done + 1 + int(np.flatnonzero(on_stride(piece.steps, plan.strides))[last])
                if fault:
                    raise fault
                pace.record(len(piece.steps), seconds + time.perf_counter() - start)
                done += len(piece.steps)
                if progress:
                    progress(done, piece.progress)
        return done

    def _begin(self, piece: Piece) -> _HalfDone:
        start = time.perf_counter()
        block, fault = self._source.decode(piece, self._plan.strides, self.scope)
        rendered = run_stage(self._plan.stateless, block)
        return _HalfDone(piece, block, rendered, fault, time.perf_counter() - start)

    def _describe(self, box: Array) -> str:
        atoms = self.scope.atoms
        lengths = " x ".join(f"{length:.4g}" for length in np.sqrt((box * box).sum(axis=1)) * self.scope.units.length)
        kind = "a triclinic" if np.abs(box - np.diag(np.diag(box))).max() > 1e-14 else "an orthorhombic"
        cell = f"{kind} box of {lengths} nm" if box.any(axis=1).all() else "no box"
        return f"{atoms.real} atoms, of which {len(atoms.positions.ids)} are used, and {cell}"
