"""XYZ as PLUMED writes it, in nm with the box as its comment, and extended XYZ. mdtraj assumes Å and no box."""

import logging
import re

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.text import decoded
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.formats.trajectory.boxes import box_from_numbers
from pycvdriver.formats.trajectory.extended_xyz import OPEN_LENGTH, Comment, is_extended, parse_comment
from pycvdriver.formats.trajectory.lines import LineReader, Lines, positive_count

_log = logging.getLogger(__name__)
_ONLY_NUMBERS = re.compile(r"[-+−.,;\d\s]*+(?:[eEdD][-+−.,;\d\s]++)*")
_BOX = "a box of 3 or 9 numbers (or pass --box)"
_ATOM = "a name and three coordinates"


def _is_meant_as_box(comment: str) -> bool:
    """One or two numbers are a title, such as a frame's number or its energy."""
    return bool(_ONLY_NUMBERS.fullmatch(comment)) and len(re.findall(r"[^\s,;]*\d[^\s,;]*", comment)) > 2


class XyzReader(LineReader):
    title_line = 1

    def read_header(self) -> None:
        while (lines := self.stream.peek_lines(1)) and not decoded(lines[0]).strip():
            self.skip_lines(1)
        count, comment, first_atom = (*self.stream.peek_lines(3), b"", b"", b"")[:3]
        n_atoms, title = positive_count(count, self.lines_read + 1), decoded(comment)
        self.set_frame_size(n_atoms, n_atoms + 2)
        if not title.strip() and not first_atom.strip():
            raise BadFrame("expected a comment or an atom, found two blank lines", line=self.lines_read + 2)
        if not title.strip() and _is_meant_as_box(atom := decoded(first_atom)) and len(atom.split()) in (3, 9):
            raise BadFrame("expected the box on this line, not after it", line=self.lines_read + 2)
        self._is_extended, self._has_box = is_extended(title), _is_meant_as_box(title)
        self._scale = NM_PER_ANGSTROM if self._is_extended and not self.hints.unit_is_given else 1.0
        if not self.hints.unit_is_given:
            self.assumed_unit = "Å, as usual in extended XYZ" if self._is_extended else "nm, as in PLUMED's XYZ"
        if not self.hints.box_is_given:
            self._warn_of_box(title)

    def _warn_of_box(self, title: str) -> None:
        if self._is_extended:
            try:
                if parse_comment(title).is_partly_periodic:
                    _log.warning(
                        "%s is not periodic along every axis. An open axis is given a length of %g, so that nothing "
                        "wraps along it; VOLUME, CELL, densities and scaled coordinates see that length.",
                        self.name,
                        OPEN_LENGTH,
                    )
            except ValueError as expected:
                raise BadFrame(f"expected {expected}", line=self.lines_read + 2) from None
        elif not self._has_box:
            _log.warning(
                "%s has no box on its second line, so there are no periodic boundaries; --box gives one. "
                "XYZ lengths are in nm unless --length-units says otherwise.",
                self.name,
            )

    def check(self, lines: Lines, frames: IntArray) -> None:
        self.check_atom_counts(lines, lines.at(frames, 0))
        # A lost line shifts the atoms after it, and brings the next frame's count to the end of this one.
        last = lines.at(frames, self.n_atoms + 1)
        lines.require(last, lines.word_counts(last) > 3, _ATOM)

    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        if self._is_extended:
            return self._decode_extended(lines, frames, atoms)
        boxes = np.zeros((len(frames), 3, 3))
        if self._has_box and not self.hints.box_is_given:
            where = lines.at(frames, 1)
            counts = lines.word_counts(where)
            lines.require(where, (counts == 3) | (counts == 9), _BOX)
            for count in (3, 9):
                boxes[counts == count] = box_from_numbers(lines.numbers(where[counts == count], 0, count, _BOX))
        return lines.numbers(lines.at(frames, atoms + 2), 1, 3, _ATOM), boxes

    def _decode_extended(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        comments = [_comment(lines, line) for line in lines.at(frames, 1).tolist()]
        positions, skips = np.empty((len(frames), len(atoms), 3)), np.array([c.words_before for c in comments])
        for skip in set(skips.tolist()):
            where = lines.at(frames[skips == skip], atoms + 2)
            positions[skips == skip] = lines.numbers(where, skip, 3, "the columns that Properties lists")
        return positions * self._scale, np.array([comment.box for comment in comments]) * self._scale


def _comment(lines: Lines, line: int) -> Comment:
    text = decoded(lines.text(line))
    try:
        if not is_extended(text):
            raise ValueError("Lattice, Properties or pbc, as in the first frame")
        return parse_comment(text)
    except ValueError as expected:
        raise lines.fault(line, str(expected)) from None
