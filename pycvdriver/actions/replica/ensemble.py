from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.exchange import Exchange
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import TEMP_DOC, thermal_energy
from pycvdriver.core.bases.function import TakesArguments
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import flag, keyword
from pycvdriver.core.numerics.per_frame import power, sum_of_rows, table_of


@action("ENSEMBLE")
class Ensemble(TakesArguments):
    """The average of each argument over the replicas of `--multi`, and one of its moments.

    The mean is μ = Σ w x, summed over the replicas. The weights w are equal or, with REWEIGHT, in proportion to
    exp(V / kT), where V is the last argument: a bias, in the unit of energy. The moment of order m is Σ w xᵐ or, with
    CENTRAL, Σ w (x - μ)ᵐ. POWER raises both to a power. A periodic argument is averaged as a plain number.

    As in a simulation, a force on the results moves only the atoms of the replica that applies it. Restraints on such
    averages are those of Best and Vendruscolo, J. Am. Chem. Soc. 126, 8090 (2004).

    ```plumed
    d: DISTANCE ATOMS=1,10
    r: RESTRAINT ARG=d AT=0.5 KAPPA=10
    plain: ENSEMBLE ARG=d MOMENT=2 CENTRAL
    weighted: ENSEMBLE ARG=d,r.bias REWEIGHT TEMP=300
    PRINT ARG=plain.d,plain.d_m,weighted.d FILE=COLVAR
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "NAME": "For each argument, under its own name: the mean.",
        "NAME_m": "With MOMENT: the moment.",
    }

    reweights: bool = flag("REWEIGHT", "The last argument is a bias, which gives each replica its weight.")
    temperature: float | None = keyword("TEMP", f"{TEMP_DOC} Only REWEIGHT needs it.", default=None)
    order: float = keyword("MOMENT", "Add the moment of this order, which cannot be 1; 0 means none.", default=0.0)
    central: bool = flag("CENTRAL", "Take the moment about the mean.")
    exponent: float = keyword("POWER", "Raise the mean and the moment to this power; 0 means none.", default=0.0)

    def setup(self) -> None:
        self.require_scalars()
        if self.order == 1:
            raise self.error("MOMENT cannot be 1: that is the mean.", "MOMENT")
        if self.central and not self.order:
            raise self.error("CENTRAL needs MOMENT.", "CENTRAL")
        averaged = self.args[:-1] if self.reweights else self.args
        if not averaged:
            raise self.error("With REWEIGHT, ARG needs the values to average, and then the bias.", "ARG")
        self._kt = thermal_energy(self, self.temperature) if self.reweights else 0.0
        self._exchange = Exchange(
            self, ARG=len(self.args), REWEIGHT=self.reweights, TEMP=self._kt, MOMENT=self.order, CENTRAL=self.central
        )
        if self._exchange.replicas == 1:
            self.note("Without --multi there is one replica, so ENSEMBLE averages nothing.")
        for suffix in ("", "_m") if self.order else ("",):
            for arg in averaged:
                self.add_value(arg.name + suffix)

    def advance(self, inputs: Inputs) -> Array:
        return self._exchange.gather(table_of(*inputs.args))

    def _samples(self, inputs: Inputs) -> tuple[Array, Array]:
        """The values to average, (replicas, frames, values), and their weights, (replicas, frames, 1)."""
        x = inputs.memory.transpose(1, 0, 2).copy()
        # Finite differences change this replica's arguments, but not its memory.
        x[self._exchange.replica] = table_of(*inputs.args)
        if not self.reweights:
            return x, np.full((*x.shape[:2], 1), 1 / len(x))
        weights = np.exp((x[..., -1:] - x[..., -1:].max(axis=0)) / self._kt)
        return x[..., :-1], weights / sum_of_rows(weights)

    def _averages(self, x: Array, weights: Array) -> list[Array]:
        """The means and, with MOMENT, the moments, before POWER."""
        mean = sum_of_rows(weights * x)
        return (
            [mean, sum_of_rows(weights * power(x - mean if self.central else x, self.order))] if self.order else [mean]
        )

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        results = np.concatenate(self._averages(*self._samples(inputs)), axis=1)
        return list(np.ascontiguousarray((power(results, self.exponent) if self.exponent else results).T))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        x, weights = self._samples(inputs)
        averages, own_x, own_weight = (
            self._averages(x, weights),
            x[self._exchange.replica],
            weights[self._exchange.replica],
        )
        # The derivatives of each average by this replica's x, and by its V / kT, but for the factor `own_weight`.
        by_x, by_bias = [np.ones_like(own_x)], [own_x - averages[0]]
        if self.order:
            origin = averages[0] if self.central else 0.0
            # A central moment also changes through the mean.
            by_mean = -self.order * sum_of_rows(weights * power(x - origin, self.order - 1)) if self.central else 0.0
            by_x.append(self.order * power(own_x - origin, self.order - 1) + by_mean)
            by_bias.append(power(own_x - origin, self.order) - averages[1] + by_mean * by_bias[0])
        on_args = np.zeros((len(self.args), len(own_x)))
        for number, force in enumerate(forces):
            if force is None:
                continue
            kind, place = divmod(number, own_x.shape[1])
            outer = self.exponent * power(averages[kind][:, place], self.exponent - 1) if self.exponent else 1.0
            scaled = force * outer * own_weight[:, 0]
            on_args[place] += scaled * by_x[kind][:, place]
            if self.reweights:
                on_args[-1] += scaled * by_bias[kind][:, place] / self._kt
        return Forces.on_arguments(inputs, on_args)
