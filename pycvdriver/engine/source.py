"""Goes through the trajectories one after another."""

import logging
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from typing import Any, TypeVar

import numpy as np

from pycvdriver.core.data.block import Strides, on_stride
from pycvdriver.engine.decoding import Decoding, Piece, Stretch
from pycvdriver.engine.settings import Settings, TrajectoryFile
from pycvdriver.errors import InputError, TrajectoryError
from pycvdriver.formats.energies import Energies
from pycvdriver.formats.trajectory import check_readable, open_reader
from pycvdriver.formats.trajectory.arrays import ArrayReader
from pycvdriver.formats.trajectory.base import Chunk, Hints, Reader, Span, naming_frame

_log = logging.getLogger(__name__)
_MOST_STEPS_WITHOUT_ATOMS = 1_000_000

Taken = TypeVar("Taken", Chunk, Span)


class Source:
    def __init__(self, settings: Settings, topology: Any) -> None:
        self._settings = settings
        n_atoms = settings.natoms or (topology.n_atoms if topology is not None else None)
        self.hints = Hints(n_atoms, topology, settings.box is not None, settings.length_units is not None)
        for file in settings.trajectories:
            if file.frames is None:
                check_readable(file.path, file.kind)
        self.energies = Energies(settings.energy) if settings.energy else None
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
        reader = ArrayReader(file.path, *file.frames) if file.frames else open_reader(file.path, file.kind, self.hints)
        if self._settings.trajectory_stride == 0 and not reader.has_steps:
            reader.close()
            raise InputError(f"--trajectory-stride 0 takes the steps from the file, but {reader.name} stores none.")
        if self._settings.trajectory_time and not reader.has_times:
            reader.close()
            raise InputError(f"--trajectory-time finds no times in {reader.name}. Give them with --timestep.")
        return reader

    def close(self) -> None:
        """For a run that will not start; `pieces` closes what it reads."""
        if self.first_reader:
            self.first_reader.close()
        if self.energies:
            self.energies.close()

    def pieces(self, length: Callable[[int], int]) -> Iterator[tuple[Piece, Chunk]]:
        """`length` turns the bytes of a frame into the number of frames to read next."""
        for stretch, chunk in self.stretches(lambda reader, done: self.decoding.read(reader, done, length)):
            yield self.decoding.piece(stretch, chunk), chunk

    def stretches(self, take: Callable[[Reader, int], Taken | None]) -> Iterator[tuple[Stretch, Taken]]:
        """Those that hold a chosen frame. `take` is told how many frames came before, and moves the reader on."""
        with closing(self.energies) if self.energies else nullcontext():
            chosen, frames = self._settings.frames, 0
            for stretch, taken in self._stretches(take):
                frames += stretch.frames
                if self.energies:
                    stretch = stretch._replace(energies=self.energies.take(stretch.frames))
                if chosen.next_from(stretch.frames_before) < frames:
                    yield stretch, taken
            if frames <= chosen.start:
                raise TrajectoryError(f"--start is {chosen.start}, but the last frame is number {frames - 1}.")
            if self.energies and frames < chosen.stop:
                self.energies.check_end()

    def _stretches(self, take: Callable[[Reader, int], Taken | None]) -> Iterator[tuple[Stretch, Taken]]:
        files, chosen, done = self._settings.trajectories, self._settings.frames, 0
        assert self.first_reader is not None
        for number, file in enumerate(files):
            with closing(self.open(file) if number else self.first_reader) as reader:
                if reader.n_atoms != self.first_reader.n_atoms:
                    first = self.first_reader
                    raise TrajectoryError(
                        f"{first.name} has {first.n_atoms} atoms, but {reader.name} has {reader.n_atoms}."
                    )
                frame = 0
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
