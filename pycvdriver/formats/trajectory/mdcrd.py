"""AMBER's text trajectories: ten numbers of eight columns to a line. mdtraj drops a cut frame silently."""

import re

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import TrajectoryError
from pycvdriver.formats.text import decoded
from pycvdriver.formats.trajectory.base import BadFrame, Hints, Reader
from pycvdriver.formats.trajectory.boxes import box_from_amber
from pycvdriver.formats.trajectory.lines import LineReader, Lines

_WIDTH, _PER_LINE = 8, 10
# Replica exchange puts such a line before each frame.
_REPLICA_LINE = re.compile(rb"H?REMD|RXSGLD")
# From 1,000 Å on, three decimals leave no space between the numbers.
_BOX_NUMBER = re.compile(r"-?\d+\.\d{3}(?=\d{4}\.|-)|\S+")


def missing_angles(reader: Reader, hints: Hints, lengths: list[float]) -> tuple[float, ...]:
    """The angles of a box that gives only its lengths."""
    if hints.box_is_given or not any(lengths):
        return 90.0, 90.0, 90.0
    if hints.cell_angles is not None:
        if not np.isfinite(hints.cell_angles).all():
            raise BadFrame("its box has no angles, and --top gives only some of them; pass the box with --box")
        angles = ", ".join(f"{angle:g}" for angle in hints.cell_angles)
        reader.note(f"has no angles in its box, so they are taken from --top: {angles}.")
        return hints.cell_angles
    if len(set(lengths)) == 1:
        reader.warn(
            "has a box of three equal lengths and no angles, which is taken to be a cube. "
            "If it is a truncated octahedron, pass its prmtop with --top."
        )
    else:
        reader.note("has no angles in its box, so they are taken to be 90°.")
    return 90.0, 90.0, 90.0


def _box_numbers(line: bytes) -> list[float]:
    """Empty unless the line has three or six numbers."""
    try:
        numbers = [float(word) for word in _BOX_NUMBER.findall(decoded(line))]
    except ValueError:
        return []
    return numbers if len(numbers) in (3, 6) else []


class MdcrdReader(LineReader):
    """Has a box if a line of three or six numbers follows the coordinates."""

    _must_have_box = False

    def read_header(self) -> None:
        n_atoms = self.hints.n_atoms
        if not n_atoms:
            raise TrajectoryError(f"{self.name} does not say how many atoms it has: pass --natoms or --top.")
        self.skip_lines(1)
        self._first_line = sum(bool(_REPLICA_LINE.match(line)) for _, line in self.peek_filled_lines(1))
        self._full_lines, self._left_over = divmod(3 * n_atoms, _PER_LINE)
        self._box_line = self._first_line + self._full_lines + (self._left_over > 0)
        after = self.peek_filled_lines(self._box_line + 1)[self._box_line :]
        box = _box_numbers(after[0][1]) if after else []
        # With one or two atoms, a box looks like the next frame.
        is_periodic = self._must_have_box or self.hints.cell_angles is not None
        self._box_size = len(box) if is_periodic or len(box) != 3 * n_atoms else 0
        if self._must_have_box and not self._box_size:
            raise BadFrame(f"expected a box after {n_atoms} atoms", line=self._box_line + 2)
        self._angles = missing_angles(self, self.hints, box) if self._box_size == 3 else (90.0, 90.0, 90.0)
        self.set_frame_size(n_atoms, self._box_line + (self._box_size > 0))

    def check(self, lines: Lines, frames: IntArray) -> None:
        where, length = lines.at(frames, self._box_line - 1), _WIDTH * (self._left_over or _PER_LINE)
        fits = np.array([len(decoded(lines.text(line)).rstrip()) == length for line in where.tolist()])
        lines.require(where, fits, f"the last {length // _WIDTH} coordinates of {self.n_atoms} atoms")

    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        expected = f"the coordinates of {self.n_atoms} atoms, in columns of {_WIDTH}"
        full_lines = lines.at(frames, self._first_line + np.arange(self._full_lines))
        full = lines.columns(full_lines, 0, _WIDTH, _PER_LINE, expected)
        rest = lines.columns(lines.at(frames, self._box_line - 1), 0, _WIDTH, self._left_over, expected)
        numbers = np.concatenate([full.reshape(len(frames), _PER_LINE * self._full_lines), rest], axis=1)
        cells = np.tile([0.0, 0.0, 0.0, *self._angles], (len(frames), 1))
        for row, line in enumerate(lines.at(frames, self._box_line).tolist() if self._box_size else ()):
            if len(box := _box_numbers(lines.text(line))) != self._box_size:
                raise lines.fault(line, "a box")
            cells[row, : self._box_size] = box
        positions = numbers.reshape(len(frames), self.n_atoms, 3)[:, atoms]
        return positions / 10, box_from_amber(cells[:, :3], cells[:, 3:]) / 10


class BoxedMdcrdReader(MdcrdReader):
    _must_have_box = True
