"""PSF files of CHARMM, X-PLOR, NAMD and VMD. mdtraj drops their masses and charges, and fails on insertion codes."""

import math
import re

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.topology.description import Topology

_HEADING = re.compile(r"\s*(\d+)\s*!(NATOM|NBOND)\b")
_RESIDUE = re.compile(r"(-?\d{1,15})([A-Za-z]?)")
_TWO_REALS = re.compile(r"[-+]?\d*\.\d*([DEde][-+]?\d+)? \d*\.\d*")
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
    words = _fields(line.text)
    try:
        charge, mass = (float(word.upper().replace("D", "E")) for word in words[6:8])
        if (residue := _RESIDUE.fullmatch(words[2])) and math.isfinite(charge + mass) and mass >= 0:
            return int(words[0]), words[1], int(residue[1]), residue[2], words[3], words[4], charge, mass
    except ValueError:
        pass
    raise InputError("Expected an atom's number, segment, residue number, residue, name, type, charge and mass.", line)


def _fields(text: str) -> list[str]:
    """Writers disagree on the columns' widths, but all put blanks between them. Only an empty field needs its place."""
    words = text.split()
    # The usual case, and the quick one: the first decimal points are in the seventh and eighth words.
    if len(words) > 7 and "." in words[6] and "." in words[7] and "." not in words[4] + words[5]:
        return words
    charge = next((at for at in range(2, 7) if _TWO_REALS.match(" ".join(words[at : at + 2]))), 6)
    if charge == 6:
        return words
    after_serial = text[text.index(words[0]) + len(words[0]) :]
    for width in (5, 9):
        fields = [after_serial[at : at + width].strip() for at in range(0, 4 * width, width)]
        filled = [field for field in fields if field]
        if _RESIDUE.fullmatch(fields[1]) and filled == words[1 : 1 + len(filled)] and charge - len(filled) in (1, 2):
            return [words[0], *fields, "type", *words[charge:]]
    # In other widths, the segment is the one field that may be empty.
    return [words[0], "", *words[1:]] if charge == 5 and after_serial[:5].isspace() else []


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
