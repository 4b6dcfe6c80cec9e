"""Tables that need not have a COLVAR header: GROMACS XVG files, OpenMM's CSV, LAMMPS's thermo output, plain columns."""

import csv
import enum
import re
from collections import Counter

from pycvdriver.errors import InputError, Location
from pycvdriver.formats.colvar import ColvarReader, Header

_LEGEND = re.compile(r'\s*@\s*s([0-9]{1,6})\s+legend\s+"(.*)"')
_AXIS_LABEL = re.compile(r'\s*@\s*([xy])axis\s+label\s+"(.*)"')
_QUOTED_NAMES = re.compile(r'\s*#"[^"]+"(?:([,;|\s])\s*"[^"]+")*\s*$')
_NUMBER_FIRST = re.compile(r"[\s,;\"]*[-+\N{MINUS SIGN}]?(\.?[0-9]|(nan|inf|infinity)\b)", re.IGNORECASE)
_TIME_OR_STEP = re.compile(r"(time|step)\b", re.IGNORECASE)
_UNIT = re.compile(
    r"\W*|[(\[].*[)\]]|(k?j|kcal)/mole?|ev|ha|hartree|a\.u\.|[fpnu]?s|k|bar|atm|(nm|a|å)(\^?3)?|g/(ml|cm\^?3)",
    re.IGNORECASE,
)
_LAMMPS_BANNER = "LAMMPS ("
_BEFORE_THERMO = ("Per MPI rank memory allocation", "Memory usage per processor")
_LAMMPS_UNITS = re.compile(r"\s*(?:units|Unit style\s*:)\s+([a-z]+)\b")
_LAMMPS_NORM = re.compile(r"\s*thermo_modify\b[^#]*\bnorm\s+(yes|no)\b")
_SHAKE_STATISTICS = "SHAKE stats"


class Dialect(enum.Enum):
    COLVAR = enum.auto()
    XVG = enum.auto()
    # A line of names, as OpenMM's reporter, a spreadsheet or pandas writes it.
    NAMED = enum.auto()
    # A log, or a thermo table that was cut out of one.
    LAMMPS = enum.auto()
    PLAIN = enum.auto()


class ColumnReader(ColvarReader):
    """Fields are named by a header, by XVG legends, or else by their numbers, from 1."""

    def __init__(self, path: str, needs_every_row: bool = False) -> None:
        self.dialect = Dialect.PLAIN
        # The last comment before the first row, which may name plain columns.
        self.comment = ""
        self.axis_labels: dict[str, str] = {}
        # What a LAMMPS log has said so far: its `units`, and `thermo_modify`'s `norm`.
        self.lammps_settings: dict[str, str] = {}
        self._legends: dict[int, str] = {}
        self._in_log_text = self._thermo_is_next = self._in_shake_statistics = False
        super().__init__(path, needs_every_row=needs_every_row)

    def field(self, column: str) -> str:
        """From its name, or its number."""
        fields = self.header.fields
        if column not in fields and column in map(str, range(1, len(fields) + 1)):
            return fields[int(column) - 1]
        if column not in fields:
            raise self.header.lacks(column)
        return column

    @property
    def time_field(self) -> str | None:
        if self.dialect is Dialect.XVG:
            return self.header.fields[0] if _TIME_OR_STEP.match(self.axis_labels.get("x", "time")) else None
        if self.dialect is Dialect.COLVAR:
            return super().time_field
        return next(filter(_TIME_OR_STEP.match, self.header.fields), None)

    def _start(self) -> None:
        row = self._seek_row()
        if row is None:
            advice = " Of LAMMPS's thermo styles, `one` and `custom` are read, with one line a step."
            raise InputError(f"{self.name} holds no rows.{advice * (self.dialect is Dialect.LAMMPS)}")
        if self.dialect is Dialect.NAMED and self._separator == " " and not self.header.location.text.startswith('#"'):
            self._drop_title(row.location)
        if not self.header.fields:
            # Legend 0 is that of the column after the time.
            numbers = range(1, len(self._cells(row.location.text).split()) + 1)
            names = _distinct([self._legends.get(number - 2, str(number)) for number in numbers])
            self.header = Header(names, {}, row.location)

    def _drop_title(self, first_row: Location) -> None:
        """Words that do not match the columns in number are a title."""
        if len(self._cells(first_row.text).split()) != len(self.header.fields):
            self.dialect, self.comment = Dialect.PLAIN, self.header.location.text.strip()
            self.header = Header([], {}, first_row)

    def _is_header(self, text: str) -> bool:
        if self.dialect is Dialect.COLVAR:
            return super()._is_header(text)
        is_text = bool(self._cells(text).strip()) and not _NUMBER_FIRST.match(text)
        return is_text or text.lstrip().startswith('#"') or super()._is_header(text)

    def _take_remark(self, line: Location) -> bool:
        text = line.text.strip()
        if super()._take_remark(line):
            self.dialect = Dialect.COLVAR if self._is_plumeds else self.dialect
        elif text.startswith(("@", "&")):
            self._take_xvg_remark(line)
        elif self.dialect is Dialect.LAMMPS or (not self.header.fields and text.startswith(_LAMMPS_BANNER)):
            return self._take_lammps_line(line)
        elif self.dialect in (Dialect.COLVAR, Dialect.XVG):
            return False
        elif quoted := _QUOTED_NAMES.match(text):
            self._take_names(_distinct(re.findall('"([^"]+)"', text)), quoted[1] or ",", line)
        elif text.startswith("#"):
            self.comment = self.comment if self.header.fields else text.lstrip("# ")
        elif not self._is_header(text) or (self.header.fields and self.dialect is Dialect.PLAIN):
            return False
        elif text.startswith(_BEFORE_THERMO):
            return self._take_lammps_line(line)
        else:
            return self._take_line_of_names(line)
        return True

    def _take_xvg_remark(self, line: Location) -> None:
        if not self.header.fields:
            self.dialect = Dialect.XVG
        if label := _AXIS_LABEL.match(line.text):
            self.axis_labels[label[1]] = label[2]
        if legend := _LEGEND.match(line.text):
            column, fields = int(legend[1]) + 1, self.header.fields
            if fields and fields[column : column + 1] not in ([legend[2]], [f"{column + 1}:{legend[2]}"]):
                raise InputError("This legend differs from the one at the top of the file.", line)
            self._legends[column - 1] = legend[2]

    def _take_line_of_names(self, line: Location) -> bool:
        """Of several such lines before the first row, the last counts. After it, only the same names may come."""
        separator = next((mark for mark in "\t;," if mark in line.text.strip()), " ")
        cells = next(csv.reader([line.text[: 2**16].strip(" ")], delimiter=separator, skipinitialspace=True))
        cells = [cell.strip() for cell in cells]
        if not self._has_read_rows and len(cells) == len(self.header.fields) and all(map(_UNIT.fullmatch, cells)):
            self._add_units(cells)
            return True
        names = _distinct([cell or str(number) for number, cell in enumerate(cells, 1)])
        if self._has_read_rows and names != self.header.fields:
            return False
        self._take_names(names, separator, line)
        if separator == " " and "Step" in names:
            self.dialect = Dialect.LAMMPS
        return True

    def _add_units(self, units: list[str]) -> None:
        """From a row of them, or of dashes, under the names."""
        pairs = zip(self.header.fields, units, strict=True)
        names = [f"{name} ({unit.strip('()[]')})" if re.search(r"\w", unit) else name for name, unit in pairs]
        self.header = self.header._replace(fields=names)

    def _take_names(self, names: list[str], separator: str, line: Location) -> None:
        self.dialect, self._separator = Dialect.NAMED, " " if separator.isspace() else separator
        self._take_header(names, line)

    def _take_lammps_line(self, line: Location) -> bool:
        """A log has its tables among echoed commands and timings, and warnings among a table's rows."""
        self.dialect, text, words = Dialect.LAMMPS, line.text.strip(), line.text.split()
        if not words:
            return True
        if _NUMBER_FIRST.match(text) and not self._thermo_is_next:
            self._in_shake_statistics &= len(words) != len(self.header.fields)
            return self._in_log_text or self._in_shake_statistics
        if text.startswith(_SHAKE_STATISTICS):
            self._in_shake_statistics = True
        elif text.startswith((_LAMMPS_BANNER, "Loop time of", "ERROR", *_BEFORE_THERMO)):
            self._in_log_text, self._thermo_is_next = True, text.startswith(_BEFORE_THERMO)
        elif units := _LAMMPS_UNITS.match(text):
            if self._has_read_rows and units[1] != self.lammps_settings.get("units"):
                raise InputError("The units change here, after the first thermo table.", line)
            self.lammps_settings["units"] = units[1]
        elif norm := _LAMMPS_NORM.match(text):
            self.lammps_settings["norm"] = norm[1]
        elif not text.startswith("WARNING") and (self._thermo_is_next or words[0] == "Step"):
            self._thermo_is_next = False
            if not text.startswith("-"):
                self._in_log_text = False
                self._take_header(words, line)
        return True


def _distinct(names: list[str]) -> list[str]:
    """Columns of one name get their numbers in front, so that neither is taken for the other."""
    counts = Counter(names)
    return [f"{number}:{name}" if counts[name] > 1 else name for number, name in enumerate(names, 1)]
