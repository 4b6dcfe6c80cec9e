"""Warns when an action that needs a whole molecule meets one that the box has visibly cut."""

from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import dense
from pycvdriver.errors import Location

# In nm. Most atoms of a molecule are nearer than this to the next in a list, be it only of alpha carbons.
_SHORT_LINK = 0.8
# A list that cannot be made whole stays so for long, and looking costs as much as making it whole.
_SAMPLE_EVERY = 32
_MOST_LINES = 5

_CURE = (
    "Before this line, add WHOLEMOLECULES ENTITY0= with the atoms of the molecule; "
    "WRAPAROUND brings separate chains together."
)
_CURE_FOR_A_CHAIN = (
    "They are too far apart for it to join them. Add NOPBC, and mend the molecule before this line "
    "with WHOLEMOLECULES (EMST helps) or WRAPAROUND."
)


class Molecule(NamedTuple):
    """Some `rows` of the atoms `ids` that an action requests. `reference` has a position for each of `ids`."""

    ids: IntArray
    rows: slice
    made_whole: bool
    reference: Array | None


class WholenessCheck:
    """Each line of the input warns once, and only the first few do."""

    def __init__(self, molecule: Molecule, name: str, location: Location, builder: Builder) -> None:
        self._molecule, self._name, self._location, self._log = molecule, name, location, builder.log
        self._atoms = builder.atoms
        self._short = _SHORT_LINK / builder.units.length
        reference = np.empty((1, 3)) if molecule.reference is None else molecule.reference[molecule.rows]
        self._lengths = np.linalg.norm(np.diff(reference, axis=0), axis=1)

    def __call__(self, inputs: Inputs) -> None:
        (ids, rows, made_whole, _), warned = self._molecule, self._log.broken_at
        if self._location in warned or len(warned) >= _MOST_LINES:
            return
        sample = slice(None, None, _SAMPLE_EVERY if made_whole else 1)
        positions = dense(inputs.positions[sample, rows])
        cell = Cell(inputs.cell.box[sample]) if made_whole else inputs.cell
        seen = cell.make_whole(positions) if made_whole else positions
        frame, atom = kernels.geometry.broken_molecules.first_cut(cell.lattices, seen, self._short, self._lengths)
        if frame < 0:
            return
        labels = self._atoms.virtual_labels
        first, second = (labels.get(number, number + 1) for number in ids[rows][atom - 1 : atom + 1].tolist())
        message = (
            f"{self._name} needs a whole molecule, and is probably wrong: at step {inputs.steps[sample][frame]} "
            f"the box cuts it between atoms {first} and {second}. {_CURE_FOR_A_CHAIN if made_whole else _CURE}"
        )
        # Of several threads that find it at once, only one gets its own message back.
        if warned.setdefault(self._location, message) is message:
            self._log.warn(message, self._location)
