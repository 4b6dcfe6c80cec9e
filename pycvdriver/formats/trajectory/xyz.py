"""XYZ as PLUMED writes it: in nm, with the box on the comment line. mdtraj assumes Å and no box."""

import logging
import re

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.formats.trajectory.boxes import box_from_numbers
from pycvdriver.formats.trajectory.lines import LineReader, Lines, positive_count

_log = logging.getLogger(__name__)
_ONLY_NUMBERS = re.compile(r"[-+−.,;\d\s]*\d[-+−.,;\d\seE]*")
_BOX = "a box of 3 or 9 numbers (or pass --box)"


class XyzReader(LineReader):
    def read_header(self) -> None:
        count, comment = (*self.stream.peek_lines(2), b"")[:2]
        self.set_frame_size(positive_count(count, 1), positive_count(count, 1) + 2)
        title = comment.decode(errors="replace")
        if re.search(r"\b(lattice|properties)\s*=", title, re.IGNORECASE) and not self.hints.box_is_given:
            raise BadFrame("extended XYZ is not supported; pass its box with --box, and --length-units A", line=2)
        self._has_box = not self.hints.box_is_given and bool(_ONLY_NUMBERS.fullmatch(title))
        if not self._has_box and not self.hints.box_is_given:
            _log.warning(
                "%s has no box on its second line, so there are no periodic boundaries; --box gives one. "
                "XYZ lengths are in nm unless --length-units says otherwise.",
                self.name,
            )

    def check(self, lines: Lines, frames: IntArray) -> None:
        self.check_atom_counts(lines, lines.at(frames, 0))

    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        boxes = np.zeros((len(frames), 3, 3))
        if self._has_box:
            where = lines.at(frames, 1)
            counts = lines.word_counts(where)
            lines.require(where, (counts == 3) | (counts == 9), _BOX)
            for count in (3, 9):
                boxes[counts == count] = box_from_numbers(lines.numbers(where[counts == count], 0, count, _BOX))
        return lines.numbers(lines.at(frames, atoms + 2), 1, 3, "a name and three coordinates"), boxes
