"""LAMMPS text dumps, in Å. mdtraj takes scaled coordinates for real ones, and drops a cut frame silently."""

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.formats.trajectory.lines import LineReader, Lines, positive_count

_STEP, _COUNT, _BOX_HEADING, _COLUMN_HEADING, _FIRST_ATOM = 1, 3, 4, 8, 9


class LammpsReader(LineReader):
    has_steps = True

    def read_header(self) -> None:
        header = self.stream.peek_lines(_FIRST_ATOM)
        if len(header) < _FIRST_ATOM or not header[_COLUMN_HEADING].startswith(b"ITEM: ATOMS") or b"abc" in header[4]:
            raise BadFrame("expected a LAMMPS dump with the items TIMESTEP, NUMBER OF ATOMS, BOX BOUNDS and ATOMS")
        n_atoms = positive_count(header[_COUNT], _COUNT + 1)
        self.set_frame_size(n_atoms, n_atoms + _FIRST_ATOM)
        self._heading = header[_COLUMN_HEADING].split()
        names = [name.decode(errors="replace") for name in self._heading[2:]]
        styles = [style for style in ("", "s", "u", "su") if all(axis + style in names for axis in "xyz")]
        if not styles or "id" not in names:
            raise BadFrame("expected a column of ids, and three of coordinates", line=_COLUMN_HEADING + 1)
        self._scaled = "s" in styles[0]
        self._id_column, self._columns = names.index("id"), [names.index(axis + styles[0]) for axis in "xyz"]

    def check(self, lines: Lines, frames: IntArray) -> IntArray:
        self.check_atom_counts(lines, lines.at(frames, _COUNT))
        where = lines.at(frames, _COLUMN_HEADING)
        same = np.array([lines.text(line).split() == self._heading for line in where.tolist()])
        lines.require(where, same, "the columns of the first frame")
        return lines.numbers(lines.at(frames, _STEP), 0, 1, "a step number")[:, 0].astype(np.int64)

    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        everyone = lines.at(frames, _FIRST_ATOM + np.arange(self.n_atoms))
        ids = lines.numbers(everyone, self._id_column, 1, "an atom id")[..., 0]
        where = np.take_along_axis(everyone, np.argsort(ids, axis=1, kind="stable")[:, atoms], axis=1)
        positions = np.concatenate([lines.numbers(where, column, 1, "a coordinate") for column in self._columns], 2)
        origins, boxes = np.empty((len(frames), 1, 3)), np.empty((len(frames), 3, 3))
        for row, heading in enumerate(lines.at(frames, _BOX_HEADING).tolist()):
            origins[row], boxes[row] = _cell(lines, heading)
        if self._scaled:
            positions = origins + kernels.numerics.vectors.transform(positions, boxes)
        return positions / 10, boxes / 10


def _cell(lines: Lines, heading: int) -> tuple[Array, Array]:
    """The origin and the box. A tilted cell is given by the bounds of the cuboid around it."""
    tilted = b"xy" in lines.text(heading)
    numbers = lines.numbers(heading + np.arange(1, 4), 0, 2 + tilted, "box bounds")
    xy, xz, yz = numbers[:, 2] if tilted else (0, 0, 0)
    low = numbers[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    x, y, z = numbers[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0] - low
    return low, np.array([[x, 0, 0], [xy, y, 0], [xz, yz, z]])
