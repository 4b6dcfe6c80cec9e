"""GROMACS XTC. mdtraj's reader is six times slower, holds the GIL, and cannot read a pipe."""

import struct
from functools import partial

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, ByteArray, IntArray
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, Decoder, as_typed
from pycvdriver.formats.trajectory.boxes import without_placeholder
from pycvdriver.formats.trajectory.byte_ranges import BATCH_BYTES, NO_FILE, PREAD, BytesOnDisk, header_buffer
from pycvdriver.formats.trajectory.long_steps import LongStepReader
from pycvdriver.formats.trajectory.streaming import FRAME_WORTH_A_SEEK

_MAGIC_NUMBERS = (struct.pack(">i", 1995), struct.pack(">i", 2023))
_HEADER_BYTES = 56
# The magic number and the number of atoms.
_MARK_BYTES = 8
# More than a header with the sizes of the compressed coordinates, and a group of atoms.
_LEAST_READ = 256
# The first atoms, often a solute, take more than their share of a frame's bytes.
_MARGIN = 1.25
_CORRUPT = "its coordinates are corrupt"


class XtcReader(LongStepReader):
    def read_header(self) -> None:
        header = self.stream.peek(_HEADER_BYTES)
        if not header.startswith(_MAGIC_NUMBERS):
            raise BadFrame("this is not an XTC file")
        if len(header) < _HEADER_BYTES or header[4:8] != header[-4:] or struct.unpack(">i", header[-4:])[0] < 1:
            raise BadFrame("its header is damaged")
        (self.n_atoms,) = struct.unpack(">i", header[-4:])
        self.frame_bytes = 100 + 4 * min(self.n_atoms, 10**6)
        self.mark_frames_by(header[:_MARK_BYTES])

    def cut_on_disk(self, most_frames: int) -> Chunk | None:
        if 4 * self.n_atoms < FRAME_WORTH_A_SEEK:
            return None
        stream = self.stream
        offsets, clocks = self._find(stream.fileno(), header_buffer(), stream.position, stream.length(), most_frames)
        stream.seek(int(offsets[-1]))
        return self._chunk(partial(self._decode_on_disk, self.bytes_on_disk, offsets), clocks)

    def cut(self, most_frames: int) -> Chunk | None:
        data = self.stream.data
        offsets, clocks = self._find(NO_FILE, data, 0, self.stream.size, most_frames)
        self.stream.consume(int(offsets[-1]))
        return self._chunk(partial(self._decode_in_memory, data, offsets), clocks)

    def _find(self, descriptor: int, data: ByteArray, at: int, end: int, most_frames: int) -> tuple[IntArray, IntArray]:
        offsets, clocks = np.empty(most_frames + 1, np.int64), np.empty(most_frames, np.int64)
        count, damaged = kernels.io.xtc.find_frames(PREAD, descriptor, data, at, end, self.n_atoms, offsets, clocks)
        if damaged and not count:
            raise BadFrame(f"its header is damaged, or it does not have {self.n_atoms} atoms")
        return offsets[: count + 1], clocks[:count]

    def _chunk(self, decode: Decoder, clocks: IntArray) -> Chunk | None:
        if not len(clocks):
            return None
        times = clocks.astype(np.int32).view(np.float32)
        steps = self.whole_steps(clocks >> 32, times) if self.hints.steps_are_used else None
        return Chunk(len(clocks), decode, steps, lambda frames: as_typed(times[frames]))

    def _decode_in_memory(
        self, data: ByteArray, offsets: IntArray, frames: IntArray, atoms: IntArray
    ) -> tuple[Array, Array]:
        positions, boxes = np.empty((len(frames), len(atoms), 3)), np.empty((len(frames), 3, 3))
        good = kernels.io.xtc.decode_frames(
            data, offsets[frames], offsets[1:][frames], self.n_atoms, np.append(atoms, self.n_atoms), positions, boxes
        )
        if good < len(frames):
            raise BadFrame(_CORRUPT, frames[good])
        return positions, without_placeholder(boxes, NM_PER_ANGSTROM)

    def _decode_on_disk(
        self, file: BytesOnDisk, offsets: IntArray, frames: IntArray, atoms: IntArray
    ) -> tuple[Array, Array]:
        """A frame is needed only as far as the last atom in use. That length is estimated, and raised if too short."""
        positions, boxes = np.empty((len(frames), len(atoms), 3)), np.empty((len(frames), 3, 3))
        starts, lengths, wanted = offsets[frames], np.diff(offsets)[frames], np.append(atoms, self.n_atoms)
        share, done, longest = _MARGIN * (atoms.max(initial=0) + 1) / self.n_atoms, 0, lengths.max(initial=0)
        while done < len(frames):
            size = _LEAST_READ + int(min(share, 1) * longest)
            rows = slice(done, done + BATCH_BYTES // size + 1)
            sizes = np.minimum(lengths[rows], size)
            data, ends = file.read(frames[rows], starts[rows], sizes), sizes.cumsum()
            good = kernels.io.xtc.decode_frames(
                data, ends - sizes, ends, self.n_atoms, wanted, positions[rows], boxes[rows]
            )
            done += good
            if good < len(sizes):
                if sizes[good] == lengths[done]:
                    raise BadFrame(_CORRUPT, frames[done])
                share *= 2
        return positions, without_placeholder(boxes, NM_PER_ANGSTROM)
