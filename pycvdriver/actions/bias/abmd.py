import time
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.bias import Bias
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import keyword
from pycvdriver.core.numerics.per_frame import contiguous, sum_of_rows


@action("ABMD")
class Ratchet(Bias):
    """Adiabatic bias: a ratchet that lets each argument approach TO, and resists its going back.

    With ρ = (x - TO)², and ρm the least ρ so far, the bias is KAPPA (ρ - ρm)² / 2. The method is that of
    Marchi and Ballone, J. Chem. Phys. 110, 3697 (1999).

    KAPPA is in units of energy per the argument's unit to the fourth power.

    ```plumed
    d: DISTANCE ATOMS=1,10
    ratchet: ABMD ARG=d TO=0.2 KAPPA=5 MIN=0.01
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "bias": "The energy.",
        "NAME_min": "ρm, for each argument.",
        "force2": "The sum of the squared forces on the arguments.",
    }
    schedule = Schedule.EVERY_FRAME

    targets: list[float] = keyword("TO", "The target of each argument.", per_argument=True)
    kappa: list[float] = keyword("KAPPA", "The force constant of each.", per_argument=True)
    least: list[float] = keyword("MIN", "The first ρm of each; if negative, the first ρ.", -1.0, per_argument=True)
    noise: list[float] = keyword(
        "NOISE", "Half the spread of a random step of ρm on each frame.", 0.0, per_argument=True
    )
    seeds: list[int] = keyword("SEED", "The seed of each one's noise; by default, the clock.", None, per_argument=True)

    def setup(self) -> None:
        self.require_scalars()
        for name in ("bias", *(f"{arg.name}_min" for arg in self.args), "force2"):
            self.add_value(name)
        self._ratchets = [np.array([*own, np.nan]) for own in zip(self.least, self.noise, strict=True)]
        seeds = (int(time.time()) if seed is None else seed for seed in self.seeds)
        self._generators = [kernels.numerics.random.new_generator(seed) for seed in seeds]

    def _offsets(self, inputs: Inputs) -> Array:
        triples = zip(self.args, inputs.args, self.targets, strict=True)
        return np.array([arg.difference(x.reshape(-1), target) for arg, x, target in triples])

    def advance(self, inputs: Inputs) -> Array:
        """(frames, 2, arguments): ρm, and whether the ratchet pushes."""
        own = zip(self._offsets(inputs), self._ratchets, self._generators, strict=True)
        return np.array([kernels.metad.abmd.follow(contiguous(d * d), *state) for d, *state in own], float).T

    def _terms(self, inputs: Inputs) -> Array:
        """Each argument's energy, with its first and second derivatives."""
        (least, pushes), d = inputs.memory.transpose(1, 2, 0), self._offsets(inputs)
        kappa, excess = pushes * np.array(self.kappa)[:, None], d * d - least
        return np.array([0.5 * kappa * excess * excess, 2 * kappa * excess * d, kappa * (2 * excess + 4 * d * d)])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        energies, slopes, _ = self._terms(inputs)
        return [sum_of_rows(energies), *inputs.memory[:, 0].T, sum_of_rows(slopes * slopes)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        (_, slopes, curvatures), packed = self._terms(inputs), stack_forces(forces)
        on_args = slopes * (packed[0] + 2 * packed[-1] * curvatures)
        return Forces.on_arguments(inputs, on_args)
