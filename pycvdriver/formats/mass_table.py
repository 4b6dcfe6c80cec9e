"""Masses and charges that are listed by atom: in a table, or in a PDB file's last columns."""

import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

from pycvdriver.errors import InputError, Location
from pycvdriver.formats.colvar import ColvarReader, Header
from pycvdriver.formats.table_kinds import TableKind, kind_of, wrong_kind

_log = logging.getLogger(__name__)
_FIELDS = ("index", "mass", "charge")


class MassAndCharge(NamedTuple):
    atom: int
    mass: float
    charge: float
    line: Location


def read_pdb_masses(path: str) -> Iterator[MassAndCharge]:
    """Occupancy is the mass, and beta the charge."""
    from pycvdriver.formats.pdb import read_structure

    model = read_structure(path)
    return map(MassAndCharge, model.atoms.tolist(), model.occupancy.tolist(), model.beta.tolist(), model.lines)


def read_mass_table(path: str) -> Iterator[MassAndCharge]:
    """A file as DUMPMASSCHARGE writes it. A restart repeats the table, and the last row of each atom counts."""
    latest: dict[int, tuple[MassAndCharge, Header]] = {}
    has_warned = False
    for row, header in _rows(path):
        if row.atom in latest:
            earlier, its_header = latest[row.atom]
            if its_header is header:
                raise InputError(f"Atom {row.atom + 1} is listed twice.", row.line)
            if not has_warned and _differ(earlier, row):
                has_warned = True
                message = "%s: atom %d has another mass or charge than on line %d. The last table counts."
                _log.warning(message, row.line, row.atom + 1, earlier.line.line)
        latest[row.atom] = row, header
    if not latest:
        _log.warning("%s gives no mass and no charge: it has no rows.", path)
    return (row for row, _ in latest.values())


def _differ(one: MassAndCharge, other: MassAndCharge) -> bool:
    """NaN, for an unknown number, equals itself here."""
    pairs = (one.mass, other.mass), (one.charge, other.charge)
    return any(a != b and not (math.isnan(a) and math.isnan(b)) for a, b in pairs)


def _rows(path: str) -> Iterator[tuple[MassAndCharge, Header]]:
    with closing(ColvarReader(path, may_be_empty=True)) as reader:
        while reader.has_rows():
            if not set(_FIELDS) <= set((header := reader.header).fields):
                if kind_of(header) not in (TableKind.MASSES, TableKind.COLVAR):
                    raise wrong_kind(header, TableKind.MASSES)
                raise InputError("Expected '#! FIELDS index mass charge' before the first row.", header.location)
            numbers, lines = reader.read(_FIELDS)
            for (index, mass, charge), line in zip(numbers.tolist(), lines.tolist(), strict=True):
                if not index.is_integer():
                    raise InputError(f"The index {index:g} is not a whole number.", Location(reader.name, line))
                yield MassAndCharge(int(index), mass, charge, Location(reader.name, line)), header


def each_atom_once(rows: Iterable[MassAndCharge], count: int, source: str) -> Iterator[MassAndCharge]:
    """`source` is what has `count` atoms."""
    seen = set()
    for row in rows:
        if not 0 <= row.atom < count:
            raise InputError(f"This is atom {row.atom + 1}, but {source} has {count} atoms.", row.line)
        if row.atom in seen:
            raise InputError(f"Atom {row.atom + 1} is listed twice.", row.line)
        seen.add(row.atom)
        yield row
