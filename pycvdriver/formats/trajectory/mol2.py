"""Tripos MOL2, where each MOLECULE is a frame. mdtraj reads only one of them, and no cell."""

from dataclasses import dataclass, field

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.formats.trajectory.base import BadFrame
from pycvdriver.formats.trajectory.boxes import box_from_amber
from pycvdriver.formats.trajectory.whole_file import WholeFileReader, finite_numbers

_SECTION = "@<TRIPOS>"


@dataclass
class _Molecule:
    line: int
    stated_atoms: int | None = None
    names: list[str] = field(default_factory=list)
    positions: list[list[float]] = field(default_factory=list)
    cell: list[float] = field(default_factory=lambda: [0.0] * 6)


class Mol2Reader(WholeFileReader):
    def parse(self, text: str) -> tuple[Array, Array, None]:
        molecules = _molecules(text)
        if not molecules:
            raise BadFrame(f"it has no {_SECTION}MOLECULE")
        for frame, molecule in enumerate(molecules):
            if not molecule.names:
                which = "one of its several molecules" if len(molecules) > 1 else "its molecule"
                raise BadFrame(f"{which} has no atoms", frame, molecule.line)
            if len(molecule.names) != molecule.stated_atoms:
                reason = f"it lists {len(molecule.names)} atoms, and its header says {molecule.stated_atoms}"
                raise BadFrame(reason, frame, molecule.line)
            if molecule.names != molecules[0].names:
                reason = "the file holds several molecules, and this one has other atoms than the first"
                raise BadFrame(reason, frame, molecule.line)
        cells = np.array([molecule.cell for molecule in molecules])
        positions = np.array([molecule.positions for molecule in molecules])
        return positions / 10, box_from_amber(cells[:, :3], cells[:, 3:]) / 10, None


def _molecules(text: str) -> list[_Molecule]:
    molecules: list[_Molecule] = []
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or words[0].startswith("#"):
            continue
        if words[0].upper().startswith(_SECTION):
            section = words[0].upper().removeprefix(_SECTION)
            molecules += [_Molecule(number)] * (section == "MOLECULE")
        elif molecules:
            molecule, frame = molecules[-1], len(molecules) - 1
            # The line after the heading is the name, which may be blank or a number.
            if section == "MOLECULE" and molecule.stated_atoms is None and number > molecule.line + 1:
                molecule.stated_atoms = int(words[0]) if words[0].isdecimal() and len(words[0]) < 12 else None
            elif section == "ATOM":
                molecule.positions.append(finite_numbers(words[2:5], (3,), "three coordinates", number, frame))
                molecule.names.append(words[1])
            elif section == "CRYSIN":
                molecule.cell = finite_numbers(words[:6], (6,), "three lengths and three angles", number, frame)
    return molecules
