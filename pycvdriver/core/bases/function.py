"""Base classes for quantities computed from other values."""

import functools
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.finite_differences import CENTRAL_STEP
from pycvdriver.core.action.grids import follow_grid
from pycvdriver.core.action.sparse import follow_sparsity
from pycvdriver.core.data.block import Forces, Inputs, stack_forces, unstack
from pycvdriver.core.data.value import Domain, Entries, Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import numbered
from pycvdriver.errors import InputError, Location
from pycvdriver.language.items import value_items
from pycvdriver.language.statements import Word


def _read_periodicity(text: str, _: Builder) -> Domain | None:
    ends = value_items(text)
    if len(ends) == 2:
        return Domain.between(*ends)
    if text.upper() != "NO":
        raise InputError(f"Expected NO, or the two ends of the domain as in -pi,pi; got {text}.")
    return None


Periodicity = Annotated[Domain | None, _read_periodicity]
PERIODIC_DOC = "NO, or the ends of the result's periodic domain, as in -pi,pi."


def _read_before_updates(text: str, builder: Builder) -> list[Value]:
    return [value.before_update or value for value in builder.values.parse(text)]


# Unlike `Arguments`, these may be too large to hold, since a function may need only some elements of a matrix.
Operands = Annotated[list[Value], _read_before_updates]


def _unlike_shapes(first: Value, second: Value) -> str:
    return f"{first.name} has the shape {first.shape}, but {second.name} has {second.shape}."


class TakesArguments(Differentiable):
    args: Operands = numbered("ARG", "The values to act on: labels, label.component, wildcards or a (regex).")

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The one shape of the arguments that are not scalars."""
        widest = max(self.args, key=lambda arg: (arg.size, len(arg.shape)))
        for arg in self.args:
            if arg.size != 1:
                self.require_equal(arg.shape, widest.shape, functools.partial(_unlike_shapes, arg, widest))
        return widest.shape

    def refuse_periodic_arguments(self) -> None:
        for arg in self.args:
            if arg.domain:
                raise self.error(f"{self.name} cannot take the periodic value {arg.name}.", "ARG")


class Function(TakesArguments):
    """An element-wise function, so it serves scalars, vectors, matrices and grids. Scalars go with every element."""

    def __init__(
        self, name: str, label: str, words: Sequence[Word], location: Location, builder: Builder, **preset: Any
    ) -> None:
        super().__init__(name, label, words, location, builder, **preset)
        self.carry_storage()

    def setup(self) -> None:
        self.add_value("", self.shape)

    def forward(self, x: Array) -> Array:
        """From (arguments, frames, *shape) to (frames, *shape), after an axis of components if there are several."""
        raise NotImplementedError

    def backward(self, x: Array, force: Array) -> Array | None:
        """From a force shaped as the result of `forward`, to one shaped as `x`. None asks for finite differences."""
        return None

    def carry_storage(self) -> None:
        """A function of a grid is a grid, and one of sparse matrices is computed only where it needs to be."""
        for index, value in enumerate(self.values):
            follow_grid(self, value, functools.partial(self._partials, index))
        if len(self.shape) == 2:
            follow_sparsity(self, self._is_zero_without)

    def _partials(self, index: int, x: Array) -> Array:
        unit = [np.ones(x.shape[1:]) if i == index else None for i in range(len(self.values))]
        if (partials := self.backward(x, stack_forces(unit))) is not None:
            return partials.reshape(x.shape)
        steps = CENTRAL_STEP * np.eye(len(x))[:, :, None, None]
        changes = np.array([self.forward(x + step) - self.forward(x - step) for step in steps])
        return changes.reshape(len(x), -1, *x.shape[1:])[:, index] / (2 * CENTRAL_STEP)

    def _is_zero_without(self, zeroed: Collection[int]) -> bool:
        """Whether the result is surely 0 where these arguments are."""
        return len(zeroed) == len(self.args) and not self.forward(np.zeros((len(self.args), 1, 1))).any()

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return unstack(self.forward(self._stacked(inputs)), self.values, len(inputs.steps))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        result = self.backward(self._stacked(inputs), stack_forces(forces))
        return super().pull_back(inputs, forces) if result is None else Forces.on_arguments(inputs, result)

    def _stacked(self, inputs: Inputs) -> Array:
        frames = len(inputs.steps)
        shape = inputs.args[0].shape[1:] if isinstance(self.args[0], Entries) else self.values[0].shape
        x = np.empty((len(self.args), frames, *shape))
        for row, arg, numbers in zip(x, self.args, inputs.args, strict=True):
            row[...] = numbers.reshape(frames, *[1] * len(shape)) if arg.size == 1 else numbers
        return x
