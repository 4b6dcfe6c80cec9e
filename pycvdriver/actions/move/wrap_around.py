import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.mover import ImageMover
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.input.keywords import PositiveCount, SomeAtoms, flag, keyword
from pycvdriver.core.numerics.per_frame import contiguous


@action("WRAPAROUND")
class WrapAround(ImageMover):
    """Takes atoms to their images nearest to a solute, for all the actions that follow.

    Each atom goes next to whichever atom of AROUND is closest to it. Make the solute whole first.

    ```plumed
    WHOLEMOLECULES ENTITY0=1-12
    WRAPAROUND ATOMS=13-30 AROUND=1-12 GROUPBY=3
    d: DISTANCE ATOMS=1,14 NOPBC
    ```
    """

    atoms: SomeAtoms = keyword("ATOMS", "The atoms to move.")
    around: SomeAtoms = keyword("AROUND", "The atoms to gather them around.")
    group_size: PositiveCount = keyword(
        "GROUPBY", "Keep each run of this many atoms together: the first leads, and the rest go next to it.", default=1
    )
    paired: bool = flag("PAIR", "Take each group to its own atom of AROUND, in order.")

    def setup(self) -> None:
        groups, rest = divmod(len(self.atoms), self.group_size)
        if rest:
            raise self.error(f"{len(self.atoms)} atoms do not make groups of {self.group_size}.", "GROUPBY")
        if self.paired and groups != len(self.around):
            raise self.error(f"PAIR needs one atom of AROUND for each group: {groups}, not {len(self.around)}.", "PAIR")
        ids = np.unique(self.atoms)
        self._count = len(ids)
        self._groups = np.searchsorted(ids, self.atoms).reshape(groups, self.group_size)
        self.move_atoms(ids, self.around if self.paired else np.unique(self.around))

    def images(self, inputs: Inputs) -> Array:
        atoms, guides = map(contiguous, np.split(inputs.positions, [self._count], axis=1))
        return kernels.geometry.wrapping.wrap_around(inputs.cell.lattices, atoms, self._groups, guides, self.paired)
