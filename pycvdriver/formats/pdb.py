"""PDB files as references and structures. A column is read only when it is asked for."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.text import read_text

_SERIAL_LIMIT, _RESIDUE_LIMIT = 10**5, 10**4
_REMARK = re.compile(r"(?<!\S)([^\s=]+)=(?:\{([^}]*)\}|(\S*))")
# After blanks, a byte-order mark or a terminal's colour code. Skipping it would lose an atom.
_MISPLACED_RECORD = re.compile(r"(?:\s|\ufeff|\x1b\[[0-9;]*m)*(?:ATOM|HETATM)(?![A-Z])")


@dataclass(eq=False)
class Model:
    """What stands before an END or ENDMDL. It may hold remarks alone."""

    path: str
    # The length of an ångström in `positions`.
    scale: float = NM_PER_ANGSTROM
    # The ATOM and HETATM records, and their line numbers.
    records: list[str] = field(default_factory=list)
    line_numbers: list[int] = field(default_factory=list)
    # The number of atoms before each TER, and before the end.
    block_ends: list[int] = field(default_factory=list)
    # The KEY=value words of the REMARK lines, and where each stands. The first of a key counts.
    remarks: dict[str, str] = field(default_factory=dict)
    remark_lines: dict[str, Location] = field(default_factory=dict)

    @cached_property
    def atoms(self) -> IntArray:
        """The serial numbers, less one."""
        # AMBER lets a sixth digit spill into the name of the record.
        fields = [record[6:11] if record[0] == "H" else record[4:11] for record in self.records]
        serials = self._counted(fields, _SERIAL_LIMIT, "the atom's serial number", 6, 11)
        # GROMACS starts again from 0 after 99999.
        wraps = (serials[1:] == 0) & (serials[:-1] == _SERIAL_LIMIT - 1)
        serials[1:] += _SERIAL_LIMIT * np.cumsum(wraps)
        for row in np.flatnonzero(serials < 1)[:1]:
            raise InputError("Atoms are numbered from 1.", self.line(row)._replace(column=6, width=5))
        return serials - 1

    @cached_property
    def positions(self) -> Array:
        for row, record in enumerate(self.records):
            if len(record) < 54:
                raise InputError("This line ends before column 54, where the z coordinate ends.", self.line(row))
        columns = [self._reals(f"the {axis} coordinate", 30 + 8 * i, 38 + 8 * i) for i, axis in enumerate("xyz")]
        return np.column_stack(columns) * self.scale

    @cached_property
    def occupancy(self) -> Array:
        return self._reals("the occupancy", 54, 60)

    @cached_property
    def beta(self) -> Array:
        return self._reals("the beta", 60, 66)

    @cached_property
    def names(self) -> list[str]:
        return [record[12:16].strip() for record in self.records]

    @cached_property
    def residue_names(self) -> list[str]:
        """With the fourth letter that CHARMM and GROMACS write."""
        return [record[17:21].strip() for record in self.records]

    @cached_property
    def residues(self) -> IntArray:
        """The residue numbers; 0 where there is none."""
        fields = [record[22:26].strip() or "0" for record in self.records]
        return self._counted(fields, _RESIDUE_LIMIT, "the residue number", 22, 26)

    @cached_property
    def chains(self) -> list[str]:
        """Empty where there is none."""
        return [record[21:22].strip() for record in self.records]

    @cached_property
    def lines(self) -> list[Location]:
        return [self.line(row) for row in range(len(self.records))]

    def line(self, row: int) -> Location:
        return Location(self.path, self.line_numbers[row], self.records[row])

    def _reals(self, name: str, start: int, end: int) -> Array:
        try:
            numbers = np.array([float(record[start:end]) for record in self.records])
            if np.isfinite(numbers).all():
                return numbers
        except ValueError:
            pass
        return np.array([_real(line, name, start, end) for line in self.lines])

    def _counted(self, fields: list[str], limit: int, name: str, start: int, end: int) -> IntArray:
        """Numbers that may outgrow their columns at `limit`, in the ways that programs go on from there."""
        try:
            numbers = [int(text) for text in fields]
        except ValueError:
            numbers, hexadecimal = [], False
            for row, text in enumerate(map(str.strip, fields)):
                last = numbers[-1] if numbers else 0
                # VMD goes on in hexadecimal, and CHARMM with stars.
                hexadecimal |= last == limit - 1 and text == f"{limit:x}"
                try:
                    if set(text) == {"*"} and last >= limit - 1:
                        numbers.append(last + 1)
                    else:
                        numbers.append(int(text, 16) if hexadecimal else _hybrid36(text, end - start))
                except ValueError:
                    raise _expected(name, self.line(row), start, end) from None
        return np.array(numbers, np.int64)


def read_models(path: str) -> list[Model]:
    """At least one model, with lengths in nm."""
    models = [model := Model(path)]
    for number, text in enumerate(read_text(path).split("\n"), 1):
        if text.startswith(("ATOM ", "HETATM")):
            model.records.append(text)
            model.line_numbers.append(number)
            continue
        kind, line = text[:6].strip(), Location(path, number, text)
        if kind == "TER":
            model.block_ends.append(len(model.records))
        elif kind in ("END", "ENDMDL") or (kind == "MODEL" and model.records):
            models.append(model := Model(path))
        elif kind == "REMARK":
            for word in _REMARK.finditer(" " * 6 + text[6:]):
                model.remarks.setdefault(word[1], word[2] or word[3] or "")
                model.remark_lines.setdefault(word[1], line._replace(column=word.start(), width=len(word[0])))
        elif _MISPLACED_RECORD.match(text):
            raise InputError("A PDB file has fixed columns: this record must start in the first, with no tabs.", line)
    models = [model for model in models if model.records or model.remarks]
    if not models:
        raise InputError(f"{path} holds no ATOM or HETATM record.")
    for model in models:
        model.block_ends = sorted({*model.block_ends, len(model.records)} - {0})
    return models


def read_structure(path: str) -> Model:
    """The first model that has atoms."""
    for model in read_models(path):
        if model.records:
            return model
    raise InputError(f"{path} holds no ATOM or HETATM record.")


def _hybrid36(text: str, width: int) -> int:
    """In five columns, A0000 follows 99999, and a0000 follows ZZZZZ."""
    if len(text) != width or not text[0].isalpha():
        return int(text)
    per_letter: int = 36 ** (width - 1)
    decimals: int = 10**width
    return int(text, 36) - 10 * per_letter + decimals + (26 * per_letter if text[0].islower() else 0)


def _real(line: Location, name: str, start: int, end: int) -> float:
    try:
        number = float(line.text[start:end])
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise _expected(name, line, start, end)
    return number


def _expected(name: str, line: Location, start: int, end: int) -> InputError:
    where = line._replace(column=start, width=end - start)
    return InputError(f"Expected {name} in columns {start + 1} to {end}.", where)
