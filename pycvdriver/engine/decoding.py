"""From a reader's chunks to blocks: which frames count, and their steps, times and units."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.block import Block, Strides, on_stride
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import FrameValues
from pycvdriver.engine.settings import Settings, TrajectoryFile
from pycvdriver.errors import TrajectoryError
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, Reader
from pycvdriver.formats.trajectory.boxes import box_from_numbers, is_cell
from pycvdriver.formats.trajectory.molfile import round_like_molfile

_MOST_BYTES_PASSED_OVER = 16 * 2**20


class Stretch(NamedTuple):
    """Consecutive frames of one file, chosen or not."""

    file: TrajectoryFile
    name: str
    # Within its file, and through all the files.
    first_frame: int
    frames_before: int
    frames: int
    # Of all the files, if it can be told.
    progress: float | None = None
    energies: Array | None = None
    # (variables, frames), from --extracv.
    extra_cvs: Array | None = None

    @property
    def end(self) -> int:
        """The frame that follows it, counted through all the files."""
        return self.frames_before + self.frames

    def part(self, start: int, frames: int) -> "Stretch":
        extra = None if self.extra_cvs is None else self.extra_cvs[:, start : start + frames]
        energies = None if self.energies is None else self.energies[start : start + frames]
        first_frame, frames_before = self.first_frame + start, self.frames_before + start
        return self._replace(
            first_frame=first_frame, frames_before=frames_before, frames=frames, energies=energies, extra_cvs=extra
        )


class Piece(NamedTuple):
    """The chosen frames of a stretch: their places in it, and their steps."""

    stretch: Stretch
    places: IntArray
    steps: IntArray

    def frame_after(self, index: int) -> int:
        """Counted as --start counts."""
        return self.stretch.frames_before + int(self.places[index]) + 1

    def describe(self, index: int) -> str:
        frame = self.stretch.first_frame + self.places[index] + 1
        return f"frame {frame} of {self.stretch.name} (step {self.steps[index]})"


class Decoding(NamedTuple):
    """It holds no file and changes nothing, so any thread or machine may use it."""

    settings: Settings
    timestep: float
    steps_are_stored: bool
    energy_is_in_kj_per_mol: bool

    def read(self, reader: Reader, done: int, length: Callable[[int], int], most: int = sys.maxsize) -> Chunk | None:
        """`length` turns the bytes of a frame into the number of chosen frames to read, after `done` of any kind."""
        wanted = length(reader.frame_bytes)
        fitting = max(wanted, _MOST_BYTES_PASSED_OVER // max(reader.frame_bytes, 64))
        return reader.read(min(self.settings.frames.span(done, wanted), fitting, most))

    def steps(self, frames: IntArray) -> IntArray:
        return self.settings.initial_step + self.settings.trajectory_stride * frames

    def piece(self, stretch: Stretch, chunk: Chunk) -> Piece:
        places = self.settings.frames.among(stretch.frames_before, stretch.frames)
        stored = chunk.steps if self.steps_are_stored else None
        return Piece(stretch, places, self.steps(stretch.frames_before + places) if stored is None else stored[places])

    def decode(
        self, piece: Piece, chunk: Chunk, strides: Strides, supplied: FrameValues
    ) -> tuple[Block, TrajectoryError | None]:
        """The frames that some stride selects; if one is bad, those before it and the error."""
        frames, fault = np.flatnonzero(on_stride(piece.steps, strides)), None
        atoms, stretch = supplied.positions, piece.stretch
        positions, boxes, times = np.empty((0, *atoms.shape)), np.empty((0, 3, 3)), np.empty(0)
        while len(frames):
            try:
                positions, boxes, times = (
                    *self._in_nm(stretch.file, chunk, piece.places[frames], atoms.ids),
                    self._times(chunk, piece.places[frames], piece.steps[frames], supplied),
                )
                break
            except BadFrame as bad:
                frames, fault = frames[piece.places[frames] < bad.index], bad.error(stretch.name, stretch.first_frame)
        scale = (self.settings.length_units or 1.0) / supplied.units.length
        if scale != 1:
            positions, boxes = positions * scale, boxes * scale
        energies = np.zeros(len(frames)) if stretch.energies is None else stretch.energies[piece.places[frames]]
        if self.energy_is_in_kj_per_mol:
            energies /= supplied.units.energy
        values: dict[Value, Array] = {atoms: positions, supplied.box: boxes, supplied.energy: energies}
        if stretch.extra_cvs is not None:
            values.update(zip(supplied.extra_cvs, stretch.extra_cvs[:, piece.places[frames]], strict=True))
        return Block(piece.steps[frames], times, values), fault

    def first_box(self, file: TrajectoryFile, chunk: Chunk) -> Array:
        first = np.zeros(1, np.int64)
        return np.asarray(self._in_nm(file, chunk, first, first)[1][0] * (self.settings.length_units or 1.0))

    def last_time(self, piece: Piece, chunk: Chunk, supplied: FrameValues) -> float:
        """That of the piece's last frame, which no stride need select. NaN if it has none."""
        with suppress(BadFrame):
            return float(self._times(chunk, piece.places[-1:], piece.steps[-1:], supplied).sum())
        return math.nan

    def _times(self, chunk: Chunk, places: IntArray, steps: IntArray, supplied: FrameValues) -> Array:
        if not (self.settings.trajectory_time and chunk.times):
            return self.timestep * (1 / supplied.units.time) * steps.astype(np.float64)
        times = chunk.times(places)
        if not np.isfinite(times).all():
            raise BadFrame("it has no valid time", places[np.isfinite(times).argmin()])
        return times / supplied.units.time

    def _in_nm(self, file: TrajectoryFile, chunk: Chunk, places: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        positions, boxes = chunk.decode(places, atoms)
        if self.settings.box is None and not (valid := is_cell(boxes)).all():
            raise BadFrame("its box is not a valid cell", places[~valid][0])
        if file.molfile:
            positions, boxes = round_like_molfile(file.kind or "", positions, boxes)
        if self.settings.box is not None:
            unit = NM_PER_ANGSTROM if file.kind == "dlp4" else 1.0
            boxes = np.repeat(box_from_numbers(np.array(self.settings.box) * unit), len(places), axis=0)
        return positions, boxes
