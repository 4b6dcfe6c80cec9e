"""The logarithm of a frame's weight, for LOGWEIGHTS."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import TEMP_DOC, boltzmann, thermal_energy
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.input.keywords import Arguments, Positive, keyword
from pycvdriver.errors import InputError
from pycvdriver.language.terms import Term, total
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.symbolic import function_of


class _LogWeight(Action):
    outputs: ClassVar[dict[str, str]] = {"": "The logarithm of the weight."}

    temperature: float = keyword("TEMP", TEMP_DOC, default=None)


@action("REWEIGHT_BIAS")
class ReweightBias(_LogWeight):
    """The logarithm of the weight that undoes some biases: their sum, divided by kT.

    The result V / kT has no units. See Torrie and Valleau, J. Comput. Phys. 23, 187 (1977).

    ```plumed
    d: DISTANCE ATOMS=1,10
    RESTRAINT ARG=d AT=0.5 KAPPA=10
    weight: REWEIGHT_BIAS TEMP=300
    ```
    """

    component: ClassVar[str] = "bias"

    args: Operands = keyword("ARG", "The biases; by default, `*.bias`.", default=[])

    @classmethod
    def implied_arguments(cls, given: Mapping[str, str]) -> str:
        return "" if "ARG" in given else f"*.{cls.component}"

    def setup(self) -> None:
        kt = thermal_energy(self, self.temperature)
        try:
            self.args = self.args or self.builder.values.parse(f"*.{self.component}")
        except InputError:
            self.warn(f"No earlier action has a component {self.component}, so all the weights are equal.")
        self.require_scalars()
        biases = self.args or [fixed(self, np.zeros(()))]
        named(self, function_of(self, lambda *energies: total(energies) / kt, *biases))


@action("REWEIGHT_METAD")
class ReweightMetad(ReweightBias):
    """As REWEIGHT_BIAS, for the bias less c(t), which METAD gives with CALC_RCT.

    The method is that of Tiwary and Parrinello, J. Phys. Chem. B 119, 736 (2015).

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    metad: METAD ARG=phi SIGMA=0.3 HEIGHT=1 PACE=500 TEMP=300 GRID_MIN=-pi GRID_MAX=pi CALC_RCT
    weight: REWEIGHT_METAD TEMP=300
    ```
    """

    component = "rbias"

    args: Operands = keyword("ARG", "The biases; by default, `*.rbias`.", default=[])


@action("REWEIGHT_TEMP_PRESS")
class ReweightTemperatureAndPressure(_LogWeight):
    """The logarithm of the weight for another temperature or pressure: (β - β') E + (β p - β' p') V.

    Pressures are in units of energy per volume: 1 bar is 0.06022140857 kJ/mol/nm³.

    ```plumed
    e: READ FILE=earlier.colvar VALUES=energy IGNORE_TIME IGNORE_FORCES
    v: VOLUME
    weight: REWEIGHT_TEMP_PRESS TEMP=300 REWEIGHT_TEMP=350 ENERGY=e PRESSURE=0.06 VOLUME=v
    ```
    """

    energies: Arguments = keyword("ENERGY", "The energy, for another temperature.", default=[])
    volumes: Arguments = keyword("VOLUME", "The volume, if the simulation was at constant pressure.", default=[])
    new_temperature: Positive | None = keyword("REWEIGHT_TEMP", "The new temperature.", default=None)
    pressure: float | None = keyword("PRESSURE", "The pressure of the simulation.", default=None)
    new_pressure: float | None = keyword("REWEIGHT_PRESSURE", "The new pressure.", default=None)

    def setup(self) -> None:
        self.keywords.require_together("REWEIGHT_TEMP", "ENERGY")
        self.keywords.require_together("PRESSURE", "VOLUME")
        self.keywords.require_for("PRESSURE", "REWEIGHT_PRESSURE")
        if self.new_temperature is None and self.new_pressure is None:
            raise self.error(f"{self.name} needs REWEIGHT_TEMP=, REWEIGHT_PRESSURE= or both.")
        self.args, count = [*self.energies, *self.volumes], len(self.energies)
        self.require_scalars()
        beta, pressure = 1 / thermal_energy(self, self.temperature), self.pressure or 0.0
        new_beta = 1 / (boltzmann(self.units) * self.new_temperature) if self.new_temperature else beta
        per_volume = beta * pressure - new_beta * (pressure if self.new_pressure is None else self.new_pressure)

        def log_weight(*x: Term) -> Term:
            return (beta - new_beta) * total(x[:count]) + per_volume * total(x[count:])

        named(self, function_of(self, log_weight, *self.args))
