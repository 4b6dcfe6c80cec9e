"""CHARMM and NAMD DCD. mdtraj misreads CHARMM's triclinic boxes, and drops a cut frame silently."""

import struct

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.trajectory.base import BadFrame, Chunk
from pycvdriver.formats.trajectory.boxes import box_from_cell, box_from_cosines
from pycvdriver.formats.trajectory.streaming import StreamReader

_FIRST_STEP, _STEPS_APART, _FIXED_ATOMS, _TIMESTEP, _HAS_CELL, _HAS_FOURTH_AXIS, _VERSION = 1, 2, 8, 9, 10, 11, 19
_PS_PER_AKMA_UNIT = 0.04888821
# Every program but CHARMM itself claims this version, and writes lengths and angles.
_NAMD_VERSION = 24
_LONGEST_HEADER_RECORD = 2**28
_TITLE_WIDTH = 80


class DcdReader(StreamReader):
    """The file is Fortran records: each has its length before and after it."""

    carried = ("_next_step", "_first_frame")

    def read_header(self) -> None:
        start = self.stream.peek(12)
        width = start.find(b"CORD")
        if width not in (4, 8):
            raise BadFrame("this is not a DCD file")
        self._order = "<" if start[0] else ">"
        self._marker = np.dtype(f"{self._order}i{width}")
        try:
            controls = struct.unpack(f"{self._order}4x20i", self._header_record())
            self._read_clock(controls, self._header_record(titles=True))
            (self.n_atoms,) = struct.unpack(f"{self._order}i", self._header_record())
            fixed, self._version = controls[_FIXED_ATOMS], controls[_VERSION]
            if not 0 <= fixed < self.n_atoms:
                raise ValueError
            self._has_cell = bool(self._version and controls[_HAS_CELL])
            self._axes = 4 if self._version and controls[_HAS_FOURTH_AXIS] == 1 else 3
            # Only the first frame holds the fixed atoms.
            self._free = np.frombuffer(self._header_record(), f"{self._order}i4") - 1 if fixed else None
            if self._free is not None and not (0 <= self._free.min() <= self._free.max() < self.n_atoms):
                raise ValueError
            self.frame_bytes = self._layout(self.n_atoms).itemsize
        except (struct.error, ValueError, IndexError):
            raise BadFrame("its header is damaged") from None
        self._first_frame: Array | None = None

    def _read_clock(self, controls: tuple[int, ...], title: bytes) -> None:
        stored = struct.pack(f"{self._order}2i", *controls[_TIMESTEP : _TIMESTEP + 2])
        (step,) = struct.unpack_from(self._order + ("f" if controls[_VERSION] else "d"), stored)
        # Converters write a step of 1, whatever it was, and LAMMPS one in a unit that it does not name.
        self.has_times = 0 < step < np.inf and step != 1 and controls[_STEPS_APART] > 0 and b"LAMMPS" not in title
        self._step_length = float(f"{step * _PS_PER_AKMA_UNIT:.6g}")
        self._next_step, self._steps_apart = controls[_FIRST_STEP], controls[_STEPS_APART]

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

    def _layout(self, atoms: int) -> np.dtype[np.void]:
        def record(kind: str, count: int) -> np.dtype[np.void]:
            return np.dtype([("before", self._marker), ("data", self._order + kind, (count,)), ("after", self._marker)])

        return np.dtype(
            [("cell", record("f8", 6), (int(self._has_cell),)), ("axes", record("f4", atoms), (self._axes,))]
        )

    def hop(self, most_frames: int) -> int:
        if self._free is not None and self._first_frame is None:
            return 0
        length = self._layout(self.n_atoms if self._free is None else len(self._free)).itemsize
        count = min(most_frames, (self.stream.length() - self.stream.position) // length)
        self.stream.seek(self.stream.position + count * length)
        self._next_step += count * self._steps_apart
        return count

    def cut(self, most_frames: int) -> Chunk | None:
        free, first = (None, None) if self._first_frame is None else (self._free, self._first_frame)
        stored = self.n_atoms if free is None else len(free)
        layout = self._layout(stored)
        count = min(self.stream.size // layout.itemsize, 1 if self._free is not None and free is None else most_frames)
        if count == 0:
            return None
        records = self.stream.data[: count * layout.itemsize].view(layout)
        intact = ((records["axes"]["before"] == 4 * stored) & (records["axes"]["after"] == 4 * stored)).all(axis=1)
        count = int(np.append(intact, False).argmin())
        if count == 0:
            raise BadFrame("its record markers are damaged")
        self.stream.consume(count * layout.itemsize)
        coordinates = records["axes"]["data"][:, :3].transpose(0, 2, 1)
        if self._free is not None and first is None:
            self._first_frame = coordinates[0].astype(np.float64)

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            if first is None:
                positions = np.array(coordinates[np.ix_(frames, atoms)], np.float64, order="C")
            else:
                positions = np.tile(first, (len(frames), 1, 1))
                positions[:, free] = coordinates[frames]
                positions = positions.take(atoms, axis=1)
            cells = records["cell"]["data"][frames, 0] if self._has_cell else np.zeros((len(frames), 6))
            return positions / 10, self._boxes(cells.astype(np.float64)) / 10

        first_step, self._next_step = self._next_step, self._next_step + count * self._steps_apart

        def times(frames: IntArray) -> Array:
            return (first_step + self._steps_apart * frames).astype(np.float64) * self._step_length

        return Chunk(count, decode, None, times)

    def _boxes(self, cells: Array) -> Array:
        """Six numbers are the lower triangle of a matrix: CHARMM's box itself, or lengths and angles."""
        lengths, angles = cells[:, [0, 2, 5]], cells[:, [4, 3, 1]]
        are_cosines = (np.abs(angles) <= 1).all(axis=1).reshape(-1, 1, 1)
        boxes = np.where(are_cosines, box_from_cosines(lengths, angles), box_from_cell(lengths, angles))
        if self._version > _NAMD_VERSION and np.isfinite(cells).all():
            matrices = cells[:, [[0, 1, 3], [1, 2, 4], [3, 4, 5]]]
            is_box = np.linalg.eigvalsh(matrices)[:, 0] > 0
            boxes[is_box] = matrices[is_box]
        return boxes
