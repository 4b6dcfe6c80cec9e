from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Sibling
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.siblings import parameters_of
from pycvdriver.core.bases.bias import SeparableBias
from pycvdriver.core.input.keywords import keyword


@action("RESTRAINT")
class Restraint(SeparableBias):
    """A harmonic and a linear potential: Σ k (x - a)² / 2 + m (x - a).

    The bias is an energy, so k is in units of energy per the argument's unit squared.

    ```plumed
    d: DISTANCE ATOMS=1,10
    phi: TORSION ATOMS=5,7,9,15
    umbrella: RESTRAINT ARG=d,phi AT=0.5,-pi/2 KAPPA=150,20 SLOPE=1,0
    PRINT ARG=umbrella.bias
    ```
    """

    per_sibling = "at", "kappa", "slope"

    kappa: list[float] = keyword("KAPPA", "Each argument's force constant k.", default=0.0, per_argument=True)
    slope: list[float] = keyword("SLOPE", "Each argument's slope m.", default=0.0, per_argument=True)

    def as_sibling(self, backward: bool) -> Sibling:
        return Sibling((), parameters_of(self, self.per_sibling))

    def potential(self, i: int, displacement: Array) -> tuple[Array, Array, float]:
        k, m = self.kappa[i], self.slope[i]
        return 0.5 * k * displacement * displacement + m * displacement, k * displacement + m, k
