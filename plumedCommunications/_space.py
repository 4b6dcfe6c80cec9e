from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycvdriver import kernels
from pycvdriver.core.numerics.cell import Cell


class Pbc:
    """The periodic cell of one frame."""

    def __init__(self, cell: Cell, frame: int) -> None:
        self._cell, self._frame = cell, frame

    def apply(self, deltas: ArrayLike) -> NDArray[np.float64]:
        """The minimum images of (n, 3) vectors. A C-contiguous float64 array is changed in place."""
        vectors = np.require(deltas, np.float64, ["C", "W", "A", "E"])
        if vectors.shape[-1:] != (3,):
            raise ValueError(f"apply() takes vectors of shape (n, 3), not {vectors.shape}")
        lattice = self._cell.lattices[self._frame : self._frame + 1]
        vectors[...] = kernels.numerics.pbc.minimum_images(lattice, vectors.reshape(1, -1, 3)).reshape(vectors.shape)
        return vectors

    def getBox(self) -> NDArray[np.float64]:
        """(3, 3), one lattice vector to a row."""
        return np.array(self._cell.box[self._frame])

    def getInvBox(self) -> NDArray[np.float64]:
        """The inverse of the box, or zeros if there is none."""
        frame = self._cell.frame(self._frame)
        return np.array(frame.inverse[0]) if frame.periodic[0] else np.zeros((3, 3))


class NeighborList:
    """Pairs of rows of `getPositions()`."""

    def __init__(self, pairs: Callable[[], NDArray[np.int64]]) -> None:
        self._pairs = pairs

    @property
    def size(self) -> int:
        """The number of pairs."""
        return len(self._pairs())

    def __len__(self) -> int:
        return self.size

    def getClosePairs(self) -> NDArray[np.uint64]:
        """(size, 2)."""
        return self._pairs().astype(np.uint64)
