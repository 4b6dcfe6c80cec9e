"""GROMACS GRO, with any number of decimals. mdtraj's reader is slow, and in single precision."""

import re

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.trajectory.boxes import box_from_gromacs
from pycvdriver.formats.trajectory.lines import LineReader, Lines, positive_count

_FIRST_COORDINATE = 20
_TWO_POINTS = re.compile(rb"\.[^.]+(?=\.)")
_ATOM = "an atom with three coordinates in fixed columns"
_BOX = "a box of 3 or 9 numbers"


class GroReader(LineReader):
    def read_header(self) -> None:
        n_atoms = positive_count((*self.stream.peek_lines(2), b"")[1], 2)
        self.set_frame_size(n_atoms, n_atoms + 3)

    def check(self, lines: Lines, frames: IntArray) -> None:
        self.check_atom_counts(lines, lines.at(frames, 1))

    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        widths = np.array([_field_width(lines, line) for line in lines.at(frames, 2).tolist()], np.int64)
        positions = lines.columns(lines.at(frames, atoms + 2), _FIRST_COORDINATE, widths[:, None], 3, _ATOM)
        where, boxes = lines.at(frames, self.n_atoms + 2), np.zeros((len(frames), 3, 3))
        counts = lines.word_counts(where)
        lines.require(where, (counts == 3) | (counts == 9), _BOX)
        for count in (3, 9):
            boxes[counts == count] = box_from_gromacs(lines.numbers(where[counts == count], 0, count, _BOX))
        return positions, boxes


def _field_width(lines: Lines, line: int) -> int:
    """The distance between two decimal points."""
    found = _TWO_POINTS.search(lines.text(line), _FIRST_COORDINATE)
    if found is None:
        raise lines.fault(line, _ATOM)
    return len(found[0])
