from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import SomeAtoms, flag, keyword, numbered
from pycvdriver.tools.functions.constant import repeated


class AtomProperty(Differentiable):
    quantity: ClassVar[str]

    atom: dict[int, SomeAtoms] = numbered("ATOM", "One atom. ATOM1, ATOM2 and so on make a vector.", default={})
    atoms: SomeAtoms = keyword("ATOMS", "In place of ATOM: a list of atoms, which makes a vector.", default=None)
    nopbc: bool = flag("NOPBC", "Has no effect.")

    def setup(self) -> None:
        self.keywords.refuse_together("ATOM", "ATOMS")
        if not self.atom and self.atoms is None:
            raise self.error(f"{self.name} needs ATOM= or ATOMS=.")
        for expected, number in enumerate(sorted(self.atom), 0 not in self.atom):
            if number != expected:
                raise self.error(f"ATOM{number} is given, but ATOM{expected:d} is not.", "ATOM")
            if len(self.atom[number]) != 1:
                raise self.error(f"ATOM{number or ''} needs 1 atom, not {len(self.atom[number])}.", "ATOM")
        ids = np.concatenate([self.atom[number] for number in sorted(self.atom)]) if self.atom else self.atoms
        numbers = self.builder.atoms.lookup(self.quantity, ids) / getattr(self.units, self.quantity)
        self.constants = [numbers.reshape(()) if 0 in self.atom else numbers]
        self.add_value("", self.constants[0].shape)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return repeated(self.constants, inputs)

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


@action("MASS")
class Mass(AtomProperty):
    """The mass of an atom, or a vector of masses.

    ```plumed
    one: MASS ATOM=3
    several: MASS ATOMS=1-5
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The mass."}
    quantity = "mass"


@action("CHARGE")
class Charge(AtomProperty):
    """The charge of an atom, or a vector of charges.

    ```plumed
    one: CHARGE ATOM=3
    several: CHARGE ATOM1=1 ATOM2=7
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The charge."}
    quantity = "charge"
