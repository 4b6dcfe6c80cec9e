"""PDB files as references and structures. A column is read only when it is asked for."""

import itertools
import logging
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import InputError, Location
from pycvdriver.formats import pdb_numbers
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.text import read_text

_log = logging.getLogger(__name__)
_SERIAL_LIMIT = 10**5
_SEGMENT = re.compile(r" {6} *(\w*) *")
_OPENMM = re.compile(r"^REMARK.*CREATED WITH OPENMM", re.MULTILINE | re.IGNORECASE)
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
    # Its CRYST1 record.
    cell_line: Location | None = None
    from_openmm: bool = False
    # What the models of this file have warned of.
    warned: set[str] = field(default_factory=set)

    @cached_property
    def atoms(self) -> IntArray:
        """The serial numbers, less one."""
        # AMBER lets a sixth digit spill into the name of the record.
        fields = [record[6:11] if record[0] == "H" else record[4:11] for record in self.records]
        serials = self._counted(fields, "the atom's serial number", 6, 11)
        # GROMACS starts again from 0 after 99999. A TER record may take either number.
        wraps = np.isin(serials[1:] + _SERIAL_LIMIT - serials[:-1], (1, 2)) & (serials[1:] <= 1)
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
    def cell(self) -> Array | None:
        """The three lengths, scaled as the positions are, and the three angles in degrees; None without a cell."""
        if self.cell_line is None:
            return None
        ends = (6, 15, 24, 33, 40, 47, 54)
        numbers = np.array([_real(self.cell_line, "a length or an angle", *own) for own in itertools.pairwise(ends)])
        # A cube of 1 Å is the format's way to say that there is no cell.
        return numbers * np.repeat([self.scale, 1.0], 3) if numbers[:3].max() > 1 else None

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
        # NAMD and others let a fifth digit spill into the column of the insertion code.
        fields = [record[22 : 27 if record[25:27].isdigit() else 26].strip() or "0" for record in self.records]
        return self._counted(fields, "the residue number", 22, 26)

    @cached_property
    def chains(self) -> list[str]:
        """Empty where there is none."""
        return [record[21:22].strip() for record in self.records]

    @cached_property
    def insertion_codes(self) -> list[str]:
        return [code if (code := record[26:27]).isalpha() else "" for record in self.records]

    @cached_property
    def segments(self) -> list[str]:
        """Empty where there is none, or where a program has put something else in these columns."""
        fields = [record[66:76] for record in self.records]
        names = {text: match[1] if (match := _SEGMENT.fullmatch(text)) else "" for text in set(fields)}
        return [names[text] for text in fields]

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

    def _counted(self, fields: list[str], name: str, start: int, end: int) -> IntArray:
        """Numbers that may outgrow their columns."""
        with suppress(ValueError):
            numbers = np.array([int(text) for text in fields], np.int64)
            # VMD's first residue numbers in hexadecimal, from 2710, look like decimals.
            if not ((numbers[:-1] == 9999) & (numbers[1:] == 2710)).any():
                return numbers
        fields = [text.strip() for text in fields]
        dialect = pdb_numbers.dialect_of(fields, end - start, self.from_openmm)
        if dialect == "unclear" and name not in self.warned:
            self.warned.add(name)
            _log.warning(
                "%s: %s is read as hybrid-36 where it starts with a letter, as in PLUMED, but could be OpenMM's "
                "hexadecimal. If it is, add the line 'REMARK CREATED WITH OPENMM'.",
                self.path,
                name,
            )
        try:
            return np.array(pdb_numbers.decode(fields, end - start, dialect), np.int64)
        except pdb_numbers.BadNumber as bad:
            raise _expected(name, self.line(bad.row), start, end) from None


def read_models(path: str) -> list[Model]:
    """At least one model, with lengths in nm."""
    return parse_models(path, read_text(path))


def parse_models(path: str, contents: str) -> list[Model]:
    new_model = partial(Model, path, from_openmm=bool(_OPENMM.search(contents)), warned=set())
    models = [model := new_model()]
    for number, text in enumerate(contents.split("\n"), 1):
        # A seventh digit of the serial number touches the name of the record.
        if text.startswith(("ATOM ", "HETATM")) or (text.startswith("ATOM") and text[4:11].isdigit()):
            model.records.append(text)
            model.line_numbers.append(number)
            continue
        kind, line = text[:6].strip(), Location(path, number, text)
        if kind == "TER":
            model.block_ends.append(len(model.records))
        elif kind in ("END", "ENDMDL") or (text.startswith("MODEL") and model.records):
            models.append(model := new_model())
        elif kind == "CRYST1":
            model.cell_line = line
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
    return first_with_atoms(read_models(path))


def first_with_atoms(models: list[Model]) -> Model:
    for model in models:
        if model.records:
            return model
    raise InputError(f"{models[0].path} holds no ATOM or HETATM record.")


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
