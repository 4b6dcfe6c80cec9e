"""The files of OPES. They are COLVAR files, except that a column may hold words, and two may share a name.

A restart or a stored state starts a new section, with a header of its own.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.colvar import ColvarReader, Header
from pycvdriver.formats.rows import fields_line


@dataclass
class Section:
    header: Header
    rows: list[Location] = field(default_factory=list)

    def constant(self, name: str) -> tuple[str, Location]:
        if name not in self.header.constants:
            raise InputError(f"This header has no '#! SET {name}' line.", self.header.location)
        return self.header.constants[name]

    def number(self, name: str, positive: bool = False) -> float:
        text, location = self.constant(name)
        number = _finite(text, location)
        if positive and number <= 0:
            advice = " Did FMT keep too few digits?" * (number == 0)
            raise InputError(f"{name} must be positive, not {text}.{advice}", location)
        return number

    def count(self, name: str, least: int = 1) -> int:
        if not (number := self.number(name)).is_integer() or not least <= number <= 2**53:
            raise InputError(f"{name} must be a whole number of at least {least}.", self.constant(name)[1])
        return int(number)

    def places(self, names: Iterable[str]) -> list[int]:
        for name in (names := list(names)):
            if name not in self.header.fields:
                raise self.header.lacks(name)
        return [self.header.fields.index(name) for name in names]

    def words(self, places: Sequence[int]) -> Iterator[list[str]]:
        width = len(self.header.fields)
        for row in self.rows:
            if len(words := row.text.partition("#")[0].split()) != width:
                raise InputError(f"Expected {width} columns, one for each field, not {len(words)}.", row)
            yield [words[place] for place in places]

    def numbers(self, places: Sequence[int]) -> Array:
        """(rows, places), all finite."""
        rows = zip(self.rows, self.words(places), strict=True)
        return np.array([[_finite(word, row) for word in words] for row, words in rows])


def _finite(text: str, location: Location) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"Expected a finite number, not '{text[:40]}'.", location)


def read_sections(path: str, may_be_cut: bool = False) -> Iterator[Section]:
    """Those with rows. Unless the file `may_be_cut`, the last section must have lost no row in a crash."""
    section = None
    with closing(ColvarReader(path)) as reader:
        while reader.has_rows():
            if not (row := reader.read_line()):
                continue
            if section is None or section.header is not reader.header:
                yield from filter(None, [section])
                section = Section(reader.header)
            section.rows.append(row)
    if section is None:
        raise InputError(f"{path} has no rows.")
    if not may_be_cut and reader.latest_loss and reader.latest_loss[0] is section.header:
        raise InputError("This table is cut short, and all its rows are needed.", reader.latest_loss[1])
    yield section


def header(fields: Sequence[str], constants: Mapping[str, float | int | str], number_format: str) -> str:
    def written(constant: float | int | str) -> str:
        if isinstance(constant, str):
            return constant
        return f" {constant if isinstance(constant, int) else number_format % constant}"

    return fields_line(fields) + "".join(f"#! SET {name} {written(value)}\n" for name, value in constants.items())
