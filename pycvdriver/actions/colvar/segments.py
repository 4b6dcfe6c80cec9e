"""How far each short segment of a backbone is from ideal structures."""

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, ByteArray, IntArray
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.tools.geometry.alignment import Alignment, Deviations, through_root


class Segments:
    """`starts` is (segments, 2): the first atom of each strand. Strands further apart than `cutoff` are skipped."""

    def __init__(self, starts: IntArray, structures: Array, kind: str, bond_length: float, cutoff: float) -> None:
        self._starts, self._cutoff2, self._by_distances = (
            np.array(starts, np.int64, order="C"),
            cutoff**2,
            kind == "DRMSD",
        )
        distances = np.linalg.norm(structures[:, :, None] - structures[:, None], axis=3)
        self._targets = np.where(distances > bond_length, distances, 0.0)
        uniform = np.full(structures.shape[1], 1 / structures.shape[1])
        alignments = [Alignment(structure, uniform, kind != "SIMPLE") for structure in structures]
        self._fits = Deviations(alignments, [uniform] * len(structures))

    def deviations(self, positions: Array, cell: Cell) -> Array:
        """From the nearest structure, (frames, segments). Those of skipped segments are infinite."""
        squares = self._nearest(positions, cell)[0]
        return np.sqrt(squares, out=squares)

    def _nearest(self, positions: Array, cell: Cell) -> tuple[Array, ByteArray]:
        """The mean squared deviations, and which structure each is from."""
        where = cell.lattices, contiguous(positions), self._starts, self._cutoff2
        if self._by_distances:
            squares, which = kernels.geometry.secondary_structure.by_distances(*where, self._targets)
        else:
            squares, which = kernels.geometry.secondary_structure.fitted(*where, *self._fits.transposed)
        return squares.reshape(len(positions), -1), which.reshape(len(positions), -1)

    def forces(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        """From a force on the `deviations`, to the forces on the atoms and the virial."""
        where = cell.lattices, contiguous(positions), self._starts, self._cutoff2
        squares, which = self._nearest(positions, cell)
        on_squares = np.where(squares == np.inf, 0.0, through_root(force, squares))
        if self._by_distances:
            return kernels.geometry.secondary_structure.by_distances_forces(*where, self._targets, which, on_squares)
        return kernels.geometry.secondary_structure.fitted_forces(*where, *self._fits.data, which, on_squares)
