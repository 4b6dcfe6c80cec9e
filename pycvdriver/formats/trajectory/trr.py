"""GROMACS TRR. mdtraj's reader is in single precision, holds the GIL, and stops at a frame without positions."""

import struct

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, ByteArray, IntArray
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, as_typed
from pycvdriver.formats.trajectory.boxes import without_placeholder
from pycvdriver.formats.trajectory.byte_ranges import (
    NO_FILE,
    PREAD,
    ByteRanges,
    BytesInMemory,
    header_buffer,
    xyz_items,
)
from pycvdriver.formats.trajectory.long_steps import LongStepReader
from pycvdriver.formats.trajectory.streaming import FRAME_WORTH_A_SEEK
from pycvdriver.kernels.layouts import TrrFault

_MAGIC_NUMBER = 1993
_ATOMS, _LONGEST_HEADER = 64, 92
# The magic number and the name of the format.
_MARK_BYTES = 24


class TrrReader(LongStepReader):
    """Frames that hold only velocities or forces are passed over."""

    def read_header(self) -> None:
        header = self.stream.peek(_LONGEST_HEADER).ljust(_LONGEST_HEADER, b"\0")
        if header.startswith(struct.pack("<i", _MAGIC_NUMBER)):
            raise BadFrame("it is a little-endian TRR, as old versions of cpptraj wrote, which is not supported")
        (self.n_atoms,) = struct.unpack_from(">i", header, _ATOMS)
        self._find(NO_FILE, np.frombuffer(bytearray(header + bytes(8)), np.uint8), 0, len(header), 1)
        self.frame_bytes = 120 + 12 * min(self.n_atoms, 10**6)
        self.mark_frames_by(header[:_MARK_BYTES])

    def cut_on_disk(self, most_frames: int) -> Chunk | None:
        if 12 * self.n_atoms < FRAME_WORTH_A_SEEK:
            return None
        stream = self.stream
        found, real_bytes, end = self._find(
            stream.fileno(), header_buffer(), stream.position, stream.length(), most_frames
        )
        stream.seek(end)
        return self._chunk(self.bytes_on_disk, found, real_bytes) if len(found) else None

    def cut(self, most_frames: int) -> Chunk | None:
        data = self.stream.data
        found, real_bytes, end = self._find(NO_FILE, data, 0, self.stream.size, most_frames)
        self.stream.consume(end)
        return self._chunk(BytesInMemory(data), found, real_bytes) if len(found) else None

    def _find(self, descriptor: int, data: ByteArray, at: int, end: int, most_frames: int) -> tuple[IntArray, int, int]:
        found = np.empty((most_frames, 4), np.int64)
        count, real_bytes, at, fault = kernels.io.trr.find_frames(PREAD, descriptor, data, at, end, self.n_atoms, found)
        if fault and not count:
            reasons = {
                TrrFault.NO_MAGIC_NUMBER: "it does not begin as a TRR frame does",
                TrrFault.DAMAGED: "its header is damaged",
                TrrFault.OTHER_ATOMS: f"it does not have the first frame's {self.n_atoms} atoms",
            }
            raise BadFrame(reasons[TrrFault(fault)])
        return found[:count], real_bytes, at

    def _chunk(self, data: ByteRanges, found: IntArray, real_bytes: int) -> Chunk:
        box_at, positions_at, steps, time_bits = found.T
        real = np.dtype(f">f{real_bytes}")
        times = time_bits.astype(">i8").view(real)[:: 8 // real_bytes]

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            positions = data.pick(frames, positions_at[frames], real, xyz_items(atoms)).astype(np.float64, order="C")
            boxes, boxed = np.zeros((len(frames), 9)), box_at[frames] > 0
            boxes[boxed] = data.pick(frames[boxed], box_at[frames[boxed]], real, np.arange(9))
            boxes = without_placeholder(boxes.reshape(-1, 3, 3), NM_PER_ANGSTROM)
            return positions.reshape(len(frames), len(atoms), 3), boxes

        whole_steps = self.whole_steps(steps, times) if self.hints.steps_are_used else None
        return Chunk(len(found), decode, whole_steps, lambda frames: as_typed(times[frames]))
