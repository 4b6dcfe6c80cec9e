"""Values that never change."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value


class Fixed(Action):
    numbers: Array

    def setup(self) -> None:
        self.add_value("", self.numbers.shape)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.broadcast_to(self.numbers, (len(inputs.steps), *self.numbers.shape))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


def fixed(owner: Action, numbers: Array) -> Value:
    return value_of(owner, Fixed, numbers=numbers)
