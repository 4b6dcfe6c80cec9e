from collections.abc import Sequence
from typing import ClassVar

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Inputs


@action("TIME")
class Time(Differentiable):
    """The time of the frame: its step times `--timestep`, in the input's unit of time.

    ```plumed
    t: TIME
    d: DISTANCE ATOMS=1,10
    drift: CUSTOM ARG=d,t FUNC=x-0.01*y PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The time."}

    def setup(self) -> None:
        self.add_value()

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.times]
