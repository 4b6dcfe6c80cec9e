import math
from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.data.value import Condition
from pycvdriver.core.input.keywords import Arguments, PositiveCount, flag, keyword, numbered


@action("UPDATE_IF")
class UpdateIf(Action):
    """Lets the outputs that follow write only on frames where every argument is within its bounds.

    It holds until an UPDATE_IF with END, or the end of the input. Blocks may be nested.
    It does not hold back forces, COMMITTOR or DEBUG.

    ```plumed
    d: DISTANCE ATOMS=1,10
    UPDATE_IF ARG=d LESS_THAN=0.7
    DUMPATOMS ATOMS=1-10 FILE=bound.xyz
    UPDATE_IF END
    ```
    """

    args: Arguments = numbered("ARG", "The scalars to test.", default=[])
    upper: list[float] = keyword("LESS_THAN", "An upper bound for each.", default=math.inf, per_argument=True)
    lower: list[float] = keyword("MORE_THAN", "A lower bound for each.", default=-math.inf, per_argument=True)
    stride: PositiveCount = keyword("STRIDE", "Decide on these steps, and keep to that until the next.", default=1)
    end: bool = flag("END", "Close the innermost block.")

    def setup(self) -> None:
        self.keywords.refuse_together("END", "LESS_THAN", "MORE_THAN")
        if self.end:
            if not self.builder.conditions:
                raise self.error("There is no open UPDATE_IF to end.", "END")
            self.builder.conditions = self.builder.conditions[:-1]
            return
        if not self.args:
            raise self.error("UPDATE_IF needs ARG=, or END.")
        self.require_scalars()
        if self.options.step_divisor % self.stride:
            self.schedule = Schedule.IN_ORDER
        self._open = False
        condition = Condition(f"{self.label} condition")
        self.values.append(condition)
        self.builder.conditions += (condition,)

    def _within(self, inputs: Inputs) -> BoolArray:
        outside = np.zeros(len(inputs.steps), bool)
        for x, lower, upper in zip(inputs.args, self.lower, self.upper, strict=True):
            outside |= (x.reshape(-1) <= lower) | (x.reshape(-1) >= upper)
        return ~outside

    def advance(self, inputs: Inputs) -> Sequence[bool]:
        due = inputs.steps % self.stride == 0
        decisions = np.append(self._open, self._within(inputs)[due])
        self._open = bool(decisions[-1])
        return list(decisions[np.cumsum(due)])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.array(inputs.memory if self.schedule.is_ordered else self._within(inputs), np.float64)]
