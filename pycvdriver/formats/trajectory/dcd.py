"""DCD, from CHARMM, NAMD, OpenMM and others. mdtraj misreads CHARMM's boxes, and drops a cut frame silently."""

import struct
from functools import partial

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.trajectory.base import BadFrame, Chunk
from pycvdriver.formats.trajectory.boxes import open_axes
from pycvdriver.formats.trajectory.byte_ranges import ByteRanges, BytesInMemory
from pycvdriver.formats.trajectory.dcd_cells import ANGLES, LENGTHS, Dialect, are_matrices, boxes_of, dialect_of
from pycvdriver.formats.trajectory.streaming import StreamReader

_FIRST_STEP, _STEPS_APART, _FIXED_ATOMS, _TIMESTEP, _VERSION = 1, 2, 8, 9, 19
_HAS_CELL, _HAS_FOURTH_AXIS, _HAS_CHARGES = 10, 11, 12
_PS_PER_AKMA_UNIT, _PS_PER_FS = 0.04888821, 0.001
# cpptraj writes this first step, spacing and time step in every file.
_CPPTRAJ_CLOCK = 1, 1, float(np.float32(0.001))
_LONGEST_HEADER_RECORD = 2**28
_TITLE_WIDTH = 80
# Everything in a frame is a whole number of words of four bytes.
_WORD, _CELL_WORDS = 4, 12


class DcdReader(StreamReader):
    """The file is Fortran records: each has its length before and after it."""

    carried = ("_next_step", "_is_at_start")

    def read_header(self) -> None:
        start = self.stream.peek(12)
        width = start.find(b"CORD")
        if width not in (4, 8):
            other = any(mark in start for mark in (b"VEL", b"FRC", b"FORC"))
            raise BadFrame("it holds velocities or forces, and no positions" if other else "this is not a DCD file")
        self._order = "<" if start[0] else ">"
        self._marker = np.dtype(f"{self._order}i{width}")
        try:
            controls = struct.unpack(f"{self._order}4x20i", self._header_record())
            title = self._header_record(titles=True)[4:]
            (self.n_atoms,) = struct.unpack(f"{self._order}i", self._header_record())
            fixed, version = controls[_FIXED_ATOMS], controls[_VERSION]
            if not 0 <= fixed < self.n_atoms:
                raise ValueError
            # Only the first frame holds the fixed atoms.
            self._free = self._free_atoms(self.n_atoms - fixed) if fixed else None
        except (struct.error, ValueError, IndexError):
            raise BadFrame("its header is damaged") from None
        # X-PLOR, which gives no version, has none of these records.
        self._has_cell = bool(version and controls[_HAS_CELL])
        self._axes = 3 + sum(bool(version) and controls[flag] == 1 for flag in (_HAS_FOURTH_AXIS, _HAS_CHARGES))
        self._dialect, self._is_at_start = dialect_of(version, title), True
        self.frame_bytes = self._frame_length(self.n_atoms)
        self._read_clock(controls, title)
        self._look_at_first_frame(title)

    def _read_clock(self, controls: tuple[int, ...], title: bytes) -> None:
        stored = struct.pack(f"{self._order}2i", *controls[_TIMESTEP : _TIMESTEP + 2])
        (step,) = struct.unpack_from(self._order + ("f" if controls[_VERSION] else "d"), stored)
        self._next_step, self._steps_apart = controls[_FIRST_STEP] % 2**32, controls[_STEPS_APART]
        is_cp2k = b"CP2K" in title and b"NAMD" not in title
        if b"LAMMPS" in title:
            self.why_no_times = "LAMMPS does not name the unit of its time step."
        elif (step == 1 and not is_cp2k) or (self._next_step, self._steps_apart, step) == _CPPTRAJ_CLOCK:
            self.why_no_times = "Its time step is one that converters write, whatever the true one was."
        else:
            self.has_times = 0 < step < np.inf and self._steps_apart > 0
        self._step_length = float(f"{step * (_PS_PER_FS if is_cp2k else _PS_PER_AKMA_UNIT):.6g}")

    def _header_record(self, titles: bool = False) -> bytes:
        width = self._marker.itemsize
        lengths = [int(np.frombuffer(self.stream.peek(width), self._marker)[0])]
        if titles:
            # Some writers give the wrong length for their lines of title.
            lengths.append(4 + _TITLE_WIDTH * struct.unpack(f"{self._order}i", self.stream.peek(width + 4)[width:])[0])
        for length in lengths:
            record = self.stream.peek(length + 2 * width) if 0 <= length < _LONGEST_HEADER_RECORD else b""
            if len(record) == length + 2 * width and record[:width] == record[-width:]:
                self.stream.consume(len(record))
                return record[width:-width]
        raise ValueError

    def _free_atoms(self, count: int) -> IntArray:
        free = np.frombuffer(self._header_record(), f"{self._order}i4").astype(np.int64) - 1
        if len(free) != count or not 0 <= free.min() <= free.max() < self.n_atoms:
            raise ValueError
        return free

    def _look_at_first_frame(self, title: bytes) -> None:
        width = self._marker.itemsize
        if self._free is not None and len(data := self.stream.peek(self.frame_bytes)) == self.frame_bytes:
            whole, first = BytesInMemory(np.frombuffer(data, np.uint8)), np.zeros(1, np.int64)
            self._fixed_positions = self._pick(whole, 0, self.n_atoms, first, np.arange(self.n_atoms))[0][0]
        data = self.stream.peek(width + _WORD * _CELL_WORDS)[width:]
        if not self._has_cell or self.hints.box_is_given or len(data) < _WORD * _CELL_WORDS:
            return
        cell = np.frombuffer(data, f"{self._order}f8").astype(np.float64)[None]
        self.open_axes = open_axes(cell[0, LENGTHS] != 0)
        if self._dialect is not Dialect.EITHER or not cell[0, ANGLES].any():
            return
        if are_matrices(cell, self._dialect)[0]:
            self.warn(
                "has a tilted cell in CHARMM's symmetric form, but CHARMM did not write it. cpptraj may write that "
                "form without turning the atoms to match; if so, write the file again with its ucell keyword."
            )
        elif are_matrices(cell, Dialect.MATRIX)[0] and b"cpptraj" not in title.lower():
            self.warn("claims to be from CHARMM, but its cell is read as lengths and angles. Check the box below.")

    def _frame_length(self, stored: int) -> int:
        markers = 2 * self._marker.itemsize
        return self._has_cell * (_WORD * _CELL_WORDS + markers) + self._axes * (_WORD * stored + markers)

    def _next_frames(self, most_frames: int, available: int) -> tuple[int, int]:
        """How many whole frames of one length those bytes hold, and the atoms in each."""
        if self._free is None or self._is_at_start:
            most_frames, stored = most_frames if self._free is None else 1, self.n_atoms
        else:
            stored = len(self._free)
        return min(most_frames, available // self._frame_length(stored)), stored

    def cut_on_disk(self, most_frames: int) -> Chunk | None:
        start = self.stream.position
        count, stored = self._next_frames(most_frames, self.stream.length() - start)
        if count <= 0:
            return None
        self.stream.seek(start + count * self._frame_length(stored))
        return self._chunk(self.bytes_on_disk, start, count, stored)

    def cut(self, most_frames: int) -> Chunk | None:
        count, stored = self._next_frames(most_frames, self.stream.size)
        if count == 0:
            return None
        data = BytesInMemory(self.stream.data)
        self.stream.consume(count * self._frame_length(stored))
        return self._chunk(data, 0, count, stored)

    def _chunk(self, data: ByteRanges, start: int, count: int, stored: int) -> Chunk:
        first_step, self._next_step = self._next_step, self._next_step + count * self._steps_apart
        self._is_at_start = False

        def times(frames: IntArray) -> Array:
            return (first_step + self._steps_apart * frames).astype(np.float64) * self._step_length

        return Chunk(count, partial(self._decode, data, start, stored), None, times)

    def _decode(
        self, data: ByteRanges, start: int, stored: int, frames: IntArray, atoms: IntArray
    ) -> tuple[Array, Array]:
        if self._free is None or stored == self.n_atoms:
            positions, cells = self._pick(data, start, stored, frames, atoms)
        else:
            places = np.flatnonzero(np.isin(self._free, atoms))
            moving, cells = self._pick(data, start, stored, frames, places)
            positions = np.tile(self._fixed_positions[atoms], (len(frames), 1, 1))
            positions[:, np.searchsorted(atoms, self._free[places])] = moving
        return positions, boxes_of(cells, self._dialect) / 10

    def _pick(
        self, data: ByteRanges, start: int, stored: int, frames: IntArray, places: IntArray
    ) -> tuple[Array, Array]:
        """The coordinates at these places of each record in nm, and the cells. Only they and the markers are read."""
        marker = self._marker.itemsize // _WORD
        cell = marker + np.arange(_CELL_WORDS * self._has_cell)
        record = np.concatenate([np.arange(marker), marker + places, marker + stored + np.arange(marker)])
        records = self._has_cell * (_CELL_WORDS + 2 * marker) + (stored + 2 * marker) * np.arange(3)[:, None] + record
        starts = start + frames * self._frame_length(stored)
        words = data.pick(frames, starts, np.dtype(np.uint32), np.append(cell, records))
        axes = words[:, len(cell) :].reshape(len(frames), 3, len(record))
        length = np.array([_WORD * stored]).astype(self._marker).view(np.uint32)
        intact = ((axes[..., :marker] == length) & (axes[..., -marker:] == length)).all(axis=(1, 2))
        if not intact.all():
            raise BadFrame("its record markers are damaged", frames[~intact][0])
        positions, cells = np.empty((len(frames), len(places), 3)), np.zeros((len(frames), 6))
        for axis in range(3):
            stored_axis = axes[:, axis, marker:-marker].view(f"{self._order}f4")
            np.divide(stored_axis, 10, out=positions[..., axis], dtype=np.float64)
        if self._has_cell:
            cells[:] = np.ascontiguousarray(words[:, : len(cell)]).view(f"{self._order}f8")
        return positions, cells
