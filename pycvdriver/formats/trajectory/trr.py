"""GROMACS TRR. mdtraj's reader drops double precision, and gives garbage for a frame without positions."""

import struct
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, as_typed
from pycvdriver.formats.trajectory.streaming import StreamReader

MAGIC_NUMBER = struct.pack(">i", 1993)
_HEADER = struct.Struct(">4s20x13i")


class _Frame(NamedTuple):
    n_atoms: int
    step: int
    real: str
    time_at: int
    box_at: int | None
    positions_at: int | None
    end: int


def _frame_at(data: memoryview | bytes, at: int) -> _Frame:
    magic, _, _, box, virial, pressure, _, _, x, v, f, n_atoms, step, _ = _HEADER.unpack_from(data, at)
    if magic != MAGIC_NUMBER:
        raise BadFrame("it does not begin as a TRR frame does")
    real = box // 9 or max(x, v, f) // (3 * max(n_atoms, 1))
    sizes_agree = {box, virial, pressure} <= {0, 9 * real} and {x, v, f} <= {0, 3 * n_atoms * real}
    if n_atoms < 1 or real not in (4, 8) or not sizes_agree:
        raise BadFrame("its header is damaged")
    box_at = at + _HEADER.size + 2 * real
    x_at = box_at + box + virial + pressure
    places = at + _HEADER.size, box_at if box else None, x_at if x else None, x_at + x + v + f
    return _Frame(n_atoms, step, f">f{real}", *places)


class TrrReader(StreamReader):
    """Frames that hold only velocities or forces are passed over."""

    has_steps = has_times = True

    def read_header(self) -> None:
        self.n_atoms = _frame_at(self.stream.peek(_HEADER.size).ljust(_HEADER.size, b"\0"), 0).n_atoms
        self.frame_bytes = 120 + 12 * min(self.n_atoms, 10**6)

    def measure(self, header: bytes, bytes_left: int) -> tuple[int, bool]:
        with suppress(BadFrame):
            frame = _frame_at(header, 0)
            if frame.n_atoms == self.n_atoms and frame.end <= bytes_left:
                return frame.end, frame.positions_at is not None
        return 0, False

    def cut(self, most_frames: int) -> Chunk | None:
        data, at = self.stream.data.data, 0
        found: list[_Frame] = []
        while len(found) < most_frames and at + _HEADER.size <= self.stream.size:
            try:
                frame = _frame_at(data, at)
                if frame.n_atoms != self.n_atoms:
                    raise BadFrame(f"it has {frame.n_atoms} atoms, not {self.n_atoms}")
            except BadFrame:
                if found:
                    break
                raise
            if frame.end > self.stream.size:
                break
            at = frame.end
            if frame.positions_at is not None:
                found.append(frame)
        self.stream.consume(at)

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            positions, boxes = np.empty((len(frames), len(atoms), 3)), np.zeros((len(frames), 3, 3))
            for row, frame in enumerate(found[index] for index in frames):
                positions[row] = np.ndarray((frame.n_atoms, 3), frame.real, data, frame.positions_at or 0)[atoms]
                if frame.box_at is not None:
                    boxes[row] = np.ndarray((3, 3), frame.real, data, frame.box_at)
            return positions, boxes

        def times(frames: IntArray) -> Array:
            return np.concatenate([as_typed(np.ndarray(1, found[i].real, data, found[i].time_at)) for i in frames])

        return Chunk(len(found), decode, np.array([frame.step for frame in found]), times) if found else None
