"""Base classes for potentials. A bias is where the backward pass starts."""

from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, NamedTuple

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


class Field(NamedTuple):
    """A bias as it now stands, for an earlier action that needs its force before the bias has run."""

    # From one frame's arguments to the slope of the energy along each.
    gradient: Callable[[Array], Array]
    # It changes only at the end of frames whose steps are multiples of this; never if it is 0.
    pace: int = 0


class Bias(TakesArguments):
    """Its first value is the energy `bias`, which the engine pushes with a force of -STRIDE."""

    stride: PositiveCount = keyword("STRIDE", "Apply the force only on these steps, multiplied by STRIDE.", default=1)

    def as_field(self) -> Field | None:
        """None if its force depends on more than its arguments and its past, or may change on any frame."""
        return None


def bias_weight(bias: Bias, frames: Frames) -> Array:
    """A bias acts only on its own steps, and then as strongly as for all the steps between."""
    return np.where(frames.steps % bias.stride == 0, float(bias.stride), 0.0)


def with_own_force(
    action: Action, frames: Frames, forces: list[Array | None], joined: bool = False
) -> list[Array | None]:
    """The forces on an action's values, with its own if it is a bias. Those of `joined` siblings have a second axis."""
    if not isinstance(action, Bias):
        return forces
    weights = bias_weight(action, frames)
    return [(0 if forces[0] is None else forces[0]) - (weights[:, None] if joined else weights), *forces[1:]]


def pull_back_with_bias(action: Action, frames: Frames) -> None:
    pull_back_through(action, frames, with_own_force(action, frames, [*map(frames.force, action.values)]))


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

    def as_field(self) -> Field | None:
        def gradient(x: Array) -> Array:
            displacements = (arg.difference(x[i : i + 1], self.at[i]) for i, arg in enumerate(self.args))
            return np.concatenate([self.potential(*own)[1] for own in enumerate(displacements)])

        return Field(gradient)

    def _potentials(self, inputs: Inputs) -> Iterator[tuple[Array, Array, Array | float]]:
        for i, (arg, x) in enumerate(zip(self.args, inputs.args, strict=True)):
            yield self.potential(i, arg.difference(x, self.at[i]))
