"""Base classes for quantities computed from other values."""

from collections.abc import Collection, Sequence
from functools import cached_property
from types import ModuleType
from typing import Annotated, Any

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.autodiff import BlockFormula
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.sparse import follow_sparsity
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Domain, Entries, Value
from pycvdriver.core.input.builder import Scope
from pycvdriver.core.input.keywords import numbered
from pycvdriver.errors import InputError, Location
from pycvdriver.language.items import value_items
from pycvdriver.language.statements import Word


def _read_periodicity(text: str, _: Scope) -> Domain | None:
    ends = value_items(text)
    if len(ends) == 2:
        return Domain.between(*ends)
    if text.upper() != "NO":
        raise InputError(f"Expected NO, or the two ends of the domain as in -pi,pi; got {text}.")
    return None


Periodicity = Annotated[Domain | None, _read_periodicity]
PERIODIC_DOC = "NO, or the ends of the result's periodic domain, as in -pi,pi."


def _read_before_updates(text: str, scope: Scope) -> list[Value]:
    return [value.before_update or value for value in scope.values.parse(text)]


# Unlike `Arguments`, these may be too large to hold, since a function may need only some elements of a matrix.
Operands = Annotated[list[Value], _read_before_updates]


class TakesArguments(Differentiable):
    args: Operands = numbered("ARG", "The values to act on: labels, label.component, wildcards or a (regex).")

    @property
    def shape(self) -> tuple[int, ...]:
        """The one shape of the arguments that are not scalars."""
        widest = max(self.args, key=lambda arg: (arg.size, len(arg.shape)))
        for arg in self.args:
            if arg.size != 1 and arg.shape != widest.shape:
                raise self.error(f"{arg.name} has the shape {arg.shape}, but {widest.name} has {widest.shape}.", "ARG")
        return widest.shape

    def refuse_periodic_arguments(self) -> None:
        for arg in self.args:
            if arg.domain:
                raise self.error(f"{self.name} cannot take the periodic value {arg.name}.", "ARG")


class Function(TakesArguments):
    """An element-wise function, so it serves scalars, vectors and matrices. Scalars go with every element."""

    lists_through = True

    def __init__(
        self, name: str, label: str, words: Sequence[Word], location: Location, scope: Scope, **preset: Any
    ) -> None:
        super().__init__(name, label, words, location, scope, **preset)
        if not self.is_plugin() and len(self.shape) == 2:
            follow_sparsity(self, self._is_zero_without)

    def _is_zero_without(self, zeroed: Collection[int]) -> bool:
        """Whether the result is surely 0 where these arguments are."""
        return len(zeroed) == len(self.args) and not self.forward(np.zeros((len(self.args), 1, 1))).any()

    def setup(self) -> None:
        self.add_value("", self.shape)

    def formula(self, x: Any, xp: ModuleType) -> Any:
        """In place of `forward` and `backward`: the result for one frame, written with `xp` for NumPy."""
        raise InputError(f"{self.name} must define formula() or forward().")

    def forward(self, x: Array) -> Array:
        """From (arguments, frames, *shape) to (frames, *shape), after an axis of components if there are several."""
        return self.from_frames(self._formula.values(np.moveaxis(x, 0, 1)))

    def backward(self, x: Array, force: Array) -> Array | None:
        """From a force shaped as the result of `forward`, to one shaped as `x`. None asks for finite differences."""
        from_formula = type(self).forward is Function.forward
        forces = self._formula.pull_back(self.to_frames(force), np.moveaxis(x, 0, 1)) if from_formula else None
        return None if forces is None else np.moveaxis(forces[0], 0, 1)

    @cached_property
    def _formula(self) -> BlockFormula:
        return BlockFormula(lambda xp, x: self.formula(x, xp), sum(arg.size for arg in self.args), differentiated=1)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return list(self.unpack(self.forward(self._stacked(inputs)), len(inputs.steps)))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        x = self._stacked(inputs)
        result = self.backward(x, self.pack(forces))
        if result is None:
            return super().pull_back(inputs, forces)
        return Forces.on_arguments(inputs, self.checked(result, "The result of backward", x.shape))

    def _stacked(self, inputs: Inputs) -> Array:
        frames = len(inputs.steps)
        shape = inputs.args[0].shape[1:] if isinstance(self.args[0], Entries) else self.values[0].shape
        x = np.empty((len(self.args), frames, *shape))
        for row, arg, numbers in zip(x, self.args, inputs.args, strict=True):
            row[...] = numbers.reshape(frames, *[1] * len(shape)) if arg.size == 1 else numbers
        return x
