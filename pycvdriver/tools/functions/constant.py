"""Values that never change."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.constants import GivesConstants
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value


class Fixed(GivesConstants):
    numbers: Array

    def setup(self) -> None:
        self.add_value("", self.numbers.shape)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.broadcast_to(self.numbers, (len(inputs.steps), *self.numbers.shape))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


def fixed(owner: Action, numbers: Array) -> Value:
    return value_of(owner, Fixed, numbers=numbers)


class FixedScalars(Action):
    """One scalar for each of `constants`."""

    constants: list[Array]

    def setup(self) -> None:
        for _ in self.constants:
            self.add_value()

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return list(np.broadcast_to(np.array(self.constants)[:, None], (len(self.constants), len(inputs.steps))))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


def repeated(constants: Sequence[Array], inputs: Inputs) -> list[Array]:
    return [np.broadcast_to(constant, (len(inputs.steps), *constant.shape)) for constant in constants]


def constant_of(owner: Action, value: Value) -> Array | None:
    """The numbers of an earlier value, if it never changes. Its action then has `constants`, one for each value."""
    maker = owner.builder.makers[value]
    constants: list[Array] | None = getattr(maker, "constants", None)
    is_ours = type(maker).__module__.startswith("pycvdriver.")
    return constants[maker.values.index(value)] if constants and is_ours else None
