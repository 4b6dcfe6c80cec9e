"""The files in the DATADIR of CS2BACKBONE: CamShift's parameters, and the measured shifts."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, Location, located
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.text import read_lines
from pycvdriver.language.expressions import parse_real

# The numbers on each line, and the power of the distance in Å that they multiply.
_LINES = {
    **dict.fromkeys(("CONSTAA", "CONSTAA-1", "CONSTAA+1"), (20, 0)),
    **dict.fromkeys(("DIHEDPHI", "DIHEDPSI", "DIHEDCHI1"), (5, 0)),
    "DIHEDRALS": (3, 0),
    "COBB2": (16, 1),
    "XTRADISTS": (27, 1),
    "SPHERE1": (8, -3),
    "SPHERE2": (8, 1),
    "RINGS": (5, -3),
}
_SIDE_CHAIN = re.compile(r"COSC[A-Z]{3}2")
# The terms and restraints of the original program that PLUMED's version does without.
_UNUSED = re.compile(
    r"WEIGHT|FLATBTM|SCALEHARM|TANHAMPLI|ENDHARMON|MAXRCDEVI|RANDCOIL|CONST|HBONDS|COBB1|COSC[A-Z]{3}1"
)
# PLUMED drops a coefficient that is smaller than this, in nm.
_NEGLIGIBLE = 1e-6


class Parameters:
    """Those of one nucleus in one kind of residue (STD, GLY or PRO), for distances in nm."""

    def __init__(self, path: str, title: str) -> None:
        self._path, self._title = path, title
        self.lines: dict[str, Array] = {}

    def line(self, name: str, count: int | None = None) -> Array:
        if name not in self.lines:
            raise InputError(f"{self._path} has no line {name} under PAR {self._title}.")
        if count is not None and (found := len(self.lines[name])) != count:
            raise InputError(f"In {self._path}, {name} under PAR {self._title} needs {count} numbers, not {found}.")
        return self.lines[name]


class Database:
    def __init__(self, path: str) -> None:
        self._path, self._blocks, block = path, dict[str, Parameters](), None
        for line in read_lines(path):
            name, *words = line.text.split()
            if name == "PAR":
                block = self._blocks[" ".join(words)] = Parameters(path, " ".join(words))
            elif name in _LINES or _SIDE_CHAIN.fullmatch(name):
                if block is None:
                    raise InputError("A line such as PAR CA STD must come first.", line)
                block.lines[name] = _coefficients(name, words, line)
            elif not (name.startswith("#") or _UNUSED.fullmatch(name)):
                raise InputError(f"CamShift has no parameter {name}.", line)

    def block(self, nucleus: str, residue: str) -> Parameters:
        if (title := f"{nucleus} {residue if residue in ('GLY', 'PRO') else 'STD'}") not in self._blocks:
            raise InputError(f"{self._path} has no parameters PAR {title}.")
        return self._blocks[title]


def _coefficients(name: str, words: list[str], line: Location) -> Array:
    count, power = _LINES.get(name, (len(words), 1))
    if len(words) != count:
        raise InputError(f"{name} needs {count} numbers, not {len(words)}.", line)
    try:
        numbers = np.array(words, float) / NM_PER_ANGSTROM**power
    except ValueError:
        raise InputError(f"{name} takes only numbers.", line) from None
    return np.where(np.abs(numbers) < _NEGLIGIBLE, 0.0, numbers) * (1000 if name == "RINGS" else 1)


class Measurement(NamedTuple):
    chain: int
    residue: int
    shift: float
    line: Location


def read_shifts(path: str) -> Iterator[Measurement]:
    """Each line has a residue and its shift, or 0 for none. A # marks the first and the last residue of each chain."""
    marks = 0
    for line in read_lines(path):
        if not (match := re.fullmatch(r"\s*(#?)(-?\d+)\s+(\S+)\s*", line.text)):
            raise InputError("Expected a residue's number and its shift. Only a chain's two ends begin with #.", line)
        with located(line):
            shift = parse_real(match[3])
        marks += bool(match[1])
        if shift and not match[1]:
            yield Measurement(marks // 2, int(match[2]), shift, line)
