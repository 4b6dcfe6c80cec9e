import math
from typing import ClassVar

from pycvdriver.actions.colvar.pair_sum import PairSum
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import Positive, keyword
from pycvdriver.kernels.pairs.screening import Screening

# 1 / (4π ε0), in kJ/mol nm / e².
_COULOMB = 138.935458111
# The inverse Debye length in 1/nm, at I / (ε T) = 1 M/K.
_SCREENING = 502.903741125


@action("DHENERGY")
class DebyeHueckelEnergy(PairSum):
    """The Debye-Hückel energy between two groups: the sum over pairs of q q' exp(-κ r) / (4π ε0 ε r).

    κ is the inverse Debye length. An atom is never paired with itself. The charges come
    from `--top`, `--pdb` or `--mc`.

    The result is in units of energy. See Do, Carloni, Varani and Bussi, J. Chem. Theory Comput. 9, 1720 (2013).

    ```plumed
    between: DHENERGY GROUPA=1-10 GROUPB=11-30 I=0.1 EPSILON=80 TEMP=300
    within: DHENERGY GROUPA=1-20 I=0.15
    listed: DHENERGY GROUPA=1-10 GROUPB=11-30 NLIST NL_CUTOFF=0.8 NL_STRIDE=5
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The energy."}

    ionic_strength: float = keyword("I", "The ionic strength, in mol/L.", default=1.0)
    temperature: Positive = keyword("TEMP", "The temperature, in K.", default=300.0)
    permittivity: Positive = keyword("EPSILON", "The solvent's dielectric constant.", default=80.0)

    def setup(self) -> None:
        units = self.units
        if units.natural:
            raise self.error("DHENERGY cannot be used with natural units.")
        if not self.ionic_strength >= 0:
            raise self.error("I must be zero or more.", "I")
        super().setup()
        self._kappa = _SCREENING * units.length * math.sqrt(self.ionic_strength / self.permittivity / self.temperature)
        # Each charge of a pair carries the root of the prefactor.
        prefactor = _COULOMB / (units.energy * units.length * self.permittivity)
        self._charges = self.builder.atoms.lookup("charge", self.requested.ids) * math.sqrt(prefactor)
        self.expect_term(self.term(0.0))

    def term(self, cutoff2: float) -> Screening:
        return Screening(self._charges, self._kappa, cutoff2)
