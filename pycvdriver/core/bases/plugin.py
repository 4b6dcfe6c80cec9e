"""The action that runs a plugin.

A plugin's class derives from none of ours that the engine calls. It is an object of its own, which this action calls,
so no name that its author chooses can take the place of one of ours.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.user_code import checked_array, user_code


class PluginAction(Differentiable):
    # The user's class, and its keywords by the attribute here that each is read into.
    definition: ClassVar[Any]
    plugin_keywords: ClassVar[dict[str, str]]
    plugin: Any

    def setup(self) -> None:
        with user_code(self.name):
            self.definition(self)
        if self.plugin.ordered:
            self.schedule = Schedule.IN_ORDER

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        with self._blaming(inputs):
            return super().evaluate(inputs)

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        with self._blaming(inputs):
            return super().pull_back(inputs, forces)

    def _blaming(self, inputs: Inputs) -> AbstractContextManager[None]:
        return user_code(f"On the frames from step {inputs.steps[0]} to {inputs.steps[-1]}, {self.name}")

    def checked_result(self, returned: Any, frames: int) -> Array:
        """What the plugin's `forward` returned, once its shape has been checked."""
        shape = (len(self.values), frames, *map(int, self.values[0].shape))
        return checked_array(returned, "The result of forward", shape[len(self.values) == 1 :], shape)

    def components_first(self, results: Array) -> Array:
        """From a `formula`'s (frames, components, ...) to the (components, frames, ...) that `forward` gives."""
        shape = (len(self.values), *map(int, self.values[0].shape))
        checked_array(results[0], "The result of formula", shape[len(self.values) == 1 :], shape)
        return np.moveaxis(results.reshape(len(results), *shape), 0, 1)

    def frames_first(self, force: Array) -> Array:
        return force if len(self.values) == 1 else np.moveaxis(force, 0, 1)
