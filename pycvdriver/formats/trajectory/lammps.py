"""LAMMPS text dumps. mdtraj takes scaled coordinates for real ones, and drops a cut frame silently."""

import re

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.formats.text import decoded
from pycvdriver.formats.trajectory.atom_order import places_of, take_ids
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.formats.trajectory.boxes import open_axes, with_open_axes
from pycvdriver.formats.trajectory.lines import LineReader, Lines, positive_count
from pycvdriver.formats.trajectory.units import ANGSTROMS, PICOSECONDS, warn_of_reduced_units

# The lines of a frame, counted from ITEM: TIMESTEP. ITEM: TIME and its value may come before that.
_TIME, _STEP, _COUNT, _BOX_HEADING, _COLUMN_HEADING, _FIRST_ATOM = -1, 1, 3, 4, 8, 9
_HEADINGS = {0: "TIMESTEP", 2: "NUMBER OF ATOMS", _BOX_HEADING: "BOX BOUNDS", _COLUMN_HEADING: "ATOMS"}
_BOX = re.compile(r"ITEM: BOX BOUNDS( xy xz yz| abc origin)?((?: (?:pp|[fsm]{2})){3})?")
_UNIT_STYLES = {
    "real": ("angstrom", "fs"),
    "metal": ("angstrom", "ps"),
    "si": ("m", "s"),
    "cgs": ("cm", "s"),
    "electron": ("bohr", "fs"),
    "micro": ("um", "us"),
    "nano": ("nm", "ns"),
}
# After x, y or z, in the order of preference: wrapped, scaled, unwrapped, and both.
_COORDINATE_STYLES = ("", "s", "u", "su")


def _words(line: bytes) -> str:
    return " ".join(decoded(line).split())


class LammpsReader(LineReader):
    has_steps = True
    why_no_times = "A dump has them after dump_modify time yes units yes, unless its units are lj."

    def read_header(self) -> None:
        header = self.peek_filled_lines(_FIRST_ATOM + 4)
        items = [*(_words(line) for _, line in header), *[""] * (_FIRST_ATOM + 4)]
        self._unit_style = items[1] if items[0] == "ITEM: UNITS" else None
        start = 0 if self._unit_style is None else 2
        self._step_heading = 2 if items[start] == "ITEM: TIME" else 0
        start += self._step_heading
        for offset, heading in _HEADINGS.items():
            if start + offset >= len(header):
                raise BadFrame("the file ends in the middle of it")
            if not f"{items[start + offset]} ".startswith(f"ITEM: {heading} "):
                found = items[start + offset][:100]
                raise BadFrame(f"expected ITEM: {heading}, found {found!r}", line=header[start + offset][0])
        line, count = header[start + _COUNT]
        n_atoms = positive_count(count, line)
        self.set_frame_size(n_atoms, self._step_heading + _FIRST_ATOM + n_atoms)
        self.frame_mark = rb"\n(ITEM: %b\s)" % (b"TIME" if self._step_heading else b"TIMESTEP")
        self._read_units(header[1][0])
        self._column_heading = items[start + _COLUMN_HEADING]
        self._choose_columns(self._column_heading.split()[2:], header[start + _COLUMN_HEADING][0])
        first, frame = self.first_frame(), np.zeros(1, np.int64)
        self.open_axes = open_axes(_box_form(first, self._step_heading + _BOX_HEADING)[1])
        if self._id_column is not None:
            take_ids(self, self._column(first, frame, self._id_column, "an atom id")[0])
        elif self._type_column is not None:
            self._types = self._column(first, frame, self._type_column, "an atom type")[0]

    def _read_units(self, line: int) -> None:
        self._angstroms = 1.0
        if self._unit_style in _UNIT_STYLES:
            length, time = _UNIT_STYLES[self._unit_style]
            self._angstroms, self._picoseconds = ANGSTROMS[length], PICOSECONDS[time]
            self.has_times = self._step_heading > 0
        elif self._unit_style == "lj":
            warn_of_reduced_units(self, self.hints.unit_is_given)
        elif self._unit_style is not None:
            raise BadFrame(f"expected one of LAMMPS's unit styles, found {self._unit_style[:100]!r}", line=line)
        elif not self.hints.unit_is_given:
            self.note("names no units, so its lengths are taken to be in Å. --length-units multiplies them.")

    def _choose_columns(self, names: list[str], line: int) -> None:
        # Scaled and real coordinates cannot be mixed, but wrapped and unwrapped ones can.
        for styles in (*((style,) for style in _COORDINATE_STYLES), ("", "u"), ("s", "su")):
            chosen = [next((axis + style for style in styles if axis + style in names), "") for axis in "xyz"]
            if all(chosen):
                break
        else:
            raise BadFrame("expected the columns x y z, xs ys zs, xu yu zu or xsu ysu zsu", line=line)
        self._scaled, self._columns = "s" in chosen[0], [names.index(name) for name in chosen]
        if "u" not in chosen[0] and {"xu", "xsu", "ix"} & {*names}:
            self.note(f"is read from its columns {' '.join(chosen)}. Unwrapped columns and image flags are not used.")
        self._id_column = names.index("id") if "id" in names else None
        self._type_column = None
        if self._id_column is None:
            self.warn(
                "has no id column, so its atoms are taken in the order of its lines. LAMMPS changes that order "
                "during a run, unless the dump has dump_modify sort id."
            )
            if "type" in names:
                first_atom = self.peek_filled_lines(self._step_heading + _FIRST_ATOM + 3)
                # A type may be a label.
                words = [_words(text).split() for number, text in first_atom if number > line][:1]
                if words and "".join(words[0][names.index("type") :][:1]).isdecimal():
                    self._type_column = names.index("type")

    def find_lines(self) -> tuple[IntArray, IntArray]:
        """Leaves out ITEM: UNITS, which begins the file and each run that was appended to it."""
        ends, kept = super().find_lines()
        if self._unit_style is None:
            return ends, kept
        data, starts = self.stream.data, np.append(0, ends + 1)[kept]
        dropped = []
        for row in np.flatnonzero(data[starts[:-1] + len("ITEM: ")] == ord("U")).tolist():
            if _words(data[starts[row] : ends[kept[row + 1]]].tobytes()) == f"ITEM: UNITS {self._unit_style}":
                dropped += [row, row + 1]
        return ends, np.delete(kept, dropped)

    def _at(self, lines: Lines, frames: IntArray, offsets: IntArray | int) -> IntArray:
        return lines.at(frames, self._step_heading + offsets)

    def check(self, lines: Lines, frames: IntArray) -> IntArray:
        self._require_heading(lines, self._at(lines, frames, 0), "ITEM: TIMESTEP")
        self.check_atom_counts(lines, self._at(lines, frames, _COUNT))
        self._require_heading(lines, self._at(lines, frames, _COLUMN_HEADING), self._column_heading)
        return lines.numbers(self._at(lines, frames, _STEP), 0, 1, "a step number")[:, 0].astype(np.int64)

    def _require_heading(self, lines: Lines, where: IntArray, heading: str) -> None:
        same = np.array([_words(lines.text(line)) == heading for line in where.tolist()])
        lines.require(where, same, f"{heading!r}, as in the first frame")

    def times(self, lines: Lines, frames: IntArray) -> Array:
        return lines.numbers(self._at(lines, frames, _TIME), 0, 1, "a time")[:, 0] * self._picoseconds

    def _column(self, lines: Lines, frames: IntArray, column: int, expected: str) -> Array:
        everyone = self._at(lines, frames, _FIRST_ATOM + np.arange(self.n_atoms))
        return lines.numbers(everyone, column, 1, expected)[..., 0]

    def _atom_lines(self, lines: Lines, frames: IntArray, atoms: IntArray) -> IntArray:
        if self._id_column is not None and self.ids is not None:
            ids = self._column(lines, frames, self._id_column, "an atom id")
            return self._at(lines, frames, _FIRST_ATOM)[:, None] + places_of(atoms, frames, ids, self.ids)
        if self._type_column is not None:
            moved = (self._column(lines, frames, self._type_column, "an atom type") != self._types).any(axis=1)
            if moved.any():
                reason = "its atom types are in another order than in the first frame, and it has no ids to sort by"
                raise BadFrame(reason, frames[moved][0])
        return self._at(lines, frames, _FIRST_ATOM + atoms)

    def decode(self, lines: Lines, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        where, (x, y, z) = self._atom_lines(lines, frames, atoms), self._columns
        if (y, z) == (x + 1, x + 2):
            positions = lines.numbers(where, x, 3, "three coordinates")
        else:
            positions = np.concatenate([lines.numbers(where, column, 1, "a coordinate") for column in (x, y, z)], 2)
        origins, boxes, periodic = _cells(lines, self._at(lines, frames, _BOX_HEADING))
        if self._scaled:
            positions = origins[:, None] + kernels.numerics.vectors.transform(positions, boxes)
        return positions * self._angstroms / 10, with_open_axes(boxes * self._angstroms, periodic) / 10


def _box_form(lines: Lines, heading: int) -> tuple[str, BoolArray]:
    """The words that name a triclinic form, and which axes are periodic. Old dumps do not say, so all are."""
    found = _BOX.fullmatch(_words(lines.text(heading)))
    if not found:
        raise lines.fault(heading, "ITEM: BOX BOUNDS, with a boundary such as pp or fs for each axis")
    return (found[1] or "").strip(), np.array([flag == "pp" for flag in (found[2] or "pp pp pp").split()])


def _cells(lines: Lines, headings: IntArray) -> tuple[Array, Array, BoolArray]:
    """Each frame's origin, box and periodic axes. change_box may alter the form from one frame to the next."""
    origins, boxes = np.empty((len(headings), 3)), np.zeros((len(headings), 3, 3))
    periodic, alike = np.empty((len(headings), 3), bool), dict[bytes, list[int]]()
    for row, heading in enumerate(headings.tolist()):
        alike.setdefault(lines.text(heading), []).append(row)
    for rows in alike.values():
        form, periodic[rows] = _box_form(lines, headings[rows[0]])
        where, count = headings[rows, None] + np.arange(1, 4), {"": 2, "xy xz yz": 3, "abc origin": 4}[form]
        lines.require(where.ravel(), lines.word_counts(where) == count, f"box bounds of {count} numbers")
        numbers = lines.numbers(where, 0, count, "box bounds")
        origins[rows], boxes[rows] = (numbers[..., 3], numbers[..., :3]) if count == 4 else _from_bounds(numbers)
    return origins, boxes, periodic


def _from_bounds(numbers: Array) -> tuple[Array, Array]:
    """A tilted cell is given by the bounds of the cuboid around it, and by its tilts."""
    zero = np.zeros(len(numbers))
    xy, xz, yz = numbers[..., 2].T if numbers.shape[2] == 3 else (zero, zero, zero)
    overhangs = np.array([[zero, xy, xz, xy + xz], [zero, zero, zero, yz], [zero] * 4])
    low = numbers[..., 0] - overhangs.min(axis=1).T
    x, y, z = (numbers[..., 1] - overhangs.max(axis=1).T - low).T
    return low, np.stack([x, zero, zero, xy, y, zero, xz, yz, z], axis=1).reshape(-1, 3, 3)
