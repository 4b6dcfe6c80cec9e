"""States whose energies are linear in the arguments."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from pycvdriver.actions.opes.expansions import ExpansionVariables, Label, States
from pycvdriver.actions.opes.ladders import Ladder, Range, rungs_needed
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import Count, flag, keyword


@action("ECV_LINEAR")
class Linear(ExpansionVariables):
    """States for OPES_EXPANDED along a coupling λ, as in thermodynamic integration.

        Δu = (λ - LAMBDA) ΔU / kT

    Δu is a state's energy less that of the simulation, in kT. The argument ΔU is the derivative of the energy by λ,
    in the unit of energy unless DIMENSIONLESS is given. The method is that of Invernizzi, Piaggi and Parrinello,
    Phys. Rev. X 10, 041034 (2020).

    ```plumed
    d: DISTANCE ATOMS=1,10
    du: CUSTOM ARG=d FUNC=10*x^2 PERIODIC=NO
    ecv: ECV_LINEAR ARG=du TEMP=300 LAMBDA_STEPS=5
    opes: OPES_EXPANDED ARG=ecv.* PACE=500
    ```
    """

    simulated: float = keyword("LAMBDA", "The λ of the simulation.", default=0.0)
    low: float = keyword("LAMBDA_MIN", "The lowest λ.", default=0.0)
    high: float = keyword("LAMBDA_MAX", "The highest λ.", default=1.0)
    steps: Count = keyword("LAMBDA_STEPS", "The number of states; 0 leaves it to the observed frames.", default=0)
    listed: list[float] = keyword("LAMBDA_SET_ALL", "Every λ, from low to high.", default=[])
    dimensionless: bool = flag("DIMENSIONLESS", "Do not divide by kT.")
    geometric: bool = flag("GEOM_SPACING", "Space the states evenly in log λ.")

    def define_states(self) -> None:
        self.require_arguments(1, "one argument, the difference in energy")
        self._beta = beta = 1.0 if self.dimensionless else 1 / self.kt
        given = Range("LAMBDA", self.low, self.high, self.steps, self.listed)
        ends, shift = given.ends(self, 0, 1), beta * self.simulated if self.geometric else None
        self._ladder = Ladder(given, ends, lambda coupling: beta * (coupling - self.simulated), shift)
        if shift is not None and not self.listed and self._ladder.count != 1 and self._ladder.first + shift <= 0:
            raise self.error("GEOM_SPACING needs a positive LAMBDA_MIN.", "GEOM_SPACING")

    def states_for(self, observed: Array) -> States:
        return self._states(lambda: rungs_needed(self._ladder.first, self._ladder.last, observed[:, 0]))

    def states_like(self, labels: Sequence[Label]) -> States:
        return self._states(lambda: len(set(labels)))

    def _states(self, count: Callable[[], int]) -> States:
        slopes = self._ladder.rungs(count)
        return States.linear([(f"{slope / self._beta + self.simulated:g}",) for slope in slopes], np.array([slopes]))


@action("ECV_CUSTOM")
class Custom(ExpansionVariables):
    """States for OPES_EXPANDED, one for each argument.

        Δu = ΔU / kT

    The argument ΔU is that state's energy less the simulation's, in the unit of energy unless DIMENSIONLESS is
    given. Without ADD_P0, the first argument is also added to every later state, as it is in PLUMED. The method is
    that of Invernizzi, Piaggi and Parrinello, Phys. Rev. X 10, 041034 (2020).

    ```plumed
    d: DISTANCE ATOMS=1,10
    near: CUSTOM ARG=d FUNC=20*(x-0.3)^2 PERIODIC=NO
    far: CUSTOM ARG=d FUNC=20*(x-0.9)^2 PERIODIC=NO
    ecv: ECV_CUSTOM ARG=near,far TEMP=300 ADD_P0
    opes: OPES_EXPANDED ARG=ecv.* PACE=500
    ```
    """

    add_unbiased: bool = flag("ADD_P0", "Add the unbiased state.")
    dimensionless: bool = flag("DIMENSIONLESS", "Do not divide the arguments or BARRIER by kT.")
    barrier: float | None = keyword("BARRIER", "About the most that a first estimate of ΔF may be.", default=None)

    def define_states(self) -> None:
        beta, count = 1.0 if self.dimensionless else 1 / self.kt, len(self.args)
        if self.barrier is not None:
            self.cap = self.checked_barrier(self.barrier) * beta
        labels = [tuple(arg.name if arg is own else "NaN" for arg in self.args) for own in self.args]
        self.states = States.linear(labels, beta * np.eye(count))
        if self.add_unbiased:
            self.states = self.states.with_unbiased()
        elif count > 1:
            # A slip of PLUMED's, but it is the bias that a simulation felt, and so the one to reweight by.
            self.states.slopes[0] = beta
            self.warn(f"Without ADD_P0, {self.args[0].name} is added to every later state, as it is in PLUMED.")

    def word_pattern(self) -> str:
        return "|".join(["P0", "NaN", *(re.escape(arg.name) for arg in self.args)])
