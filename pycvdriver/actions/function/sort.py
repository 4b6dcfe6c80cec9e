from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.function import TakesArguments
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.numerics.per_frame import table_of


@action("SORT")
class Sort(TakesArguments):
    """The arguments, or their elements, in increasing order.

    ```plumed
    d1: DISTANCE ATOMS=1,10
    d2: DISTANCE ATOMS=1,11
    d3: DISTANCE ATOMS=1,12
    sorted: SORT ARG=d1,d2,d3
    RESTRAINT ARG=sorted.1 AT=0.3 KAPPA=100
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"1, 2, 3, ...": "The smallest, the second smallest, and so on."}

    def setup(self) -> None:
        self.refuse_periodic_arguments()
        for rank in range(sum(arg.size for arg in self.args)):
            self.add_value(str(rank + 1))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return list(np.sort(table_of(*inputs.args), axis=1, kind="stable").T)

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        order = np.argsort(table_of(*inputs.args), axis=1, kind="stable")
        unsorted = np.empty(order.shape)
        np.put_along_axis(unsorted, order, stack_forces(forces).reshape(len(forces), -1).T, axis=1)
        return Forces.on_columns(inputs, unsorted)
