"""Frames that are already in memory."""

from typing import Any

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.trajectory.base import Chunk, Reader, as_typed


class ArrayReader(Reader):
    """Positions are (frames, atoms, 3) and boxes (frames, 3, 3), of any real type. Neither is copied whole."""

    frame_bytes = 0

    def __init__(self, name: str, positions: Any, boxes: Any, times: Any) -> None:
        self.name, self.n_atoms, self.has_times, self._times = name, positions.shape[1], times is not None, times
        self._positions, self._boxes, self._next = positions, boxes, 0

    def read(self, most_frames: int) -> Chunk | None:
        first, count = self._next, min(most_frames, len(self._positions) - self._next)
        self._next += count

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            positions, boxes = self._positions[np.ix_(first + frames, atoms)], self._boxes[first + frames]
            return np.array(positions, np.float64, order="C"), np.array(boxes, np.float64, order="C")

        return Chunk(count, decode, None, lambda frames: as_typed(self._times[first + frames])) if count else None

    def progress(self) -> float:
        return self._next / len(self._positions)

    def close(self) -> None:
        """There is nothing to close."""
