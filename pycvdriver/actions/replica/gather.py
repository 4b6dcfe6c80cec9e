from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.exchange import Exchange
from pycvdriver.core.action.grids import on_same_grid, with_slopes
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import own_value
from pycvdriver.core.bases.function import TakesArguments
from pycvdriver.core.data.block import Forces, Inputs


@action("GATHER_REPLICAS")
class GatherReplicas(TakesArguments):
    """Gives every replica of `--multi` the value that ARG has in each of them, on the same frame.

    The argument may be a scalar, a vector, a matrix or a grid, and the results have its shape, unit and periodic
    domain. A force on a replica's own component reaches its atoms; the other components are constants to it.

    ```plumed
    d: DISTANCE ATOMS=1,10
    all: GATHER_REPLICAS ARG=d
    PRINT ARG=all.* FILE=COLVAR
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"rep-1, rep-2, ...": "The argument in replica 0, in replica 1, and so on."}

    def setup(self) -> None:
        arg = self.only_argument()
        self._exchange = Exchange(self, ARG=(None if arg.is_variable else arg.shape, arg.domain))
        self.extra_args = with_slopes(arg)[1:]
        for replica in range(self._exchange.replicas):
            value = self.add_value(f"rep-{replica + 1}", arg.shape, arg.domain)
            value.differentiable = arg.differentiable
            if arg.grid:
                on_same_grid(arg.grid, value, *(own_value(self, arg.shape) for _ in self.extra_args))

    def advance(self, inputs: Inputs) -> Array:
        """(frames, replicas, the value and then its slopes, *shape)."""
        return self._exchange.gather(np.stack(inputs.args, axis=1))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        # Finite differences change this replica's arguments, but not its memory.
        return [
            own if replica == self._exchange.replica else inputs.memory[:, replica, place].copy()
            for replica in range(self._exchange.replicas)
            for place, own in enumerate(inputs.args)
        ]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        force = forces[self._exchange.replica * len(inputs.args)]
        return Forces(None if force is None else [force])
