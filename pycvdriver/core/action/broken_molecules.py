"""Warns when an action that needs a whole molecule meets one that the box has visibly cut."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.errors import Location

# In nm. Most atoms of a molecule are nearer than this to the next in a list, be it only of alpha carbons.
_SHORT_LINK = 0.8
# A list that cannot be made whole stays so for long, and looking costs as much as making it whole.
_SAMPLE_EVERY = 32
_MOST_LINES = 5

_CURE = (
    "Run with --whole and a --top that has bonds; or before this line, add WHOLEMOLECULES ENTITY0= with the atoms of "
    "the molecule. WRAPAROUND brings separate chains together."
)
_CURE_AFTER_WHOLE = (
    "--whole mends each molecule on its own. WRAPAROUND, before this line, brings separate ones together."
)
_TOO_FAR = "They are too far apart for it to join them, so add NOPBC. "


class Molecule(NamedTuple):
    """Some `rows` of the atoms `ids` that an action requests. `reference` has a position for each of `ids`.

    `weighted` says which of `ids` count in the result, if not all do.
    """

    ids: IntArray
    rows: slice
    made_whole: bool
    reference: Array | None
    weighted: BoolArray | None = None


class WholenessCheck:
    """Looks at each block for a cut in one molecule. A line of the input warns once, and only five lines do."""

    def __init__(self, molecule: Molecule, name: str, location: Location, builder: Builder) -> None:
        self._molecule, self._name, self._location, self._log = molecule, name, location, builder.log
        self._atoms = builder.atoms
        self._short = _SHORT_LINK / builder.units.length
        # An atom of no weight may lie in any image, though it is still a link of the chain that is made whole.
        weighted = None if molecule.weighted is None else molecule.weighted[molecule.rows]
        self._counting = slice(None) if weighted is None or weighted.all() else np.flatnonzero(weighted)
        self._lengths = np.empty(0)
        if molecule.reference is not None:
            self._lengths = np.linalg.norm(np.diff(molecule.reference[molecule.rows][self._counting], axis=0), axis=1)

    def yet_to_warn(self, checks: Sequence["WholenessCheck"]) -> Sequence[int]:
        """The indices of those checks that may still give a warning."""
        warned = self._log.broken_at
        if not warned:
            return range(len(checks))
        return [i for i, check in enumerate(checks) if check._location not in warned and len(warned) < _MOST_LINES]

    def first_cut(self, molecules: Array, cell: Cell) -> tuple[int, int, int]:
        """In (frames, molecules, atoms, 3): the frame, the molecule and the atom after a cut, which is 0 for none."""
        _, rows, made_whole, *_ = self._molecule
        every = _SAMPLE_EVERY if made_whole else 1
        positions, cell = contiguous(molecules[::every, :, rows]), Cell(cell.box[::every]) if made_whole else cell
        seen = contiguous((cell.make_whole(positions) if made_whole else positions)[:, :, self._counting])
        count, atoms = seen.shape[1:3]
        if atoms < 2:
            return 0, 0, 0
        lattices = cell.lattices if count == 1 else np.repeat(cell.lattices, count, axis=0)
        found, atom = kernels.geometry.broken_molecules.first_cut(
            lattices, seen.reshape(-1, atoms, 3), self._short, self._lengths
        )
        return found // count * every, found % count, atom

    def __call__(self, inputs: Inputs) -> None:
        if self.yet_to_warn([self]):
            frame, _, atom = self.first_cut(inputs.positions[:, None], inputs.cell)
            if atom:
                self.warn(int(inputs.steps[frame]), atom)

    def warn(self, step: int, atom: int) -> None:
        (ids, rows, made_whole, *_), warned = self._molecule, self._log.broken_at
        labels = self._atoms.virtual_labels
        pair = ids[rows][self._counting][atom - 1 : atom + 1]
        first, second = (labels.get(number, number + 1) for number in pair.tolist())
        cure = _TOO_FAR * made_whole + (_CURE_AFTER_WHOLE if self._atoms.made_whole else _CURE)
        message = (
            f"{self._name} needs a whole molecule, and is probably wrong: at step {step} "
            f"the box cuts it between atoms {first} and {second}. {cure}"
        )
        # Of several threads that find it at once, only one gets its own message back.
        if warned.setdefault(self._location, message) is message:
            self._log.warn(message, self._location)


def check_together(checks: Sequence[WholenessCheck], inputs: Inputs) -> None:
    """For siblings, whose molecules lie end to end in the positions and are alike but for their atoms."""
    while checks and (waiting := checks[0].yet_to_warn(checks)):
        molecules = inputs.positions.reshape(len(inputs.steps), len(checks), -1, 3)
        chosen = molecules if len(waiting) == len(checks) else molecules[:, waiting]
        frame, molecule, atom = checks[0].first_cut(chosen, inputs.cell)
        if not atom:
            return
        checks[waiting[molecule]].warn(int(inputs.steps[frame]), atom)
