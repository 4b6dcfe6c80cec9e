"""PSF files of CHARMM, X-PLOR, NAMD and VMD. mdtraj drops their masses and charges, and fails on insertion codes."""

import math
import re

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.topology.description import Topology

_HEADING = re.compile(r"\s*(\d+)\s*!(NATOM|NBOND)\b")
_RESIDUE = re.compile(r"(-?\d{1,15})([A-Za-z]?)")
# Number, segment, residue number, insertion code, residue, name, charge and mass.
_Atom = tuple[int, str, int, str, str, str, float, float]


def read_psf(path: str, text: str) -> Topology:
    lines = text.split("\n")
    headings: dict[str, tuple[int, int]] = {}
    for row, line in enumerate(lines):
        if "!N" in line and (match := _HEADING.match(line)):
            headings.setdefault(match[2], (row, int(match[1])))
    if "NATOM" not in headings:
        raise InputError(f"{path} has no !NATOM section, so it is not a PSF file.")
    start, count = headings["NATOM"]
    atoms: list[_Atom] = []
    for row in range(start + 1, len(lines)):
        if len(atoms) == count or _HEADING.match(lines[row]):
            break
        if lines[row].strip():
            atoms.append(_atom(Location(path, row + 1, lines[row])))
    if not count or len(atoms) < count:
        raise InputError(f"!NATOM announces {count} atoms, and {len(atoms)} follow.", _line(path, lines, start))
    serials, segments, numbers, codes, residues, names, charges, masses = map(list, zip(*atoms, strict=True))
    topology = Topology(path, names, residues, np.array(numbers, np.int64), codes, segments=segments)
    topology.masses, topology.charges = np.array(masses), np.array(charges)
    if "NBOND" in headings:
        topology.bonds, topology.lists_all_bonds = _bonds(path, lines, *headings["NBOND"], serials), True
    return topology


def _line(path: str, lines: list[str], row: int) -> Location:
    return Location(path, row + 1, lines[row])


def _atom(line: Location) -> _Atom:
    """Writers disagree on the columns' widths, but all put blanks between them. Only the segment may be empty."""
    words = line.text.split()
    after_serial = line.text.lstrip()[len(words[0]) :]
    if after_serial[:5].isspace() and len(words) > 2 and _RESIDUE.fullmatch(words[1]) and not words[2].isdigit():
        words.insert(1, "")
    try:
        charge, mass = (float(word.upper().replace("D", "E")) for word in words[6:8])
        if (residue := _RESIDUE.fullmatch(words[2])) and math.isfinite(charge + mass) and mass >= 0:
            return int(words[0]), words[1], int(residue[1]), residue[2], words[3], words[4], charge, mass
    except ValueError:
        pass
    raise InputError("Expected an atom's number, segment, residue number, residue, name, type, charge and mass.", line)


def _bonds(path: str, lines: list[str], start: int, count: int, serials: list[int]) -> IntArray:
    rows = {serial: row for row, serial in enumerate(serials)}
    if len(rows) < len(serials):
        raise InputError(f"{path} gives several atoms the same number, so its bonds cannot be read.")
    ends: list[int] = []
    for row in range(start + 1, len(lines)):
        if len(ends) >= 2 * count or "!" in lines[row]:
            break
        try:
            ends += [rows[int(word)] for word in lines[row].split()]
        except (ValueError, KeyError):
            raise InputError("Expected pairs of the numbers that !NATOM lists.", _line(path, lines, row)) from None
    if len(ends) != 2 * count:
        raise InputError(f"!NBOND announces {count} bonds, and {len(ends) / 2:g} follow.", _line(path, lines, start))
    return np.array(ends, np.int64).reshape(-1, 2)
