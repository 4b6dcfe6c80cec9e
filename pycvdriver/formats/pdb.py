"""The atom records of a PDB file."""

from collections.abc import Iterator
from typing import NamedTuple

from pycvdriver.errors import InputError, Location
from pycvdriver.formats.text import read_lines


class AtomRecord(NamedTuple):
    atom: int
    occupancy: float
    beta: float
    line: Location


def read_atom_records(path: str) -> Iterator[AtomRecord]:
    """The atoms of the first model, numbered from zero by their serial numbers."""
    for line in read_lines(path):
        if line.text[:6].strip() in ("END", "ENDMDL"):
            return
        if line.text.startswith(("ATOM", "HETATM")):
            yield AtomRecord(_serial(line) - 1, _real(line, 54, "occupancy"), _real(line, 60, "beta"), line)


def _serial(line: Location) -> int:
    field = line.text[6:11].strip()
    if field.isdecimal():
        return int(field)
    if len(field) == 5 and field.isascii() and field.isalnum() and field[0].isalpha():
        # Hybrid-36: A0000 follows 99999, and a0000 follows ZZZZZ.
        return int(field, 36) - 10 * 36**4 + 10**5 + (26 * 36**4 if field[0].islower() else 0)
    raise InputError("Expected the atom's serial number in columns 7 to 11.", line._replace(column=6, width=5))


def _real(line: Location, column: int, name: str) -> float:
    try:
        return float(line.text[column : column + 6])
    except ValueError:
        where = line._replace(column=column, width=6)
        raise InputError(f"Expected the {name} in columns {column + 1} to {column + 6}.", where) from None
