from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import own_value
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import keyword


@action("EXTRACV")
class ExtraCv(Action):
    """A variable that the simulation's own engine computed. `--extracv NAME=FILE[:COLUMN]` supplies it.

    The file has one row for each frame, in any form that `--energy` reads, and its numbers are used as they are. The
    column is by default the one called NAME or, if the columns have no names, the only one besides the time. A bias on
    the variable has no forces on the atoms, and asking for them is an error. Without the flag the variable is 0, as in
    `plumed driver`, with a warning.

    ```plumed
    coupling: EXTRACV NAME=lambda
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The variable, also called NAME. As in PLUMED, `*` skips one labelled NAME."
    }

    variable: str = keyword("NAME", "The engine's name for it.")

    def setup(self) -> None:
        value = own_value(self)
        value.name = self.label
        self.builder.values.add(self.label, value, in_star=self.label != self.variable)
        self.builder.values.add_alias(self.variable, value)
        if supplied := self.builder.extra_cvs.get(self.variable):
            self.args, value.differentiable = [supplied], False
            value.loses_forces = "--extracv holds no forces, so those on the atoms cannot be computed."

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        if not self.args:
            advice = f"Supply it with --extracv {self.variable}=FILE[:COLUMN]."
            self.warn(f"A trajectory does not hold {self.variable}, so it is 0. {advice}", "NAME")

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return inputs.args or [np.zeros(len(inputs.steps))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()
