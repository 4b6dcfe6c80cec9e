"""HISTORY files of DL_POLY 4 and Classic, which also hold steps, the time step, masses and charges."""

import logging

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.text import decoded
from pycvdriver.formats.trajectory.atom_order import places_of, take_ids
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.formats.trajectory.boxes import with_open_axes
from pycvdriver.formats.trajectory.lines import LineReader, Lines

_log = logging.getLogger(__name__)
# The values of imcon, the key of the boundary. From 1 to 3, the cell's vectors are the lattice.
_NO_BOX, _OCTAHEDRON, _DODECAHEDRON, _SLAB, _HEXAGONAL_PRISM = 0, 4, 5, 6, 7
_CLOCK = "timestep, then a step, the number of atoms, two keys and a time step"
_ATOM = "an atom's name, index, mass and charge"


class DlPolyReader(LineReader):
    has_steps = has_times = True
    _warned_of_timestep = False

    def read_header(self) -> None:
        try:
            header = [decoded(line).split() for line in self.stream.peek_lines(4)]
            # The file of a restarted run may begin at a frame.
            has_title = header[2][:1] == ["timestep"]
            clock, after = header[2:] if has_title else header[:2]
            level, n_atoms, self.timestep = int(header[1][0] if has_title else clock[3]), int(clock[2]), float(clock[5])
            # The cell is left out of some files without periodic boundaries; an atom's line has a name and more.
            self._first_atom = 4 if len(after) == 3 else 1
            if clock[0] != "timestep" or level not in (0, 1, 2) or not 0 < n_atoms < 2**31:
                raise ValueError
            self.open_axes = "z" if int(clock[4]) == _SLAB else ""
        except (ValueError, IndexError):
            raise BadFrame("this is not a DL_POLY HISTORY file with masses and charges, or it is cut short") from None
        self._lines_per_atom, self._states_time = 2 + level, len(clock) > 6
        self.skip_lines(2 * has_title)
        self.set_frame_size(n_atoms, self._first_atom + n_atoms * self._lines_per_atom)
        first = self.first_frame()
        ids, masses, charges = first.numbers(self._name_lines(first, np.zeros(1, np.int64))[0], 1, 3, _ATOM).T
        take_ids(self, ids)
        self.masses, self.charges = masses[np.argsort(ids)], charges[np.argsort(ids)]

    def _name_lines(self, lines: Lines, frames: IntArray) -> IntArray:
        return lines.at(frames, self._first_atom + np.arange(self.n_atoms) * self._lines_per_atom)

    def check(self, lines: Lines, frames: IntArray) -> IntArray:
        self.check_atom_counts(lines, lines.at(frames, 0), skip=2)
        steps, _, _, _, timesteps = lines.numbers(lines.at(frames, 0), 1, 5, _CLOCK).T
        if (timesteps != self.timestep).any() and not (self._warned_of_timestep or self.hints.times_are_used):
            self._warned_of_timestep = True
            _log.warning("%s changes its time step, so the times are wrong without --trajectory-time.", self.name)
        return np.asarray(steps.astype(np.int64))

    def times(self, lines: Lines, frames: IntArray) -> Array:
        if self._states_time:
            return lines.numbers(lines.at(frames, 0), 6, 1, "a time after the time step")[:, 0]
        step, _, _, _, timestep = lines.numbers(lines.at(frames, 0), 1, 5, _CLOCK).T
        return np.asarray(step * timestep)

    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        assert self.ids is not None
        names = self._name_lines(lines, frames)
        places = places_of(atoms, frames, lines.numbers(names, 1, 1, _ATOM)[..., 0], self.ids)
        positions = lines.numbers(np.take_along_axis(names, places, axis=1) + 1, 0, 3, "three coordinates")
        return positions * NM_PER_ANGSTROM, self._boxes(lines, frames) * NM_PER_ANGSTROM

    def _boxes(self, lines: Lines, frames: IntArray) -> Array:
        if self._first_atom == 1:
            return np.zeros((len(frames), 3, 3))
        clocks = lines.at(frames, 0)
        keys = lines.numbers(clocks, 4, 1, _CLOCK)[:, 0]
        lines.require(clocks, np.isin(keys, range(_HEXAGONAL_PRISM + 1)), "a boundary key (imcon) from 0 to 7")
        boxes = lines.numbers(lines.at(frames, np.arange(1, 4)), 0, 3, "a cell vector")
        # These shapes are given by a cuboid of twice their volume, with another image at its centre or on its base.
        a, b, c = boxes.transpose(1, 0, 2).copy()
        centred, hexagonal = (keys == _OCTAHEDRON) | (keys == _DODECAHEDRON), keys == _HEXAGONAL_PRISM
        boxes[centred, 2], boxes[hexagonal, 0] = ((a + b + c) / 2)[centred], ((a + b) / 2)[hexagonal]
        return with_open_axes(boxes, np.stack([keys != _NO_BOX] * 2 + [(keys != _NO_BOX) & (keys != _SLAB)], axis=1))
