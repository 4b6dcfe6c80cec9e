from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import boltzmann
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.input.keywords import Positive, SomeAtoms, flag, keyword
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.language.terms import dot
from pycvdriver.tools.geometry.listed_bonds import BondSums


@action("DIMER")
class Dimer(Colvar):
    """The energy of the bonds between the two beads of each dimer: kT Σ ((1 + r² / 2qσ²)^q - 1).

    See Nava, Palazzesi, Perego and Parrinello, JCTC 13, 425 (2017).

    ```plumed
    some: DIMER ATOMS1=1,3,5 ATOMS2=21,23,25 Q=0.5 TEMP=300 DSIGMA=0.2
    every: DIMER ALLATOMS NOVSITES Q=0.7 TEMP=300 DSIGMA=0.3
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The energy."}

    widths: list[Positive] = keyword("DSIGMA", "σ: one for all replicas, or one for each.")
    exponent: Positive = keyword("Q", "q, which is usually from 0.5 to 1.")
    temperature: Positive = keyword("TEMP", "The temperature.")
    firsts: SomeAtoms = keyword("ATOMS1", "The first bead of each dimer.", default=None)
    seconds: SomeAtoms = keyword("ATOMS2", "The second bead of each dimer.", default=None)
    all_atoms: bool = flag("ALLATOMS", "The system is all first beads, then all second beads, then their centres.")
    no_centres: bool = flag("NOVSITES", "With ALLATOMS: the system has no virtual sites at the centres.")

    def setup(self) -> None:
        beads = self._beads()
        self.request_atoms(beads)
        kt, q, width = boltzmann(self.units) * self.temperature, self.exponent, self._own_width()
        self._bonds = BondSums(lambda *r: kt * ((1 + dot(r, r) / (2 * q * width**2)) ** q - 1), [len(beads) // 2])
        self.add_value()

    def _beads(self) -> IntArray:
        self.keywords.refuse_together("ALLATOMS", "ATOMS1", "ATOMS2")
        self.keywords.require_together("ATOMS1", "ATOMS2")
        if self.all_atoms:
            atoms, each = self.builder.atoms.real, 2 if self.no_centres else 3
            if not atoms or atoms % each:
                raise self.error(f"ALLATOMS needs {each} atoms for each dimer, and there are {atoms}.", "ALLATOMS")
            return np.arange(atoms // each * 2)
        if not self.given("ATOMS1"):
            raise self.error("DIMER needs ATOMS1= and ATOMS2=, or else ALLATOMS.")
        if len(self.firsts) != len(self.seconds):
            raise self.error(f"ATOMS1 has {len(self.firsts)} atoms, but ATOMS2 has {len(self.seconds)}.", "ATOMS2")
        return np.concatenate([self.firsts, self.seconds])

    def _own_width(self) -> float:
        if len(self.widths) == 1:
            return self.widths[0]
        if (replica := self.options.replica.number) is None or replica >= len(self.widths):
            raise self.error(f"DSIGMA needs one number, or one for each replica; it has {len(self.widths)}.", "DSIGMA")
        return self.widths[replica]

    def forward(self, positions: Array, cell: Cell) -> Array:
        return self._bonds.sums(positions, cell)

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        return self._bonds.forces(positions, cell, force)
