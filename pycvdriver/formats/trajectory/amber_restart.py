"""AMBER's text restarts: inpcrd, rst7. mdtraj takes a box without angles to be square, and a missing time to be 0."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.formats.trajectory.boxes import box_from_amber
from pycvdriver.formats.trajectory.lines import positive_count
from pycvdriver.formats.trajectory.mdcrd import missing_angles
from pycvdriver.formats.trajectory.whole_file import WholeFileReader, finite_numbers

_WIDTH, _PER_LINE = 12, 6
# No cell has a sharper angle, in degrees, and no atom is so fast, in the file's unit of 20 Å/ps.
_SHARPEST_ANGLE = 10


def _fields(line: str) -> list[str]:
    """Large numbers touch, and some writers do not keep to the columns."""
    words = line.split()
    if all(word.count(".") <= 1 for word in words):
        return words
    return [line[at : at + _WIDTH].strip() for at in range(0, len(line.rstrip()), _WIDTH)]


class AmberRestartReader(WholeFileReader):
    """A title, the number of atoms and perhaps the time, positions, perhaps velocities, and perhaps a box."""

    def parse(self, text: str) -> tuple[Array, Array, Array | None]:
        lines = [(number, line) for number, line in enumerate(text.split("\n")[1:], 2) if line.strip()]
        number, counts = lines.pop(0) if lines else (2, "")
        n_atoms = positive_count(counts.encode(), number)
        time = finite_numbers(counts.split()[1:2], (0, 1), "a time", number)
        length = (n_atoms + 1) // 2
        if len(lines) not in (length, length + 1, 2 * length, 2 * length + 1):
            raise BadFrame(f"{len(lines)} lines of numbers do not fit {n_atoms} atoms; the file may be cut short")
        positions: list[float] = []
        for number, line in lines[:length]:
            count = min(_PER_LINE, 3 * n_atoms - len(positions))
            positions += finite_numbers(_fields(line), (count,), f"{count} coordinates", number)
        cell = self._cell(lines[length:], n_atoms)
        boxes = box_from_amber(np.array([cell[:3]]), np.array([cell[3:]]))
        return np.reshape(positions, (1, n_atoms, 3)) / 10, boxes / 10, np.array(time) if time else None

    def _cell(self, after_positions: list[tuple[int, str]], n_atoms: int) -> list[float]:
        none, length = [0.0] * 6, (n_atoms + 1) // 2
        if len(after_positions) not in (1, length + 1):
            return none
        number, line = after_positions[-1]
        cell = finite_numbers(_fields(line), (3, 6), "a box of 3 or 6 numbers", number)
        is_box = min(cell) >= 0 and all(angle > _SHARPEST_ANGLE for angle in cell[3:])
        # The velocities of one or two atoms also take one line.
        if len(after_positions) == 1 and len(cell) == 3 * n_atoms and (n_atoms == 1 or not is_box):
            return none
        if not is_box and any(cell[:3]):
            raise BadFrame(f"expected a box, found {line.strip()!r}; the file may be cut short", line=number)
        return cell if len(cell) == 6 else [*cell, *missing_angles(self, self.hints, cell)]
