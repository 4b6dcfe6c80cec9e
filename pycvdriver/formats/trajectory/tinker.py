"""Tinker's XYZ and ARC. mdtraj's reader is slow, and in single precision."""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.text import decoded
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.formats.trajectory.boxes import box_from_amber
from pycvdriver.formats.trajectory.lines import LineReader, Lines, positive_count

_ATOM = "an atom's number, name and three coordinates"


class TinkerReader(LineReader):
    """A frame is the number of atoms and a title, perhaps a box, and the atoms."""

    def read_header(self) -> None:
        header = self.peek_filled_lines(2)
        if len(header) < 2:
            raise BadFrame("the file ends in the middle of it")
        (line, count), (_, second) = header
        n_atoms = positive_count(count, line)
        self._first_atom = 1 if decoded(second).split()[0].isdecimal() else 2
        self.set_frame_size(n_atoms, self._first_atom + n_atoms)

    def check(self, lines: Lines, frames: IntArray) -> None:
        self.check_atom_counts(lines, lines.at(frames, 0))
        # A lost line shifts the atoms after it, and brings the next frame's title to the end of this one.
        lines.numbers(lines.at(frames, self.lines_per_frame - 1), 2, 3, _ATOM)

    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        cells = np.zeros((len(frames), 6))
        if self._first_atom == 2:
            cells = lines.numbers(lines.at(frames, 1), 0, 6, "a box of three lengths and three angles")
        positions = lines.numbers(lines.at(frames, self._first_atom + atoms), 2, 3, _ATOM)
        return positions / 10, box_from_amber(cells[:, :3], cells[:, 3:]) / 10
