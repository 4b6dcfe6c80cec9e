"""Masses and charges that are listed by atom: in a table, or in a PDB file's last columns."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pycvdriver.errors import InputError, Location
from pycvdriver.formats.pdb import read_structure
from pycvdriver.formats.text import read_lines


class MassAndCharge(NamedTuple):
    atom: int
    mass: float
    charge: float
    line: Location


def read_pdb_masses(path: str) -> Iterator[MassAndCharge]:
    """Occupancy is the mass, and beta the charge."""
    model = read_structure(path)
    return map(MassAndCharge, model.atoms.tolist(), model.occupancy.tolist(), model.beta.tolist(), model.lines)


def read_mass_table(path: str) -> Iterator[MassAndCharge]:
    """A file as DUMPMASSCHARGE writes it."""
    fields: list[str] = []
    for line in read_lines(path):
        words = line.text.split()
        if words[:2] == ["#!", "FIELDS"]:
            fields = words[2:]
        elif not words[0].startswith("#"):
            if not {"index", "mass", "charge"} <= set(fields):
                raise InputError("Expected '#! FIELDS index mass charge' before the first row.", line)
            try:
                row = dict(zip(fields, line.text.partition("#")[0].split(), strict=True))
                yield MassAndCharge(int(row["index"]), float(row["mass"]), float(row["charge"]), line)
            except ValueError:
                raise InputError(f"Expected {len(fields)} numbers: {' '.join(fields)}.", line) from None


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
