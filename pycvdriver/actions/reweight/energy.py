from collections.abc import Sequence
from typing import ClassVar

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Inputs


@action("ENERGY")
class Energy(Action):
    """The potential energy, which `--energy FILE[:COLUMN]` supplies, one row for each frame.

    Without that flag it is 0, as in `plumed driver`, and a warning names the outputs that this affects.
    With it, a bias on the energy has no forces on the atoms, and asking for them is an error.

    ```plumed
    energy: ENERGY
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The energy."}

    def setup(self) -> None:
        self.args = [self.builder.energy]
        value = self.add_value()
        value.loses_forces = self.builder.energy.loses_forces
        value.differentiable = not value.loses_forces

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return inputs.args

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()
