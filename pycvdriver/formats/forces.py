"""The file of --dump-forces: for each frame the number of atoms, the virial, and a row for each atom."""

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.rows import Records, RowFormat


class ForcesFormat:
    """Only the atoms `ids` can feel a force. The rows of the others, which may be nearly all, are copies of one."""

    def __init__(self, atoms: int, ids: IntArray, number: str) -> None:
        self._atoms, self._number, self._row = atoms, number, RowFormat(f"X {number} {number} {number}\n")
        # Where each run of consecutive atoms starts in `ids`, and how many atoms lie before each run and after all.
        self._runs = np.append(np.flatnonzero(np.diff(ids, prepend=-2) > 1), len(ids))
        gaps = np.diff(ids, prepend=-1, append=atoms)[self._runs] - 1
        zero_row = f"X {number} {number} {number}\n" % (0.0, 0.0, 0.0)
        self._gaps, self._zeros = gaps * len(zero_row.encode()), (zero_row * gaps.max()).encode()

    def render(self, virials: Array, forces: Array) -> Records:
        """From (frames, 3 or 9), and (frames, ids, 3)."""
        heads = RowFormat(f"{self._atoms}\n{' '.join([self._number] * virials.shape[1])}\n").render(virials)
        rows = self._row.render(forces.reshape(-1, 3))
        text = np.concatenate([np.frombuffer(part, np.uint8) for part in (heads.data, rows.data, self._zeros)])
        first_rows = np.arange(len(forces))[:, None] * forces.shape[1] + self._runs
        bounds = len(heads.data) + np.append(0, rows.ends)[first_rows]
        # A frame's pieces are its head, a gap, a run, a gap, and so on.
        starts, sizes = np.empty((2, len(forces), len(self._runs), 2), np.int64)
        sizes[:, 0, 0] = np.diff(heads.ends, prepend=0)
        starts[:, 0, 0] = heads.ends - sizes[:, 0, 0]
        starts[:, 1:, 0], sizes[:, 1:, 0] = bounds[:, :-1], np.diff(bounds)
        starts[..., 1], sizes[..., 1] = len(text) - len(self._zeros), self._gaps
        ends = np.cumsum(sizes.sum(axis=(1, 2)))
        return Records(kernels.io.pieces.joined(text, starts.ravel(), sizes.ravel(), int(ends[-1])).data, ends)
