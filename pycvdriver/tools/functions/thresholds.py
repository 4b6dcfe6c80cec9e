"""Element-wise smooth tests: below, above or between."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action, Sibling
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.bases.function import Function
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.value import Value
from pycvdriver.core.numerics.vec3 import ratio
from pycvdriver.tools.functions.switching import Switch


class Switched(Function):
    """s(x), or 1 - s(x) if `rising`. With `squared`, the argument is x²."""

    function: Switch
    rising = False
    squared = False

    def setup(self) -> None:
        if self.only_argument().domain:
            name = self.args[0].name or self.name
            raise self.error(f"A switching function cannot take the periodic value {name}. BETWEEN can.", "ARG")
        self.add_value("", self.shape)

    def _falling(self, x: Array) -> tuple[Array, Array]:
        if not self.squared:
            return self.function.of(x)
        r = np.sqrt(np.maximum(x, 0.0))
        values, slopes = self.function.of(r)
        return values, ratio(slopes, 2 * r)

    def forward(self, x: Array) -> Array:
        values = self.function.values_of(np.sqrt(np.maximum(x[0], 0.0)) if self.squared else x[0])
        return 1 - values if self.rising else values

    def as_sibling(self, backward: bool) -> Sibling | None:
        """Siblings have the same keywords but for ARG. A sub-action has none to compare, so it runs alone."""
        words = tuple(word.text for word in self.keywords.words if not word.text.upper().startswith("ARG"))
        return Sibling(words) if words else None

    def evaluate_siblings(self, inputs: Inputs, parameters: Array) -> Sequence[Array]:
        return [self.forward(np.array(inputs.args))]

    def pull_back_siblings(self, inputs: Inputs, parameters: Array, forces: Sequence[Array | None]) -> Forces:
        return Forces(list(self.backward(np.array(inputs.args), stack_forces(forces))))

    def backward(self, x: Array, force: Array) -> Array:
        return (-force if self.rising else force) * self._falling(x)[1]


def switched(owner: Action, value: Value, switch: Switch, rising: bool = False, squared: bool = False) -> Value:
    return value_of(owner, Switched, value, function=switch, rising=rising, squared=squared)
