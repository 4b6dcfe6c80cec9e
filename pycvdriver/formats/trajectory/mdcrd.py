"""AMBER's text trajectories: ten numbers of eight columns to a line. mdtraj drops a cut frame silently."""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import TrajectoryError
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.formats.trajectory.boxes import box_from_cell
from pycvdriver.formats.trajectory.lines import LineReader, Lines

_WIDTH, _PER_LINE = 8, 10


class MdcrdReader(LineReader):
    """Has a box if a line of three or six numbers follows the coordinates."""

    _must_have_box = False

    def read_header(self) -> None:
        n_atoms = self.hints.n_atoms
        if not n_atoms:
            raise TrajectoryError(f"{self.name} does not say how many atoms it has: pass --natoms or --top.")
        self.skip_lines(1)
        self._full_lines, self._left_over = divmod(3 * n_atoms, _PER_LINE)
        self._box_line = self._full_lines + (self._left_over > 0)
        after = self.stream.peek_lines(self._box_line + 1)[self._box_line :]
        numbers = len(after[0].split()) if after else 0
        # With one or two atoms, a box looks like the next frame.
        self._box_numbers = numbers if numbers in (3, 6) and (self._must_have_box or numbers != 3 * n_atoms) else 0
        if self._must_have_box and not self._box_numbers:
            raise BadFrame(f"expected a box after {n_atoms} atoms", line=self._box_line + 2)
        self.set_frame_size(n_atoms, self._box_line + (self._box_numbers > 0))

    def check(self, lines: Lines, frames: IntArray) -> None:
        where, length = lines.at(frames, self._box_line - 1), _WIDTH * (self._left_over or _PER_LINE)
        fits = np.array([len(lines.text(line).rstrip()) == length for line in where.tolist()])
        lines.require(where, fits, f"the last {length // _WIDTH} coordinates of {self.n_atoms} atoms")

    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        expected = f"the coordinates of {self.n_atoms} atoms, in columns of {_WIDTH}"
        full = lines.columns(lines.at(frames, np.arange(self._full_lines)), 0, _WIDTH, _PER_LINE, expected)
        rest = lines.columns(lines.at(frames, self._box_line - 1), 0, _WIDTH, self._left_over, expected)
        numbers = np.concatenate([full.reshape(len(frames), _PER_LINE * self._full_lines), rest], axis=1)
        cell = np.tile([0.0, 0.0, 0.0, 90.0, 90.0, 90.0], (len(frames), 1))
        if self._box_numbers:
            where = lines.at(frames, self._box_line)
            lines.require(where, lines.word_counts(where) == self._box_numbers, "a box")
            cell[:, : self._box_numbers] = lines.numbers(where, 0, self._box_numbers, "a box")
        positions = numbers.reshape(len(frames), self.n_atoms, 3)[:, atoms]
        return positions / 10, box_from_cell(cell[:, :3], cell[:, 3:]) / 10


class BoxedMdcrdReader(MdcrdReader):
    _must_have_box = True
