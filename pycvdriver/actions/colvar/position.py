from typing import ClassVar

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Sibling
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import ComponentColvar
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import Atoms, flag, keyword, keyword_group, numbered
from pycvdriver.core.numerics.cell import Cell


@action("POSITION")
class Position(ComponentColvar):
    """The position of an atom, at its image nearest to the origin, in units of length.

    ```plumed
    p: POSITION ATOM=3
    s: POSITION ATOM=3 SCALED_COMPONENTS
    chain: POSITION ATOMS=1-4 WHOLEMOLECULES
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "x, y, z": "The position.",
        "a, b, c": "With SCALED_COMPONENTS, the position in fractions of the lattice vectors.",
    }

    atom: dict[int, Atoms] = numbered("ATOM", "The atom. ATOM1, ATOM2 and so on make vectors.", default={})
    atoms: Atoms | None = keyword("ATOMS", "A list of atoms, which makes vectors.", default=None)
    whole: bool = flag("WHOLEMOLECULES", "Put each atom at its image nearest to the one before.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        self.keywords.refuse_together("ATOM", "ATOMS")
        self.check_sizes("ATOM", self.atom, 1)
        tuples = self.atom if self.atoms is None else dict(enumerate(self.atoms[:, None], 1))
        if not tuples:
            raise self.error("POSITION needs an atom, in ATOM= or ATOMS=.")
        self.request_tuples(tuples)
        self.add_components()

    def as_sibling(self, backward: bool) -> Sibling | None:
        return None if self.shape or self.whole else Sibling((self.nopbc, self.scaled))

    def whole_tuples(self, positions: Array, cell: Cell) -> Array:
        if self.whole:
            # As in PLUMED, NOPBC does not switch this off.
            return Cell(cell.box).make_whole(positions)
        return cell.minimum_image(positions)

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        return self.components_of(tuples, cell)

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        return self.vector_forces(force, cell)
