from typing import ClassVar

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.input.keywords import Atoms, Positive, keyword
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.language.terms import dot
from pycvdriver.tools.geometry.listed_bonds import BondFormulas


@action("FRET")
class Fret(Colvar):
    """The efficiency of Förster resonance energy transfer between two dyes: 1 / (1 + (r / R₀)⁶).

    ```plumed
    efficiency: FRET ATOMS=1,10 R0=0.6
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The efficiency."}

    atoms: Atoms = keyword("ATOMS", "The donor and the acceptor.")
    radius: Positive = keyword("R0", "R₀, the Förster radius.")

    def setup(self) -> None:
        if len(self.atoms) != 2:
            raise self.error(f"ATOMS needs 2 atoms, not {len(self.atoms)}.", "ATOMS")
        self.request_atoms(self.atoms)
        self._bond = BondFormulas(lambda *r: 1 / (1 + (dot(r, r) / self.radius**2) ** 3), interleaved=True)
        self.add_value()

    def forward(self, positions: Array, cell: Cell) -> Array:
        return self._bond.results(positions, cell)

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        return self._bond.forces(positions, cell, force[:, None])
