"""GRO files as topologies. mdtraj renames their atoms, and guesses elements in silence."""

from functools import partial

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.topology.description import Topology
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
    try:
        numbers = np.array([line.text.split()], float)
    except ValueError:
        numbers = np.empty(0)
    if numbers.size not in (3, 9):
        raise InputError("Expected the box, as 3 or 9 numbers. Is the number of atoms right?", line)
    box = box_from_gromacs(numbers)[0]
    if not np.isfinite(box).all() or not box.any(axis=1).all():
        return None
    a, b, c = box / np.linalg.norm(box, axis=1, keepdims=True)
    alpha, beta, gamma = np.degrees(np.arccos(np.clip([b @ c, a @ c, a @ b], -1, 1))).tolist()
    return alpha, beta, gamma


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
