"""Base classes for potentials. A bias is where the backward pass starts."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.backward import pull_back_through
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.siblings import with_parameters
from pycvdriver.core.action.value_names import as_result, own_value
from pycvdriver.core.bases.function import TakesArguments
from pycvdriver.core.data.block import Forces, Frames, Inputs
from pycvdriver.core.input.keywords import PositiveCount, keyword
from pycvdriver.core.numerics.per_frame import for_each_element, sum_per_frame


class Bias(TakesArguments):
    """Its first value is the energy `bias`, which the engine pushes with a force of -STRIDE."""

    stride: PositiveCount = keyword("STRIDE", "Apply the force only on these steps, multiplied by STRIDE.", default=1)


def bias_weight(bias: Bias, frames: Frames) -> Array:
    """A bias acts only on its own steps, and then as strongly as for all the steps between."""
    return np.where(frames.steps % bias.stride == 0, float(bias.stride), 0.0)


def pull_back_with_bias(action: Action, frames: Frames) -> None:
    """Pass back the forces on any action's values, and its own if it is a bias."""
    forces = [frames.force(value) for value in action.values]
    if isinstance(action, Bias):
        forces[0] = (0 if forces[0] is None else forces[0]) - bias_weight(action, frames)
    pull_back_through(action, frames, forces)


class SeparableBias(Bias):
    """A sum of one potential for each argument and element, as a function of its distance from AT."""

    outputs: ClassVar[dict[str, str]] = {
        "bias": "The energy.",
        "force2": "The sum of the squared forces on the arguments.",
    }

    # The keywords in which siblings may differ, by attribute.
    per_sibling: ClassVar[tuple[str, ...]] = ()

    at: list[float] = keyword("AT", "The position for each argument.", per_argument=True)

    def potential(self, i: int, displacement: Array) -> tuple[Array, Array, Array | float]:
        """Argument i's energy, with its first and second derivatives."""
        raise NotImplementedError

    def setup(self) -> None:
        for name in ("bias", "force2"):
            if any(arg.shape for arg in self.args):
                as_result(self, own_value(self), name)
            else:
                self.add_value(name)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        bias, force2 = np.zeros((2, len(inputs.steps)))
        for energy, slope, _ in self._potentials(inputs):
            bias += sum_per_frame(energy)
            force2 += sum_per_frame(slope * slope)
        return bias, force2

    def evaluate_siblings(self, inputs: Inputs, parameters: Array) -> Sequence[Array]:
        bias, force2 = np.zeros((2, len(inputs.steps), len(parameters)))
        for energy, slope, _ in with_parameters(self, self.per_sibling, parameters)._potentials(inputs):
            bias += energy
            force2 += slope * slope
        return bias, force2

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        on_bias, on_force2 = forces
        on_args = []
        for _, slope, curvature in self._potentials(inputs):
            force = np.zeros_like(slope) if on_bias is None else for_each_element(on_bias, slope) * slope
            on_args.append(
                force if on_force2 is None else force + for_each_element(on_force2, slope) * 2 * slope * curvature
            )
        return Forces(on_args)

    def pull_back_siblings(self, inputs: Inputs, parameters: Array, forces: Sequence[Array | None]) -> Forces:
        on_bias, on_force2 = (0.0 if force is None else force for force in forces)
        potentials = with_parameters(self, self.per_sibling, parameters)._potentials(inputs)
        if forces[1] is None:
            return Forces([on_bias * slope for _, slope, _ in potentials])
        return Forces([on_bias * slope + on_force2 * 2 * slope * curvature for _, slope, curvature in potentials])

    def _potentials(self, inputs: Inputs) -> Iterator[tuple[Array, Array, Array | float]]:
        for i, (arg, x) in enumerate(zip(self.args, inputs.args, strict=True)):
            yield self.potential(i, arg.difference(x, self.at[i]))
