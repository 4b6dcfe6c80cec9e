"""Goes through the trajectories one after another."""

import logging
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.data.block import Strides, on_stride
from pycvdriver.engine.decoding import Decoding, Piece, Stretch
from pycvdriver.engine.settings import Settings, TrajectoryFile
from pycvdriver.errors import InputError, TrajectoryError
from pycvdriver.formats.trajectory import check_readable, open_reader
from pycvdriver.formats.trajectory.arrays import ArrayReader
from pycvdriver.formats.trajectory.base import Chunk, Hints, Reader, Span, naming_frame

if TYPE_CHECKING:
    from pycvdriver.formats.frame_columns import FrameColumn

_log = logging.getLogger(__name__)
_MOST_STEPS_WITHOUT_ATOMS = 1_000_000

Taken = TypeVar("Taken", Chunk, Span)


def _check_same_atoms(first: Reader, second: Reader) -> None:
    if first.n_atoms != second.n_atoms:
        raise TrajectoryError(f"{first.name} has {first.n_atoms} atoms, but {second.name} has {second.n_atoms}.")
    if first.ids is not None and second.ids is not None and (missing := np.setdiff1d(first.ids, second.ids)).size:
        raise TrajectoryError(f"{first.name} has an atom with the id {missing[0]:.0f}, but {second.name} has none.")


class Source:
    def __init__(self, settings: Settings, topology: Any) -> None:
        self._settings = settings
        self._logged: set[str] = set()
        self.hints = Hints(
            n_atoms=settings.natoms or (topology.n_atoms if topology is not None else None),
            cell_angles=topology.cell_angles if topology is not None else None,
            box_is_given=settings.box is not None,
            length_unit=settings.length_units,
            steps_are_used=settings.trajectory_stride == 0,
            times_are_used=settings.trajectory_time,
            timestep=settings.timestep,
        )
        for file in settings.trajectories:
            if file.frames is None:
                check_readable(file.path, file.kind)
        self.energies = None
        if settings.energy:
            from pycvdriver.formats.energies import Energies

            self.energies = Energies(settings.energy)
        self.extra_cvs: dict[str, FrameColumn] = {}
        if settings.extracv:
            from pycvdriver.formats.frame_columns import ExtraVariable

            self.extra_cvs = {name: ExtraVariable(name, table) for name, table in settings.extracv.items()}
        self.columns: list[FrameColumn] = [*filter(None, [self.energies]), *self.extra_cvs.values()]
        self.first_reader = self.open(settings.trajectories[0]) if settings.trajectories else None
        stored = self.first_reader.timestep if self.first_reader else None
        if stored is not None and (settings.timestep not in (None, stored) or settings.trajectory_stride > 1):
            _log.warning(
                "This format stores its steps and time step, which replace --timestep and --trajectory-stride."
            )
        timestep = stored or (1.0 if settings.timestep is None else settings.timestep)
        self.timestep = stored if settings.trajectory_time else timestep
        stored_steps = settings.trajectory_stride == 0 or stored is not None
        if stored_steps and settings.initial_step:
            raise InputError("--initial-step cannot be used when the steps come from the trajectory.")
        self.step_divisor = 1 if stored_steps else math.gcd(settings.initial_step, settings.trajectory_stride)
        self.decoding = Decoding(
            settings, timestep, stored_steps, bool(self.energies and self.energies.is_in_kj_per_mol)
        )

    def open(self, file: TrajectoryFile) -> Reader:
        if file.frames is None:
            reader = open_reader(file.path, file.kind, self.hints)
        else:
            reader = file.frames() if callable(file.frames) else ArrayReader(file.path, *file.frames)
        if self._settings.trajectory_stride == 0 and not reader.has_steps:
            reader.close()
            raise InputError(f"--trajectory-stride 0 takes the steps from the file, but {reader.name} stores none.")
        if self._settings.trajectory_time and not reader.has_times:
            reader.close()
            sentences = f"--trajectory-time finds no times in {reader.name}.", reader.why_no_times
            raise InputError(f"{' '.join(filter(None, sentences))} Give them with --timestep.")
        self._log_remarks(reader)
        return reader

    def _log_remarks(self, reader: Reader) -> None:
        """Each is made once, however many files it holds for."""
        if reader.open_axes and self._settings.box is None:
            axes = " and ".join(reader.open_axes)
            reader.warn(
                f"is not periodic along every axis. Its box is made 1,000 nm or more along {axes}, "
                "so that nothing wraps there; VOLUME, CELL, densities and scaled coordinates see that length."
            )
        for level, remarks in ((logging.INFO, reader.notes), (logging.WARNING, reader.warnings)):
            for remark in remarks:
                if remark not in self._logged:
                    self._logged.add(remark)
                    _log.log(level, "%s %s", reader.name, remark)

    def first_box(self) -> Array:
        """In nm, for an action that needs it before the run. It opens the file once more."""
        if not self._settings.trajectories:
            return np.zeros((3, 3))
        file = self._settings.trajectories[0]
        if file.frames is None and not (os.path.isfile(file.path) or os.path.isdir(file.path)):
            raise InputError("This needs the first frame's box before the run, so the trajectory cannot be a pipe.")
        with closing(self.open(file)) as reader, naming_frame(reader.name, 0):
            if (chunk := reader.read(1)) is None:
                raise TrajectoryError(f"{reader.name} holds no frames.")
            return self.decoding.first_box(file, chunk)

    def close(self) -> None:
        """For a run that will not start; `pieces` closes what it reads."""
        if self.first_reader:
            self.first_reader.close()
        for column in self.columns:
            column.close()

    def pieces(self, length: Callable[[int], int]) -> Iterator[tuple[Piece, Chunk]]:
        """`length` turns the bytes of a frame into the number of frames to read next."""
        for stretch, chunk in self.stretches(lambda reader, done: self.decoding.read(reader, done, length)):
            yield self.decoding.piece(stretch, chunk), chunk

    def stretches(self, take: Callable[[Reader, int], Taken | None]) -> Iterator[tuple[Stretch, Taken]]:
        """Those that hold a chosen frame. `take` is told how many frames came before, and moves the reader on."""
        with ExitStack() as closing_columns:
            for column in self.columns:
                closing_columns.callback(column.close)
            chosen, frames = self._settings.frames, 0
            for stretch, taken in self._stretches(take):
                frames += stretch.frames
                if self.energies:
                    stretch = stretch._replace(energies=self.energies.take(stretch.frames))
                if self.extra_cvs:
                    stretch = stretch._replace(
                        extra_cvs=np.array([c.take(stretch.frames) for c in self.extra_cvs.values()])
                    )
                if chosen.next_from(stretch.frames_before) < frames:
                    yield stretch, taken
            if frames <= chosen.start:
                raise TrajectoryError(f"--start is {chosen.start}, but the last frame is number {frames - 1}.")
            for column in self.columns if frames < chosen.stop else ():
                column.check_end()

    def _stretches(self, take: Callable[[Reader, int], Taken | None]) -> Iterator[tuple[Stretch, Taken]]:
        files, chosen, done = self._settings.trajectories, self._settings.frames, 0
        assert self.first_reader is not None
        previous = self.first_reader
        for number, file in enumerate(files):
            with closing(self.open(file) if number else self.first_reader) as reader:
                if number:
                    _check_same_atoms(previous, reader)
                    reader.follow(previous)
                frame, previous = 0, reader
                while True:
                    with naming_frame(reader.name, frame):
                        taken = take(reader, done)
                    if taken is None:
                        break
                    share = reader.progress()
                    share = share and max((number + share) / len(files), (done + taken.frames) / chosen.stop)
                    yield Stretch(file, reader.name, frame, done, taken.frames, share), taken
                    frame, done = frame + taken.frames, done + taken.frames
                    if done >= chosen.stop:
                        return
            if frame == 0:
                raise TrajectoryError(f"{reader.name} holds no frames.")

    def pieces_without_atoms(
        self, active: Strides, length: Callable[[int], int], reads_rows: bool
    ) -> Iterator[tuple[Piece, Chunk]]:
        """As in PLUMED, such a run ends at the first step on which nothing happens, if no file ends it before."""
        ends = reads_rows or self._settings.frames.stop < sys.maxsize
        if not ends and on_stride(self.decoding.steps(np.arange(_MOST_STEPS_WITHOUT_ATOMS)), active).all():
            raise InputError("With --noatoms this input would never end: it reads no file, and acts on every step.")
        return self._empty_pieces(active, length)

    def _empty_pieces(self, active: Strides, length: Callable[[int], int]) -> Iterator[tuple[Piece, Chunk]]:
        chosen, frame = self._settings.frames, self._settings.frames.start
        while frame < chosen.stop:
            span = chosen.span(frame, length(0))
            chunk = Chunk(span, lambda frames, _: (np.empty((len(frames), 0, 3)), np.zeros((len(frames), 3, 3))))
            stretch = Stretch(TrajectoryFile("", "none"), "the run", frame, frame, span)
            _, places, steps = self.decoding.piece(stretch, chunk)
            count = int(np.append(on_stride(steps, active), False).argmin())
            yield Piece(stretch, places[:count], steps[:count]), chunk
            if count < len(places):
                return
            frame += len(places) * chosen.stride
