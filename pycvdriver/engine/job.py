"""An input that has been checked against its trajectory, and planned. No output is touched here."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.options import RunOptions
from pycvdriver.core.input.parsed_files import ParsedFiles
from pycvdriver.core.topology.structure import Structure
from pycvdriver.engine.build import build_actions, read_statements
from pycvdriver.engine.pipeline import available_cpus
from pycvdriver.engine.plan import Plan
from pycvdriver.engine.replay import Replay
from pycvdriver.engine.settings import Settings
from pycvdriver.engine.source import Source
from pycvdriver.engine.system import describe_system
from pycvdriver.errors import InputError, UnknownAction
from pycvdriver.language.items import choosing_replica
from pycvdriver.language.statements import Statement, parse_statements

if TYPE_CHECKING:
    from pycvdriver.engine.collector import Collector
    from pycvdriver.engine.force_files import ForceFile


class Job:
    """A module that only some flag needs is imported only with that flag, to keep start-up short."""

    def __init__(self, settings: Settings, parsed_files: ParsedFiles | None = None) -> None:
        self.settings, text, parsed_files = settings, settings.text, parsed_files or ParsedFiles()
        statements = read_statements(settings.plumed) if text is None else parse_statements(text, settings.plumed)
        topology = settings.topology
        if settings.top and topology is None:
            from pycvdriver.formats.topology.loading import load_topology

            topology = parsed_files.read(load_topology, settings.top)
        self.source = Source(settings, topology)
        with ExitStack() as unless_it_is_valid, choosing_replica(settings.replica.number or 0):
            unless_it_is_valid.callback(self.source.close)
            self.builder = self._new_builder(topology)
            self.builder.parsed_files = parsed_files
            unless_it_is_valid.push(self.builder.open_files)
            # As in a run, absurd numbers become NaN or infinity, which get an error or a warning of ours.
            with np.errstate(all="ignore"):
                self.actions = [*self._whole_molecules(), *self._build(statements)]
            for output in (action for action in self.actions if isinstance(action, Output) and not action.is_shared):
                output.path = settings.replica.own(output.path)
            self.collector, forces = self._collector(), self._force_files()
            planned = [*self.actions, *forces, *([self.collector, self.collector.at_end] if self.collector else [])]
            self.plan = Plan(planned, self.builder)
            for action in planned:
                del action.builder
            for output in forces:
                output.nodes = (self.plan.stateless.backward + self.plan.ordered.backward)[::-1]
            self.replay = Replay(self.plan, self.source.decoding)
            # As in PLUMED, the command line's files open first, so an action that takes the same name keeps it.
            self.outputs = sorted(self.plan.outputs, key=lambda output: output not in forces)
            self._warn_of_missing_energy()
            self._refuse_unused_extra_cvs()
            self._warn_of_skipped_frames()
            unless_it_is_valid.pop_all()

    def close(self) -> None:
        with self.builder.open_files:
            self.source.close()

    def _whole_molecules(self) -> list[Action]:
        if not self.settings.whole:
            return []
        from pycvdriver.engine.whole import whole_molecules

        return whole_molecules(self.builder)

    def _collector(self) -> "Collector | None":
        if not any(wanted := (self.settings.values, self.settings.gradients, self.settings.grids)):
            return None
        from pycvdriver.engine.collector import Collector

        return Collector(*wanted, self.actions, self.builder)

    def _force_files(self) -> "list[ForceFile]":
        if not (self.settings.dump_forces or self.settings.debug_forces):
            return []
        from pycvdriver.engine.force_files import force_files

        return force_files(self.settings, self.builder)

    def _build(self, statements: list[Statement]) -> list[Action]:
        if self.settings.only:
            from pycvdriver.engine.only import build_only

            returned = f"{self.settings.values} {self.settings.gradients} {self.settings.grids}".strip()
            return build_only(statements, self.builder, f"{self.settings.only} {returned}", prints=not returned)
        try:
            return build_actions(statements, self.builder)
        except UnknownAction as error:
            from pycvdriver.engine.refusals import list_the_rest

            list_the_rest(error, statements, self.builder)
            raise

    def _new_builder(self, topology: Any) -> Builder:
        settings, source = self.settings, self.source
        system = describe_system(settings, source.first_reader, topology)
        options = RunOptions(
            source.timestep,
            source.step_divisor,
            settings.kt,
            settings.frames,
            settings.replica,
            settings.appended,
            threads=settings.threads or available_cpus(),
        )
        builder = Builder(system, options, settings.restart)
        builder.files_read += filter(None, (settings.plumed, settings.top, settings.pdb, settings.mc))
        builder.files_read += (file.path for file in settings.trajectories)
        builder.files_read += (column.path for column in source.columns)
        builder.read_first_box = source.first_box
        builder.extra_cvs = {name: Value(name) for name in source.extra_cvs}
        if source.energies:
            builder.energy.loses_forces = "--energy holds no forces, so those on the atoms cannot be computed."
        if system.topology:
            builder.top = Structure.from_topology(system.topology)
            builder.use_structure(builder.top)
        return builder

    def _warn_of_missing_energy(self) -> None:
        if self.source.energies:
            return
        affected = self.plan.outputs_reading(self.builder.energy)
        if affected:
            names = ", ".join(dict.fromkeys(output.path or "the returned values" for output in affected))
            first = next(action for action in self.actions if self.builder.energy in action.args)
            message = f"A trajectory holds no energy, so {first.name} is 0. This affects {names}."
            self.builder.warn(f"{message} Supply it with --energy FILE[:COLUMN].", first.location)

    def _refuse_unused_extra_cvs(self) -> None:
        for name, value in self.builder.extra_cvs.items():
            if not self.settings.only and not any(value in action.args for action in self.actions):
                raise InputError(f"--extracv supplies {name}, but no EXTRACV of the input has NAME={name}.")

    def _warn_of_skipped_frames(self) -> None:
        frames, ordered = self.settings.frames, [node.action for node in self.plan.ordered.forward]
        warnings = {
            (action.name, action.location): "sees only those that --start and --stride choose."
            for action in ordered
            if frames.skips and action.schedule is Schedule.EVERY_FRAME
        }
        warnings |= {
            (action.name, action.location): f"--restart --start {frames.start} starts it without them, so its results "
            f"differ from an uninterrupted run's. To finish such a run, use --resume {frames.start} in their place."
            for action in ordered
            if self.settings.restart and frames.start and not frames.resume and _remembers_frames(action)
        }
        for (name, location), message in warnings.items():
            self.builder.warn(f"{name} depends on earlier frames, and {message}", location)

    def describe(self, box: Array) -> str:
        atoms, reader = self.builder.atoms, self.source.first_reader
        lengths = " x ".join(f"{length:.4g}" for length in np.sqrt((box * box).sum(axis=1)) * self.builder.units.length)
        kind = "a triclinic" if np.abs(box - np.diag(np.diag(box))).max() > 1e-14 else "an orthorhombic"
        cell = f"{kind} box of {lengths} nm" if box.any(axis=1).all() else "no box"
        text = f"{atoms.real} atoms, of which {len(atoms.positions.ids)} are used, and {cell}."
        if reader and reader.assumed_unit:
            return f"{text} Its lengths are taken to be in {reader.assumed_unit}; --length-units changes that."
        return text


def _remembers_frames(action: Action) -> bool:
    """READ is ordered too, but finds its own place in its file."""
    has_memory = action.schedule.is_ordered and type(action).advance is not Action.advance
    return has_memory and bool(action.name) and action.schedule is not Schedule.ALWAYS
