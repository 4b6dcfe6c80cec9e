"""HOOMD's GSD files. mdtraj loads a whole file, and transposes its boxes, which is wrong for any tilted cell."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import TrajectoryError, missing_extra
from pycvdriver.formats.stream import ByteStream
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, Hints, Reader, naming_frame, plain_path
from pycvdriver.formats.trajectory.boxes import with_open_axes

NO_UNIT = "nm, since HOOMD names no unit"


def box_from_hoomd(cells: Array) -> Array:
    """From rows of three lengths and three tilt factors. A two-dimensional system has no length along z."""
    lx, ly, lz, xy, xz, yz = cells.T
    zero = np.zeros_like(lx)
    boxes = np.stack([lx, zero, zero, xy * ly, ly, zero, xz * lz, yz * lz, lz], axis=1).reshape(-1, 3, 3)
    return with_open_axes(boxes, cells[:, :3] != 0)


class GsdReader(Reader):
    has_steps = True

    def __init__(self, stream: ByteStream, hints: Hints) -> None:
        self.name, self._next = plain_path(stream, "GSD"), 0
        self.assumed_unit = "" if hints.unit_is_given else NO_UNIT
        with naming_frame(self.name, 0), _gsd_faults():
            import gsd.hoomd

            self._file = gsd.hoomd.open(self.name)
            self._length = len(self._file)
            if not self._length:
                raise TrajectoryError(f"{self.name} holds no frames.")
            first = self._file[0]
        self.n_atoms, self.open_axes = int(first.particles.N), "z" * bool(first.configuration.box[2] == 0)
        self.frame_bytes = 12 * self.n_atoms

    def _frame(self, number: int) -> tuple[Any, Any, int]:
        with _gsd_faults():
            frame = self._file[number]
        if self.n_atoms != frame.particles.N:
            raise BadFrame(f"it has {frame.particles.N} atoms, not {self.n_atoms}")
        return frame.particles.position, frame.configuration.box, int(frame.configuration.step)

    def read(self, most_frames: int) -> Chunk | None:
        found = []
        try:
            for number in range(self._next, min(self._next + most_frames, self._length)):
                found.append(self._frame(number))
        except BadFrame:
            if not found:
                raise
        if not found:
            return None
        self._next += len(found)
        positions, cells, steps = zip(*found, strict=True)

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            picked = np.array([positions[frame][atoms] for frame in frames], np.float64)
            return picked, box_from_hoomd(np.array(cells, np.float64)[frames])

        return Chunk(len(found), decode, np.array(steps, np.int64))

    def progress(self) -> float:
        return self._next / self._length

    def why_not_splittable(self) -> str:
        return "the gsd format is read only from its start"

    def close(self) -> None:
        self._file.close()


@contextmanager
def _gsd_faults() -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise BadFrame(missing_extra("GSD", "formats")) from None
    except (RuntimeError, ValueError, KeyError, IndexError, MemoryError) as error:
        raise BadFrame(f"gsd says: {str(error).rstrip('.')}") from None
