"""GROMACS GRO, with any number of decimals. mdtraj's reader is slow, and in single precision."""

import re

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.text import decoded
from pycvdriver.formats.trajectory.boxes import box_from_gromacs, without_placeholder
from pycvdriver.formats.trajectory.lines import LineReader, Lines, positive_count

_FIRST_COORDINATE = 20
_TWO_POINTS = re.compile(r"\.[^.]+(?=\.)")
_TIME = re.compile(rb"\bt=\s*([-+]?\d+\.?\d*(?:[eE][-+]?\d\d?)?)")
_BOX_NUMBER = re.compile(rb"-?\d+\.\d{5}")
_ATOM = "an atom with three coordinates in fixed columns, without tabs"
_BOX = "a box of 3 or 9 numbers"


class GroReader(LineReader):
    title_line = 0

    def read_header(self) -> None:
        while (
            len(lines := self.stream.peek_lines(2)) == 2
            and not decoded(lines[0]).strip()
            and not decoded(lines[1]).strip().isdecimal()
        ):
            self.skip_lines(1)
        title, count = (*lines, b"", b"")[:2]
        n_atoms = positive_count(count, self.lines_read + 2)
        self.set_frame_size(n_atoms, n_atoms + 3)
        self.frame_mark = rb"\n(.*+\n[ \t]*+%d[ \t\r]*\n)" % n_atoms
        self.has_times = bool(_TIME.search(title))

    def times(self, lines: Lines, frames: IntArray) -> Array:
        titles = lines.at(frames, 0)
        found = [_TIME.search(lines.text(line)) for line in titles.tolist()]
        lines.require(titles, np.array([bool(match) for match in found]), "a title with t= and the time")
        return np.array([float(match[1]) for match in found if match])

    def check(self, lines: Lines, frames: IntArray) -> None:
        self.check_atom_counts(lines, lines.at(frames, 1))

    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        widths = np.array([_field_width(lines, line) for line in lines.at(frames, 2).tolist()], np.int64)
        positions = lines.columns(lines.at(frames, atoms + 2), _FIRST_COORDINATE, widths[:, None], 3, _ATOM)
        where, boxes = lines.at(frames, self.n_atoms + 2), np.zeros((len(frames), 3, 3))
        counts = lines.word_counts(where)
        for row in np.flatnonzero((counts != 3) & (counts != 9)).tolist():
            boxes[row] = _touching_box(lines, where[row])
        for count in (3, 9):
            boxes[counts == count] = box_from_gromacs(lines.numbers(where[counts == count], 0, count, _BOX))
        return positions, without_placeholder(boxes, NM_PER_ANGSTROM)


def _touching_box(lines: Lines, line: int) -> Array:
    """From 1,000 nm on, GROMACS's five decimals leave no space between the numbers."""
    numbers = _BOX_NUMBER.findall(text := lines.text(line))
    if len(numbers) not in (3, 9) or b"".join(numbers) != b"".join(text.split()):
        raise lines.fault(line, _BOX)
    box: Array = box_from_gromacs(np.array([numbers], np.float64))[0]
    return box


def _field_width(lines: Lines, line: int) -> int:
    """The distance between two decimal points."""
    found = _TWO_POINTS.search(decoded(lines.text(line)), _FIRST_COORDINATE)
    if found is None:
        raise lines.fault(line, _ATOM)
    return len(found[0])
