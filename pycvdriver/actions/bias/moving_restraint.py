import itertools
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import named, own_value
from pycvdriver.core.bases.bias import Bias
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import keyword, numbered_from_zero, one_of
from pycvdriver.core.numerics.per_frame import sum_of_rows


@action("MOVINGRESTRAINT")
class MovingRestraint(Bias):
    """A harmonic restraint, KAPPA (x - AT)² / 2, whose centre and stiffness change linearly from step to step.

    They stay as they are before the first STEP and after the last, and over a stretch that does not give them.

    KAPPA is in units of energy per the argument's unit squared, and the work is an energy. This is the steered
    molecular dynamics of Grubmüller, Heymann and Tavan, Science 271, 997 (1996).

    ```plumed
    d: DISTANCE ATOMS=1,10
    pull: MOVINGRESTRAINT ARG=d STEP0=0 AT0=0.2 KAPPA0=50 STEP1=1000 AT1=1.2 STEP2=2000 KAPPA2=0
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "bias": "The energy.",
        "force2": "The sum of the squared forces on the arguments.",
        "NAME_cntr, NAME_work, NAME_kappa": "For each argument: the centre, the work so far, and the stiffness.",
        "work": "The work of changing the restraint, by the trapezium rule over the frames.",
    }

    steps: dict[int, int] = numbered_from_zero("STEP", "The steps, in increasing order.")
    centres: dict[int, list[float]] = numbered_from_zero(
        "AT", "The centre for each argument, at the STEP of this number."
    )
    stiffness: dict[int, list[float]] = numbered_from_zero("KAPPA", "The force constant for each argument there.")
    sides: list[Annotated[str, one_of("B", "U", "L")]] = keyword(
        "VERSE", "For each argument: act above the centre (U), below it (L), or on both sides.", "B", per_argument=True
    )

    def setup(self) -> None:
        self.require_scalars()
        steps = list(self.steps.values())
        if list(self.steps) != list(range(len(steps))) or steps != sorted(steps):
            raise self.error("STEP0, STEP1 and so on must leave no gap, and must not decrease.", "STEP")
        self._knots = np.array(steps)
        self._centres, self._stiffness = self._filled("AT", self.centres), self._filled("KAPPA", self.stiffness)
        *works, work = subaction(self, _Work, *self.args, restraint=self).values
        self.add_value("bias")
        self.add_value("force2")
        for arg, own_work in zip(self.args, works, strict=True):
            for name, value in (("cntr", own_value(self)), ("work", own_work), ("kappa", own_value(self))):
                named(self, value, f".{arg.name}_{name}")
        named(self, work, ".work")

    def _filled(self, name: str, given: dict[int, list[float]]) -> Array:
        """AT or KAPPA as (arguments, steps). A STEP that does not give it keeps that of the one before."""
        if 0 not in given or max(given) >= len(self.steps):
            raise self.error(f"{name}0 is needed, and each {name} needs the STEP of its number.", name)
        if any(len(numbers) != len(self.args) for numbers in given.values()):
            raise self.error(f"Each {name} needs one number for each argument: {len(self.args)}.", name)
        return np.array(
            [given[latest] for latest in itertools.accumulate((n * (n in given) for n in self.steps), max)]
        ).T

    def springs(self, inputs: Inputs) -> Array:
        """(3, arguments, frames): the centre, the stiffness, and the stretch, which is 0 on a side that is free."""
        knots, last = self._knots, len(self._knots) - 1
        before = np.where(inputs.steps <= knots[0], 0, np.searchsorted(knots, inputs.steps, side="right") - 1)
        after = np.minimum(before + 1, last)
        share = ((inputs.steps - knots[before]) / np.maximum(knots[after] - knots[before], 1)).clip(0) * (before < last)
        springs = []
        for arg, x, centres, kappa, side in zip(
            self.args, inputs.args, self._centres, self._stiffness, self.sides, strict=True
        ):
            centre = centres[before] + share * arg.difference(centres[after], centres[before])
            stretch = arg.difference(x.reshape(-1), centre)
            acts = ~({"U": 1, "L": -1, "B": 0}[side] * stretch < 0)
            springs.append([centre, (1 - share) * kappa[before] + share * kappa[after], stretch * acts])
        return np.array(springs).transpose(1, 0, 2)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        centres, kappa, stretch = self.springs(inputs)
        pulls = kappa * stretch
        return [
            sum_of_rows(0.5 * pulls * stretch),
            sum_of_rows(pulls * pulls),
            *itertools.chain(*zip(centres, kappa, strict=True)),
        ]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        (_, kappa, stretch), (on_bias, on_force2, *_) = self.springs(inputs), stack_forces(forces)
        on_args = kappa * stretch * (on_bias + 2 * on_force2 * kappa)
        return Forces.on_arguments(inputs, on_args)


class _Work(Action):
    """The work that moving the restraint has done on each argument, and then their total."""

    schedule = Schedule.EVERY_FRAME
    restraint: MovingRestraint

    def setup(self) -> None:
        self._latest: Array | None = None
        self._work = np.zeros((len(self.args), 1))
        for _ in range(len(self.args) + 1):
            self.add_value()

    def advance(self, inputs: Inputs) -> Array:
        now = self.restraint.springs(inputs)
        centres, kappa, stretch = np.concatenate([now[..., :1] if self._latest is None else self._latest, now], axis=2)
        moves = np.array([arg.difference(own[1:], own[:-1]) for arg, own in zip(self.args, centres, strict=True)])
        pulls, energies = -kappa * stretch, 0.5 * stretch * stretch
        done = 0.5 * ((pulls[:, 1:] + pulls[:, :-1]) * moves + (energies[:, 1:] + energies[:, :-1]) * np.diff(kappa))
        work = np.cumsum(np.hstack([self._work, done]), axis=1)
        self._latest, self._work = now[..., -1:], work[:, -1:]
        return work[:, 1:].T

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [*inputs.memory.T, sum_of_rows(inputs.memory.T)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()
