"""GROMACS XTC. mdtraj's reader is six times slower, holds the GIL, and cannot read a pipe."""

import struct

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, as_typed
from pycvdriver.formats.trajectory.boxes import without_placeholder
from pycvdriver.formats.trajectory.long_steps import LongStepReader
from pycvdriver.formats.trajectory.streaming import FRAME_WORTH_A_SEEK

_MAGIC_NUMBERS = (struct.pack(">i", 1995), struct.pack(">i", 2023))
_HEADER_BYTES, _TIME = 56, 12
# With the sizes of the compressed coordinates.
_LONGEST_HEADER = 128


class XtcReader(LongStepReader):
    def read_header(self) -> None:
        header = self.stream.peek(_HEADER_BYTES)
        if not header.startswith(_MAGIC_NUMBERS):
            raise BadFrame("this is not an XTC file")
        if len(header) < _HEADER_BYTES or header[4:8] != header[-4:] or struct.unpack(">i", header[-4:])[0] < 1:
            raise BadFrame("its header is damaged")
        (self.n_atoms,) = struct.unpack(">i", header[-4:])
        self.frame_bytes = 100 + 4 * min(self.n_atoms, 10**6)

    def hop(self, most_frames: int) -> int:
        at, end = self.stream.position, self.stream.length()
        clocks: list[tuple[int, float]] = []
        while len(clocks) < most_frames and self.frame_bytes >= FRAME_WORTH_A_SEEK:
            header = bytearray(self.stream.bytes_at(at, _LONGEST_HEADER).ljust(_LONGEST_HEADER, b"\0"))
            offsets, step = np.zeros(2, np.int64), np.empty(1, np.int64)
            kernels.io.xtc.find_frames(np.frombuffer(header, np.uint8), end - at, self.n_atoms, offsets, step)
            if not offsets[1]:
                break
            at += int(offsets[1])
            clocks.append((int(step[0]), struct.unpack_from(">f", header, _TIME)[0]))
        if clocks:
            self.stream.seek(at)
            self.whole_steps(*map(np.array, zip(*clocks, strict=True)))
        return len(clocks)

    def cut(self, most_frames: int) -> Chunk | None:
        data, n_atoms = self.stream.data, self.n_atoms
        offsets, steps = np.empty(most_frames + 1, np.int64), np.empty(most_frames, np.int64)
        count, damaged = kernels.io.xtc.find_frames(data, self.stream.size, n_atoms, offsets, steps)
        if count == 0:
            if damaged:
                raise BadFrame(f"its header is damaged, or it does not have {n_atoms} atoms")
            return None
        self.stream.consume(int(offsets[count]))

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            positions, boxes = np.empty((len(frames), len(atoms), 3)), np.empty((len(frames), 3, 3))
            good = kernels.io.xtc.decode_frames(
                data, offsets[frames], n_atoms, np.append(atoms, n_atoms), positions, boxes
            )
            if good < len(frames):
                raise BadFrame("its coordinates are corrupt", frames[good])
            return positions, without_placeholder(boxes, NM_PER_ANGSTROM)

        times = data[offsets[:count, None] + _TIME + np.arange(4)].view(">f4")[:, 0]
        return Chunk(count, decode, self.whole_steps(steps[:count], times), lambda frames: as_typed(times[frames]))
