from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.bias import Bias
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.numerics.per_frame import for_each_element, sum_per_frame


@action("BIASVALUE")
class BiasValue(Bias):
    """Uses the arguments themselves as energies.

    The arguments are taken to be in the input's unit of energy.

    ```plumed
    d: DISTANCE ATOMS=1,10
    morse: CUSTOM ARG=d FUNC=10*(1-exp(-2*(x-0.4)))^2 PERIODIC=NO
    b: BIASVALUE ARG=morse
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "bias": "The sum of the arguments.",
        "NAME_bias": "The share of the argument NAME.",
    }

    def setup(self) -> None:
        self.add_value("bias")
        for arg in self.args:
            self.add_value(f"{arg.name}_bias")

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        shares = [sum_per_frame(x) for x in inputs.args]
        return [sum(shares, np.zeros(len(inputs.steps))), *shares]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        on_total, *on_shares = stack_forces(forces)
        return Forces(
            [for_each_element(on_total + on_share, x) for on_share, x in zip(on_shares, inputs.args, strict=True)]
        )
