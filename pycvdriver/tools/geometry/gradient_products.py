"""The dot products of the gradients of scalars with respect to the atoms."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.backward import leading_to, pulled_alone
from pycvdriver.core.action.base import Action
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.numerics.per_frame import sum_per_frame


class GradientProducts(Action):
    """The dot products of its arguments' gradients with respect to the atoms, on the multiples of `pace`."""

    pace: int
    reads_upstream = True

    def setup(self) -> None:
        self._positions = self.builder.atoms.positions
        self._paths = [leading_to(arg, self.builder.makers) for arg in self.args]
        self.add_value("", (len(self.args), len(self.args)))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        products, chosen = np.zeros((len(inputs.steps), *self.values[0].shape)), inputs.steps % self.pace == 0
        if due := inputs.frames.where(chosen):
            pulled = (pulled_alone(arg, 0, path, due) for arg, path in zip(self.args, self._paths, strict=True))
            gradients = [own.force_or_zero(self._positions) for own in pulled]
            products[chosen] = np.array([[sum_per_frame(a * b) for a in gradients] for b in gradients]).T
        return [products]
