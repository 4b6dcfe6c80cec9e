"""Trajectories that are objects of other libraries: an MDAnalysis Universe or AtomGroup, or a list of ASE Atoms."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, Reader, as_typed
from pycvdriver.formats.trajectory.boxes import box_from_amber, open_axes, with_open_axes


class _FrameByFrame(Reader):
    """Only the frames and atoms that are asked for are copied. Both libraries work in Å."""

    frame_bytes = 0

    def __init__(self, name: str, atoms: int, frames: int) -> None:
        self.name, self.n_atoms, self._frames, self._next = name, atoms, frames, 0
        self._lock = threading.Lock()

    def _frame(self, index: int, atoms: IntArray) -> tuple[Any, Array, float]:
        """Positions, box and time."""
        raise NotImplementedError

    def read(self, most_frames: int) -> Chunk | None:
        first, count = self._next, min(most_frames, self._frames - self._next)
        self._next += count
        times: dict[int, float] = {}

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            positions, boxes = np.empty((len(frames), len(atoms), 3)), np.empty((len(frames), 3, 3))
            with self._lock:
                for row, frame in enumerate(frames.tolist()):
                    try:
                        positions[row], boxes[row], times[frame] = self._frame(first + frame, atoms)
                    except (OSError, ValueError, EOFError, IndexError) as error:
                        raise BadFrame(str(error).rstrip(".") or "it is damaged", frame) from None
            return positions * NM_PER_ANGSTROM, boxes * NM_PER_ANGSTROM

        def times_of(frames: IntArray) -> Array:
            decode(np.array([frame for frame in frames.tolist() if frame not in times], np.int64), frames[:0])
            stored = np.array([times[frame] for frame in frames.tolist()])
            # MDAnalysis widens the single-precision times of most formats.
            return as_typed(stored.astype(np.float32) if (stored.astype(np.float32) == stored).all() else stored)

        return Chunk(count, decode, None, times_of) if count else None

    def progress(self) -> float:
        return self._next / max(self._frames, 1)

    def close(self) -> None:
        """There is nothing to close."""


class UniverseReader(_FrameByFrame):
    """It sees the Universe's transformations. With an AtomGroup, atom 1 is the group's first."""

    def __init__(self, group: Any) -> None:
        self._indices, self._trajectory = group.indices, group.universe.trajectory
        super().__init__("the Universe", len(group), len(self._trajectory))
        # Without either, MDAnalysis assumes 1 ps.
        self.has_times = bool({"time", "dt"} & set(self._trajectory.ts.data))

    def _frame(self, index: int, atoms: IntArray) -> tuple[Any, Array, float]:
        # Reading the present frame again would undo any change that the user has made to it.
        step = self._trajectory.ts if self._trajectory.ts.frame == index else self._trajectory[index]
        cell = step.dimensions
        box = np.zeros((3, 3)) if cell is None else box_from_amber(cell[None, :3], cell[None, 3:])[0]
        return step.positions[self._indices[atoms]], box, step.time if self.has_times else 0.0


class AseReader(_FrameByFrame):
    def __init__(self, frames: Sequence[Any]) -> None:
        super().__init__("the list of Atoms", len(frames[0]), len(frames))
        self._list = frames
        self.open_axes = open_axes(_periodic(frames[0]))

    def _frame(self, index: int, atoms: IntArray) -> tuple[Any, Array, float]:
        frame = self._list[index]
        if len(frame) != self.n_atoms:
            raise ValueError(f"it has {len(frame)} atoms, and the first has {self.n_atoms}")
        return frame.positions[atoms], with_open_axes(frame.cell.array[None], _periodic(frame))[0], 0.0


def _periodic(frame: Any) -> Any:
    return frame.pbc & frame.cell.array.any(axis=1)
