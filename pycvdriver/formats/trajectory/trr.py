"""GROMACS TRR. mdtraj's reader drops double precision, and gives garbage for a frame without positions."""

import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, as_typed
from pycvdriver.formats.trajectory.boxes import without_placeholder
from pycvdriver.formats.trajectory.byte_ranges import ByteRanges, BytesInMemory, xyz_items
from pycvdriver.formats.trajectory.long_steps import LongStepReader
from pycvdriver.formats.trajectory.streaming import FRAME_WORTH_A_SEEK

_MAGIC_NUMBER = 1993
_HEADER = struct.Struct(">i20x13i")
# With the time and lambda, in either precision.
_LONGEST_HEADER = _HEADER.size + 16


class _Frame(NamedTuple):
    """Places count from the start of the file or of the buffer, and are 0 for what the frame lacks."""

    n_atoms: int
    step: int
    time: float
    real_bytes: int
    box_at: int
    positions_at: int
    end: int


def _parse_frame(header: bytes, at: int) -> _Frame:
    magic, _, _, box, virial, pressure, _, _, x, v, f, n_atoms, step, _ = _HEADER.unpack_from(header)
    if magic != _MAGIC_NUMBER:
        if header.startswith(struct.pack("<i", _MAGIC_NUMBER)):
            raise BadFrame("it is a little-endian TRR, as old versions of cpptraj wrote, which is not supported")
        raise BadFrame("it does not begin as a TRR frame does")
    real = box // 9 or max(x, v, f) // (3 * max(n_atoms, 1))
    sizes_agree = {box, virial, pressure} <= {0, 9 * real} and {x, v, f} <= {0, 3 * n_atoms * real}
    if n_atoms < 1 or real not in (4, 8) or not sizes_agree:
        raise BadFrame("its header is damaged")
    (time,) = struct.unpack_from(">f" if real == 4 else ">d", header, _HEADER.size)
    box_at = at + _HEADER.size + 2 * real
    x_at = box_at + box + virial + pressure
    return _Frame(n_atoms, step, time, real, box_at if box else 0, x_at if x else 0, x_at + x + v + f)


class TrrReader(LongStepReader):
    """Frames that hold only velocities or forces are passed over."""

    def read_header(self) -> None:
        self.n_atoms = _parse_frame(self.stream.peek(_LONGEST_HEADER).ljust(_LONGEST_HEADER, b"\0"), 0).n_atoms
        self.frame_bytes = 120 + 12 * min(self.n_atoms, 10**6)

    def cut_on_disk(self, most_frames: int) -> Chunk | None:
        if 12 * self.n_atoms < FRAME_WORTH_A_SEEK:
            return None
        found, end = self._find(self.stream.bytes_at, self.stream.position, self.stream.length(), most_frames)
        self.stream.seek(end)
        return self._chunk(self.bytes_on_disk, found) if found else None

    def cut(self, most_frames: int) -> Chunk | None:
        data = self.stream.data
        found, end = self._find(lambda at, size: data[at : at + size].tobytes(), 0, self.stream.size, most_frames)
        self.stream.consume(end)
        return self._chunk(BytesInMemory(data), found) if found else None

    def _find(
        self, bytes_at: Callable[[int, int], bytes], at: int, end: int, most_frames: int
    ) -> tuple[list[_Frame], int]:
        """Whole frames that hold positions in one precision, and the place after them."""
        found: list[_Frame] = []
        while len(found) < most_frames and at + _LONGEST_HEADER <= end:
            if len(header := bytes_at(at, _LONGEST_HEADER)) < _LONGEST_HEADER:
                break
            try:
                frame = _parse_frame(header, at)
                if frame.n_atoms != self.n_atoms:
                    raise BadFrame(f"it has {frame.n_atoms} atoms, not {self.n_atoms}")
            except BadFrame:
                if found:
                    break
                raise
            if frame.end > end or (found and frame.real_bytes != found[0].real_bytes):
                break
            at = frame.end
            if frame.positions_at:
                found.append(frame)
        return found, at

    def _chunk(self, data: ByteRanges, found: list[_Frame]) -> Chunk:
        _, steps, times, _, box_at, positions_at, _ = map(np.array, zip(*found, strict=True))
        real = np.dtype(f">f{found[0].real_bytes}")

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            positions = data.pick(frames, positions_at[frames], real, xyz_items(atoms)).astype(np.float64, order="C")
            boxes, boxed = np.zeros((len(frames), 9)), box_at[frames] > 0
            boxes[boxed] = data.pick(frames[boxed], box_at[frames[boxed]], real, np.arange(9))
            boxes = without_placeholder(boxes.reshape(-1, 3, 3), NM_PER_ANGSTROM)
            return positions.reshape(len(frames), len(atoms), 3), boxes

        return Chunk(len(found), decode, self.whole_steps(steps, times), lambda at: as_typed(times[at].astype(real)))
