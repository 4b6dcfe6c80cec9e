"""Reads the trajectories one after another, and gives each frame its step and time."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.block import Block, Strides, on_stride
from pycvdriver.core.scope import Scope
from pycvdriver.engine.settings import Settings, TrajectoryFile
from pycvdriver.errors import InputError, TrajectoryError
from pycvdriver.formats.energies import Energies
from pycvdriver.formats.trajectory import check_readable, format_of, open_reader
from pycvdriver.formats.trajectory.arrays import ArrayReader
from pycvdriver.formats.trajectory.base import NM_PER_ANGSTROM, BadFrame, Chunk, Hints, Reader
from pycvdriver.formats.trajectory.boxes import box_from_numbers
from pycvdriver.formats.trajectory.molfile import round_like_molfile

_log = logging.getLogger(__name__)
_MOST_STEPS_WITHOUT_ATOMS = 1_000_000


class Piece(NamedTuple):
    """Frames that are read but not yet decoded."""

    chunk: Chunk
    steps: IntArray
    file: TrajectoryFile
    name: str
    # Within its file.
    first_frame: int
    # Of all the files, if it can be told.
    progress: float | None
    energies: Array | None = None


class Source:
    def __init__(self, settings: Settings, topology: Any) -> None:
        self._settings = settings
        n_atoms = settings.natoms or (topology.n_atoms if topology is not None else None)
        self._hints = Hints(n_atoms, topology, settings.box is not None)
        for file in settings.trajectories:
            if file.frames is None:
                check_readable(file.path, file.kind)
        self.energies = Energies(settings.energy) if settings.energy else None
        self.first_reader = self._open(settings.trajectories[0]) if settings.trajectories else None
        stored = self.first_reader.timestep if self.first_reader else None
        if stored is not None and (settings.timestep not in (None, stored) or settings.trajectory_stride > 1):
            _log.warning(
                "This format stores its steps and time step, which replace --timestep and --trajectory-stride."
            )
        self.timestep = stored or (1.0 if settings.timestep is None else settings.timestep)
        self._stored_steps = settings.trajectory_stride == 0 or stored is not None
        if self._stored_steps and settings.initial_step:
            raise InputError("--initial-step cannot be used when the steps come from the trajectory.")
        self.step_divisor = 1 if self._stored_steps else math.gcd(settings.initial_step, settings.trajectory_stride)

    def _open(self, file: TrajectoryFile) -> Reader:
        reader = ArrayReader(file.path, *file.frames) if file.frames else open_reader(file.path, file.kind, self._hints)
        if self._settings.trajectory_stride == 0 and not reader.has_steps:
            reader.close()
            raise InputError(f"--trajectory-stride 0 takes the steps from the file, but {reader.name} stores none.")
        return reader

    def close(self) -> None:
        """For a run that will not start; `pieces` closes what it reads."""
        if self.first_reader:
            self.first_reader.close()
        if self.energies:
            self.energies.close()

    def pieces(self, length: Callable[[int], int]) -> Iterator[Piece]:
        """`length` turns the bytes of a frame into the number of frames to read next."""
        if self.energies is None:
            yield from self._pieces(length)
            return
        with closing(self.energies):
            for piece in self._pieces(length):
                yield piece._replace(energies=self.energies.take(len(piece.steps)))
            self.energies.check_end()

    def _pieces(self, length: Callable[[int], int]) -> Iterator[Piece]:
        files, frames_before = self._settings.trajectories, 0
        assert self.first_reader is not None
        for number, file in enumerate(files):
            with closing(self._open(file) if number else self.first_reader) as reader:
                if reader.n_atoms != self.first_reader.n_atoms:
                    first = self.first_reader
                    raise TrajectoryError(
                        f"{first.name} has {first.n_atoms} atoms, but {reader.name} has {reader.n_atoms}."
                    )
                frame = 0
                while chunk := _read(reader, length(reader.frame_bytes), frame):
                    steps = self._steps(frames_before + frame, chunk.frames)
                    if self._stored_steps and chunk.steps is not None:
                        steps = chunk.steps
                    share = reader.progress()
                    yield Piece(chunk, steps, file, reader.name, frame, share and (number + share) / len(files))
                    frame += chunk.frames
            if frame == 0:
                raise TrajectoryError(f"{reader.name} holds no frames.")
            frames_before += frame

    def pieces_without_atoms(self, active: Strides, length: Callable[[int], int], reads_rows: bool) -> Iterator[Piece]:
        """As in PLUMED, such a run ends at the first step on which nothing happens, if no file ends it before."""
        if not reads_rows and on_stride(self._steps(0, _MOST_STEPS_WITHOUT_ATOMS), active).all():
            raise InputError("With --noatoms this input would never end: it reads no file, and acts on every step.")
        return self._empty_pieces(active, length)

    def _empty_pieces(self, active: Strides, length: Callable[[int], int]) -> Iterator[Piece]:
        frame, goes_on = 0, True
        while goes_on:
            steps = self._steps(frame, length(0))
            busy = on_stride(steps, active)
            if not (goes_on := bool(busy.all())):
                steps = steps[: busy.argmin()]
            chunk = Chunk(len(steps), lambda frames, _: (np.empty((len(frames), 0, 3)), np.zeros((len(frames), 3, 3))))
            yield Piece(chunk, steps, TrajectoryFile("", "none"), "the run", frame, None)
            frame += len(steps)

    def _steps(self, first: int, count: int) -> IntArray:
        return self._settings.initial_step + self._settings.trajectory_stride * np.arange(first, first + count)

    def decode(self, piece: Piece, strides: Strides, scope: Scope) -> tuple[Block, TrajectoryError | None]:
        """The frames that some stride selects; if one is bad, those before it and the error."""
        frames, fault = np.flatnonzero(on_stride(piece.steps, strides)), None
        atoms = scope.atoms.positions
        positions, boxes = np.empty((0, *atoms.shape)), np.empty((0, 3, 3))
        while len(frames):
            try:
                positions, boxes = self._in_nm(piece, frames, atoms.ids)
                break
            except BadFrame as bad:
                frames, fault = frames[frames < bad.index], bad.error(piece.name, piece.first_frame)
        scale = self._settings.length_units / scope.units.length
        if scale != 1:
            positions, boxes = positions * scale, boxes * scale
        steps = piece.steps[frames]
        times = self.timestep * (1 / scope.units.time) * steps.astype(np.float64)
        energies = np.zeros(len(frames)) if piece.energies is None else piece.energies[frames]
        if self.energies and self.energies.is_in_kj_per_mol:
            energies /= scope.units.energy
        return Block(steps, times, {atoms: positions, scope.box: boxes, scope.energy: energies}), fault

    def _in_nm(self, piece: Piece, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        positions, boxes = piece.chunk.decode(frames, atoms)
        if self._settings.box is None and not np.isfinite(boxes).all():
            raise BadFrame("its box is not a valid cell", frames[~np.isfinite(boxes).all(axis=(1, 2))][0])
        if piece.file.molfile:
            positions, boxes = round_like_molfile(piece.file.kind or format_of(piece.file.path), positions, boxes)
        if self._settings.box is not None:
            unit = NM_PER_ANGSTROM if piece.file.kind == "dlp4" else 1.0
            boxes = np.repeat(box_from_numbers(np.array(self._settings.box) * unit), len(frames), axis=0)
        return positions, boxes


def _read(reader: Reader, most_frames: int, frame: int) -> Chunk | None:
    try:
        return reader.read(most_frames)
    except BadFrame as bad:
        raise bad.error(reader.name, frame) from None
