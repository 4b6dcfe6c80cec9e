"""Reads the trajectories one after another, and gives each frame its step and time."""

import logging
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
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
from pycvdriver.formats.trajectory.boxes import box_from_numbers, is_cell
from pycvdriver.formats.trajectory.molfile import round_like_molfile

_log = logging.getLogger(__name__)
_MOST_STEPS_WITHOUT_ATOMS = 1_000_000
_MOST_BYTES_PASSED_OVER = 16 * 2**20


class Piece(NamedTuple):
    """Frames that are read but not yet decoded."""

    chunk: Chunk
    # The chosen frames of the chunk, and their steps.
    places: IntArray
    steps: IntArray
    file: TrajectoryFile
    name: str
    # Within its file.
    first_frame: int
    # Of all the files, if it can be told.
    progress: float | None
    energies: Array | None = None

    def describe(self, index: int) -> str:
        return f"frame {self.first_frame + self.places[index] + 1} of {self.name} (step {self.steps[index]})"


class Source:
    def __init__(self, settings: Settings, topology: Any) -> None:
        self._settings = settings
        n_atoms = settings.natoms or (topology.n_atoms if topology is not None else None)
        self._hints = Hints(n_atoms, topology, settings.box is not None, settings.length_units is not None)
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
        self._timestep = stored or (1.0 if settings.timestep is None else settings.timestep)
        self.timestep = stored if settings.trajectory_time else self._timestep
        self._stored_steps = settings.trajectory_stride == 0 or stored is not None
        if self._stored_steps and settings.initial_step:
            raise InputError("--initial-step cannot be used when the steps come from the trajectory.")
        self.step_divisor = 1 if self._stored_steps else math.gcd(settings.initial_step, settings.trajectory_stride)

    def _open(self, file: TrajectoryFile) -> Reader:
        reader = ArrayReader(file.path, *file.frames) if file.frames else open_reader(file.path, file.kind, self._hints)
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

    def pieces(self, length: Callable[[int], int]) -> Iterator[Piece]:
        """`length` turns the bytes of a frame into the number of frames to read next."""
        with closing(self.energies) if self.energies else nullcontext():
            chosen, frames = self._settings.frames, 0
            for piece in self._pieces(length):
                frames += piece.chunk.frames
                if self.energies:
                    piece = piece._replace(energies=self.energies.take(piece.chunk.frames)[piece.places])
                if len(piece.places):
                    yield piece
            if frames <= chosen.start:
                raise TrajectoryError(f"--start is {chosen.start}, but the last frame is number {frames - 1}.")
            if self.energies and frames < chosen.stop:
                self.energies.check_end()

    def _pieces(self, length: Callable[[int], int]) -> Iterator[Piece]:
        files, chosen, done = self._settings.trajectories, self._settings.frames, 0
        assert self.first_reader is not None
        for number, file in enumerate(files):
            with closing(self._open(file) if number else self.first_reader) as reader:
                if reader.n_atoms != self.first_reader.n_atoms:
                    first = self.first_reader
                    raise TrajectoryError(
                        f"{first.name} has {first.n_atoms} atoms, but {reader.name} has {reader.n_atoms}."
                    )
                frame = 0
                while chunk := _read(reader, self._frames_to_read(reader, done, length), frame):
                    places, share = chosen.among(done, chunk.frames), reader.progress()
                    stored = chunk.steps if self._stored_steps else None
                    steps = self._steps(done + places) if stored is None else stored[places]
                    share = share and max((number + share) / len(files), (done + chunk.frames) / chosen.stop)
                    yield Piece(chunk, places, steps, file, reader.name, frame, share)
                    frame, done = frame + chunk.frames, done + chunk.frames
                    if done >= chosen.stop:
                        return
            if frame == 0:
                raise TrajectoryError(f"{reader.name} holds no frames.")

    def _frames_to_read(self, reader: Reader, done: int, length: Callable[[int], int]) -> int:
        wanted = length(reader.frame_bytes)
        most = max(wanted, _MOST_BYTES_PASSED_OVER // max(reader.frame_bytes, 64))
        return min(self._settings.frames.span(done, wanted), most)

    def pieces_without_atoms(self, active: Strides, length: Callable[[int], int], reads_rows: bool) -> Iterator[Piece]:
        """As in PLUMED, such a run ends at the first step on which nothing happens, if no file ends it before."""
        ends = reads_rows or self._settings.frames.stop < sys.maxsize
        if not ends and on_stride(self._steps(np.arange(_MOST_STEPS_WITHOUT_ATOMS)), active).all():
            raise InputError("With --noatoms this input would never end: it reads no file, and acts on every step.")
        return self._empty_pieces(active, length)

    def _empty_pieces(self, active: Strides, length: Callable[[int], int]) -> Iterator[Piece]:
        chosen, frame = self._settings.frames, self._settings.frames.start
        while frame < chosen.stop:
            places = chosen.among(frame, chosen.span(frame, length(0)))
            steps = self._steps(frame + places)
            count = int(np.append(on_stride(steps, active), False).argmin())
            chunk = Chunk(count, lambda frames, _: (np.empty((len(frames), 0, 3)), np.zeros((len(frames), 3, 3))))
            yield Piece(chunk, places[:count], steps[:count], TrajectoryFile("", "none"), "the run", frame, None)
            if count < len(places):
                return
            frame += len(places) * chosen.stride

    def _steps(self, frames: IntArray) -> IntArray:
        return self._settings.initial_step + self._settings.trajectory_stride * frames

    def decode(self, piece: Piece, strides: Strides, scope: Scope) -> tuple[Block, TrajectoryError | None]:
        """The frames that some stride selects; if one is bad, those before it and the error."""
        frames, fault = np.flatnonzero(on_stride(piece.steps, strides)), None
        atoms = scope.atoms.positions
        positions, boxes, times = np.empty((0, *atoms.shape)), np.empty((0, 3, 3)), np.empty(0)
        while len(frames):
            try:
                positions, boxes, times = (
                    *self._in_nm(piece, piece.places[frames], atoms.ids),
                    self._times(piece, frames, scope),
                )
                break
            except BadFrame as bad:
                frames, fault = frames[piece.places[frames] < bad.index], bad.error(piece.name, piece.first_frame)
        scale = (self._settings.length_units or 1.0) / scope.units.length
        if scale != 1:
            positions, boxes = positions * scale, boxes * scale
        energies = np.zeros(len(frames)) if piece.energies is None else piece.energies[frames]
        if self.energies and self.energies.is_in_kj_per_mol:
            energies /= scope.units.energy
        return Block(piece.steps[frames], times, {atoms: positions, scope.box: boxes, scope.energy: energies}), fault

    def _times(self, piece: Piece, frames: IntArray, scope: Scope) -> Array:
        if not (self._settings.trajectory_time and piece.chunk.times):
            return self._timestep * (1 / scope.units.time) * piece.steps[frames].astype(np.float64)
        times = piece.chunk.times(piece.places[frames])
        if not np.isfinite(times).all():
            raise BadFrame("it has no valid time", piece.places[frames[np.isfinite(times).argmin()]])
        return times / scope.units.time

    def _in_nm(self, piece: Piece, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        positions, boxes = piece.chunk.decode(frames, atoms)
        if self._settings.box is None and not (valid := is_cell(boxes)).all():
            raise BadFrame("its box is not a valid cell", frames[~valid][0])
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
