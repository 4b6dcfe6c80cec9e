"""DL_POLY 4 HISTORY files, which also hold steps, the time step, masses and charges."""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.formats.trajectory.lines import LineReader, Lines


class DlPolyReader(LineReader):
    has_steps = has_times = True

    def read_header(self) -> None:
        try:
            header = self.stream.peek_lines(4)
            level, _, n_atoms = map(int, header[1].split()[:3])
            self.timestep = float(header[2].split()[5])
            # The cell is left out of some files without periodic boundaries; an atom begins with its name.
            self._first_atom = 1 if header[3].split()[0][:1].isalpha() else 4
            if level not in (0, 1, 2) or not 0 < n_atoms < 2**31:
                raise ValueError
            self._lines_per_atom = 2 + level
            self.skip_lines(2)
            self.set_frame_size(n_atoms, self._first_atom + n_atoms * self._lines_per_atom)
            names = self.stream.peek_lines(self.lines_per_frame)[self._first_atom :: self._lines_per_atom]
            self.masses, self.charges = np.array([line.split()[2:4] for line in names], float).reshape(n_atoms, 2).T
        except (ValueError, IndexError):
            raise BadFrame("this is not a DL_POLY 4 HISTORY file, or it is cut short") from None

    def check(self, lines: Lines, frames: IntArray) -> IntArray:
        self.check_atom_counts(lines, lines.at(frames, 0), skip=2)
        return lines.numbers(lines.at(frames, 0), 1, 1, "a step number")[:, 0].astype(np.int64)

    def times(self, lines: Lines, frames: IntArray) -> Array:
        step, _, _, _, timestep = lines.numbers(lines.at(frames, 0), 1, 5, "a step and a time step").T
        return np.asarray(step * timestep)

    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        boxes = np.zeros((len(frames), 3, 3))
        if self._first_atom > 1:
            boxes = lines.numbers(lines.at(frames, np.arange(1, 4)), 0, 3, "a cell vector")
        where = lines.at(frames, self._first_atom + atoms * self._lines_per_atom + 1)
        return lines.numbers(where, 0, 3, "three coordinates") * NM_PER_ANGSTROM, boxes * NM_PER_ANGSTROM
