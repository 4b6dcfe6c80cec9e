"""The sources of masses and charges: a topology, a PDB file's last columns, and a table."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.pdb import read_structure
from pycvdriver.formats.text import read_lines

_VIRTUAL_SITE = re.compile(r"(M|MW|OM|EPW?|LP|VS|MCH3|MNH3|MNZ|MN|MC[A-Z]?)\d*")
_ION_NAMES = {"SOD": "NA", "POT": "K", "CLA": "CL", "CAL": "CA", "CES": "CS", "LIT": "LI", "RUB": "RB", "BAR": "BA"}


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


def element_masses(topology: Any) -> Array:
    """The standard mass of each atom's element; NaN where that is unknown."""
    return np.array([_element_mass(atom) for atom in topology.atoms], dtype=np.float64)


def _element_mass(atom: Any) -> float:
    from mdtraj import element

    name = atom.name.upper()
    if atom.residue.n_atoms == 1:
        # From a name alone, mdtraj takes the ions NA and CL for nitrogen and carbon.
        symbol = name.rstrip("+-0123456789")
        if symbol == atom.residue.name.upper().rstrip("+-0123456789"):
            try:
                return float(element.get_by_symbol(_ION_NAMES.get(symbol, symbol)).mass)
            except KeyError:
                return math.nan
    if atom.element is not None and atom.element is not element.virtual:
        return float(atom.element.mass)
    return 0.0 if _VIRTUAL_SITE.fullmatch(name) else math.nan
