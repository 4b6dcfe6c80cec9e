import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from pycvdriver.actions.region.volumes import Region
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import spread
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Positive, SomeAtoms, keyword, one_of
from pycvdriver.kernels.layouts import FAINT, Op
from pycvdriver.language.terms import Term, call, dot
from pycvdriver.tools.functions.switching import Rational, Switch
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.functions.thresholds import switched
from pycvdriver.tools.neighbours.shell_sums import shell_sums
from pycvdriver.tools.neighbours.species import Species, squared


class _Coincident(Action):
    """For each centre, the number of other atoms that are at the same point. Sums over shells leave those out."""

    species: Species

    def setup(self) -> None:
        self.request_atoms(self.species.atoms)
        self.add_value("", self.species.shape[:1])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        keys, (rows, columns) = (
            self.species.find(inputs.positions, inputs.cell, 2 * math.sqrt(FAINT)),
            self.species.shape,
        )
        counted = squared(self.species.vectors(inputs.positions, inputs.cell, keys)) < FAINT
        return [spread(counted.astype(np.float64), keys // columns, rows)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


@action("INENVELOPE")
class InEnvelope(Region):
    """Which atoms are where the density of some other atoms is high.

    The density ρ is a sum of normalised Gaussians, one on each of FIELD_ATOMS, in atoms per unit of length cubed.
    An atom's weight is 1 - s(ρ), where s is the switching function CONTOUR.

    ```plumed
    buried: INENVELOPE ATOMS=11-30 FIELD_ATOMS=1-10 BANDWIDTH=0.2,0.2,0.3 CONTOUR={RATIONAL R_0=3} SUM
    ```
    """

    field: SomeAtoms = keyword("FIELD_ATOMS", "The atoms that make the density.")
    widths: list[Positive] = keyword("BANDWIDTH", "The Gaussians' standard deviations along x, y and z.")
    contour: Switch = keyword("CONTOUR", "A switching function of the density.")
    cutoff: Positive = keyword(
        "CUTOFF", "A Gaussian ends at twice the distance √(2 CUTOFF) × the largest BANDWIDTH.", default=6.25
    )
    kernel: Annotated[str, one_of("gaussian")] = keyword("KERNEL", "It can only be gaussian.", default="gaussian")

    def weights(self, atoms: IntArray) -> Value:
        self.keywords.check_lengths(3, BANDWIDTH=self.widths)
        # PLUMED keeps all that are in neighbouring cells of half this size.
        species, reach = Species(atoms, self.field), 2 * math.sqrt(2 * self.cutoff) * max(self.widths)
        (around,) = shell_sums(self, species, Rational.sharp(reach), self._gaussian)
        volume = (2 * math.pi) ** 1.5 * math.prod(self.widths)
        density = function_of(self, lambda a, b: (a + b) / volume, around, value_of(self, _Coincident, species=species))
        return switched(self, density, self.contour, rising=True)

    def _gaussian(self, x: Term, y: Term, z: Term, weight: Term) -> Term:
        scaled = [own / width for own, width in zip((x, y, z), self.widths, strict=True)]
        return weight * call(Op.EXP, -0.5 * dot(scaled, scaled))
