from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import PositiveCount, keyword, numbered
from pycvdriver.core.numerics.per_frame import sum_of_rows, table_of


@action("LOCALENSEMBLE")
class LocalEnsemble(Differentiable):
    """Averages variables over copies within one system, such as the equal chains of an oligomer.

    ARG1 lists the variables of the first copy, ARG2 those of the second, and so on. Result i is the mean of item i of
    all the lists, in its unit. A periodic argument is averaged as a plain number.

    ```plumed
    a: DISTANCE ATOMS=1,10
    b: DISTANCE ATOMS=21,30
    chains: LOCALENSEMBLE NUM=2 ARG1=a ARG2=b
    PRINT ARG=chains.a FILE=COLVAR
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"NAME": "For each value of ARG1, under its own name: the mean."}

    copies: list[Operands] = numbered("ARG", "The variables of one copy.")
    count: PositiveCount = keyword("NUM", "The number of copies.")

    def setup(self) -> None:
        if len(self.copies) != self.count:
            raise self.error(f"NUM is {self.count}, but ARG1, ARG2 and so on give {len(self.copies)} copies.", "NUM")
        if len({len(copy) for copy in self.copies}) > 1:
            lengths = ", ".join(str(len(copy)) for copy in self.copies)
            raise self.error(f"Every copy needs the same number of values, and these have {lengths}.", "ARG")
        self.args = [arg for copy in self.copies for arg in copy]
        self.require_scalars()
        for arg in self.copies[0]:
            self.add_value(arg.name)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        x = table_of(*inputs.args).T.reshape(self.count, len(self.values), -1)
        return list(sum_of_rows(x * (1 / self.count)))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        shares = [np.zeros(len(inputs.steps)) if force is None else force / self.count for force in forces]
        return Forces.on_arguments(inputs, shares * self.count)
