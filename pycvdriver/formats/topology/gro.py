"""GRO files as topologies. mdtraj renames their atoms, and guesses elements in silence."""

import re
from contextlib import suppress
from functools import partial

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.topology.description import Topology, angles_of
from pycvdriver.formats.trajectory.boxes import box_from_gromacs

_RESIDUE_LIMIT = 100_000


def read_gro(path: str, text: str) -> Topology:
    """Of the first frame."""
    head = text.split("\n", 2)
    try:
        count = int(head[1].split()[0])
    except (ValueError, IndexError):
        count = 0
    if count < 1 or len(head) < 3:
        raise InputError("Expected the number of atoms.", Location(path, 2, "".join(head[1:2])))
    lines: list[Location] = []
    for number, line in enumerate(head[2].split("\n"), 3):
        if len(lines) > count:
            break
        if line.strip():
            lines.append(Location(path, number, line))
    if len(lines) <= count:
        raise InputError(f"{path} ends before its {count} atoms and its box do.")
    *atoms, box = lines
    numbers = np.array([_residue_number(line) for line in atoms], np.int64)
    # GROMACS starts again from 0 after 99999.
    numbers[1:] += _RESIDUE_LIMIT * np.cumsum((numbers[1:] == 0) & (numbers[:-1] == _RESIDUE_LIMIT - 1))
    names, residues = ([line.text[at : at + 5].strip() for line in atoms] for at in (10, 5))
    return Topology(path, names, residues, numbers, cell_angles=_angles(box), read_positions=partial(_positions, atoms))


def _residue_number(line: Location) -> int:
    try:
        if len(line.text) > 20 and "\t" not in line.text:
            return int(line.text[:5])
    except ValueError:
        pass
    raise InputError("Expected a residue's number and name and an atom's name, in five columns each.", line)


def _angles(line: Location) -> tuple[float, float, float] | None:
    # In a very large box the numbers touch, and only their five decimals tell them apart.
    words = re.sub(r"(\.\d{5})(?=-?\d+\.)", r"\1 ", line.text).split()
    if len(words) in (3, 9):
        with suppress(ValueError):
            return angles_of(box_from_gromacs(np.array([words], float))[0])
    raise InputError("Expected the box, as 3 or 9 numbers. Is the number of atoms right?", line)


def _positions(atoms: list[Location]) -> Array:
    """The distance between two decimal points gives the width of a coordinate."""
    first = atoms[0].text.find(".", 20)
    width = atoms[0].text.find(".", first + 1) - first
    positions = np.empty((len(atoms), 3))
    for row, line in enumerate(atoms):
        try:
            positions[row] = [float(line.text[20 + width * i : 20 + width * (i + 1)]) for i in range(3)]
        except ValueError:
            raise InputError("Expected three coordinates in fixed columns.", line) from None
    return positions
