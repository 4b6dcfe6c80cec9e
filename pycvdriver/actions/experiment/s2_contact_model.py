from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.colvar.pair_sum import PairSum
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import Positive, PositiveCount, SomeAtoms, keyword
from pycvdriver.kernels.biomolecules.pair_terms import Contact
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import call
from pycvdriver.tools.functions.symbolic import Compiled

# The shift is taken out of the sum as a factor, which must not overflow.
_LARGEST_EXPONENT = 300


@action("S2CM")
class S2ContactModel(PairSum):
    """An NMR order parameter by the contact model: S² = tanh(a / nᵇ Σ exp(-(r - r₀) / r_eff)) - c.

    The sum is over the distances from a methyl carbon, or from an amide's H and the O before it, to the heavy atoms.
    See Zhang and Brüschweiler, JACS 124, 12654 (2002), and Ming and Brüschweiler, J. Biomol. NMR 29, 363 (2004).

    ```plumed
    nh: S2CM NH_ATOMS=12,9 HEAVY_ATOMS=20-50 R_EFF=0.1 PREFACTOR_A=0.8 EXPONENT_B=1 OFFSET_C=0.1 N_I=1 R_SHIFT=0.12
    methyl: S2CM METHYL_ATOM=5 HEAVY_ATOMS=1-50 R_EFF=0.34 PREFACTOR_A=0.26 EXPONENT_B=2.2 OFFSET_C=0.125 N_I=2
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "S²."}

    group_a: SomeAtoms = keyword(
        "NH_ATOMS", "The amide's hydrogen, and the oxygen of the residue before.", default=None
    )
    methyl: SomeAtoms = keyword("METHYL_ATOM", "In place of NH_ATOMS: the methyl carbon.", default=None)
    group_b: SomeAtoms = keyword("HEAVY_ATOMS", "The heavy atoms that make contacts.")
    length: Positive = keyword("R_EFF", "r_eff, the length over which a contact fades.")
    prefactor: float = keyword("PREFACTOR_A", "a.")
    exponent: float = keyword("EXPONENT_B", "b.")
    offset: float = keyword("OFFSET_C", "c.")
    bonds: PositiveCount = keyword("N_I", "n, the number of rotatable bonds from the backbone to the group.")
    shift: float = keyword("R_SHIFT", "r₀, which is taken off every distance.", default=0.0)
    paired = False
    listed_by_cells = False

    def setup(self) -> None:
        self.keywords.refuse_together("NH_ATOMS", "METHYL_ATOM")
        name, wanted = ("METHYL_ATOM", 1) if self.given("METHYL_ATOM") else ("NH_ATOMS", 2)
        if not self.given(name):
            raise self.error("S2CM needs NH_ATOMS= or METHYL_ATOM=.")
        self.group_a = self.methyl if wanted == 1 else self.group_a
        self.keywords.check_lengths(wanted, **{name: self.group_a.tolist()})
        logarithm = self.shift / self.length - self.exponent * np.log(self.bonds)
        if not abs(logarithm) < _LARGEST_EXPONENT:
            raise self.error("exp(R_SHIFT / R_EFF) / N_I^EXPONENT_B is too large or too small to compute with.")
        factor = self.prefactor * float(np.exp(logarithm))
        self._order = Compiled(lambda contacts: call(Op.TANH, factor * contacts) - self.offset, 1)
        super().setup()
        self.expect_term(self.term(0.0))

    def term(self, cutoff2: float) -> Contact:
        return Contact(self.length, cutoff2)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return list(self._order.results(np.array(super().evaluate(inputs))))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        on_sums = self._order.pull_back(np.array(super().evaluate(inputs)), stack_forces(forces))
        return super().pull_back(inputs, list(on_sums))
