"""The base class of the ECV_ actions, each of which defines a set of states for OPES_EXPANDED."""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.temperature import thermal_energy
from pycvdriver.core.bases.function import TakesArguments
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import keyword
from pycvdriver.errors import InputError

MOST_STATES = 1_000_000
_LIKELY_STATES = 100

# What files call a state: a word for each variable.
Label = tuple[str, ...]


class States(NamedTuple):
    """The states of one ECV_ action. The arrays are (variables, states), and give Δu as in an `Expansion`."""

    labels: list[Label]
    slopes: Array
    centres: Array
    inverse_widths: Array

    @classmethod
    def linear(cls, labels: list[Label], slopes: Array) -> "States":
        return cls(labels, slopes, np.zeros_like(slopes), np.zeros_like(slopes))

    def with_unbiased(self) -> "States":
        """With one more state in front, P0, whose Δu is 0."""
        slopes, centres, inverse_widths = (np.pad(table, ((0, 0), (1, 0))) for table in self[1:])
        return States([("P0",) * len(slopes), *self.labels], slopes, centres, inverse_widths)


def check_count(states: float) -> None:
    if not states <= MOST_STATES:
        raise InputError(f"This would make {states:,.0f} states, and the limit is {MOST_STATES:,}.")


class ExpansionVariables(TakesArguments):
    """It passes its arguments on unchanged. OPES_EXPANDED asks it for the states, and computes their Δu itself."""

    outputs: ClassVar[dict[str, str]] = {"NAME": "The argument NAME, unchanged. Give them all to OPES_EXPANDED."}

    temperature: float = keyword("TEMP", "The temperature of the simulation, if not that of --kt.", default=None)

    # The most that one variable adds to the first estimate of a state's reduced free energy.
    cap = math.inf
    lower_half = False
    # The states, unless they depend on what is observed.
    states: States

    def setup(self) -> None:
        self.require_scalars()
        self.kt = thermal_energy(self, self.temperature)
        for arg in self.args:
            self.add_value(arg.name, domain=arg.domain)
        self.define_states()

    def define_states(self) -> None:
        """Check the keywords and, unless the number of states is left to the data, set `states`."""
        raise NotImplementedError

    def states_for(self, observed: Array) -> States:
        """The states for a new run, which has observed these unbiased frames: (frames, variables)."""
        return self.states

    def states_like(self, labels: Sequence[Label]) -> States:
        """The states for a restart from a file that names these."""
        return self.states

    def likely_count(self) -> int:
        """How many states there may be, for the memory budget."""
        return len(self.states.labels) if hasattr(self, "states") else _LIKELY_STATES

    def word_pattern(self) -> str:
        """A regular expression for one variable's part of a state's name, such as the 300 in DeltaF_300_0.5."""
        return "[^_]+"

    def require_arguments(self, count: int, what: str) -> None:
        if len(self.args) != count:
            raise self.error(f"{self.name} takes {what}.", "ARG")

    def checked_barrier(self, barrier: float) -> float:
        if barrier < 0:
            raise self.error("BARRIER cannot be negative.", "BARRIER")
        return barrier

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [x.reshape(-1) for x in inputs.args]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        pairs = zip(inputs.args, forces, strict=True)
        return Forces([np.zeros_like(x) if force is None else force.reshape(x.shape) for x, force in pairs])
