"""The node of the DAG. Most actions derive from a narrower class, such as Colvar or Function."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action import finite_differences
from pycvdriver.core.action.broken_molecules import Molecule, WholenessCheck
from pycvdriver.core.data.atom_requests import AtomRequest
from pycvdriver.core.data.block import Forces, Frames, Inputs
from pycvdriver.core.data.value import Domain, Entries, Value
from pycvdriver.core.input.builder import Scope
from pycvdriver.core.input.keyword_parsing import bind_keywords
from pycvdriver.core.input.keywords import flag
from pycvdriver.errors import InputError, Location, StoppedAtFrame
from pycvdriver.language.statements import Word

_NO_ATOMS = AtomRequest(np.empty(0, np.int64), [])


class Action:
    """Reads its keywords, declares its inputs and values in `setup`, and computes them in `evaluate`.

    Several threads call `evaluate` and `pull_back` at once, on different blocks. They must change
    nothing, and must give each frame the same bits whatever other frames share its block.
    """

    # Must come before every action that is not of this kind or `any_order`.
    is_setup: ClassVar[bool] = False
    any_order: ClassVar[bool] = False
    # No setup action may follow it, though it is one itself.
    ends_setup: ClassVar[bool] = False
    # What it computes, for the manual: a name ("" for the plain value) and its description.
    outputs: ClassVar[dict[str, str]] = {}

    # An action with memory is ordered: it, and all that depends on it, sees the blocks in order.
    ordered = False
    # If it is ordered, its values depend on the frames that came before.
    needs_every_frame = False
    # It runs code that may share variables with another such action, and may have effects of its own.
    shares_state: ClassVar[bool] = False
    # It reads a row of a file for each frame, so it runs whenever it is due, and can end a run without atoms.
    reads_rows = False
    # It takes derivatives of its arguments, and so reads all that they depend on.
    reads_upstream = False
    # The steps on which it acts of its own accord; 0 if it only serves others.
    stride = 0
    # DUMPDERIVATIVES lists the inputs of its vectors and matrices in place of their elements.
    lists_through: ClassVar[bool] = False
    # The columns of zeros that PLUMED's DUMPDERIVATIVES puts after its inputs.
    idle_derivatives = 0

    def __init__(
        self, name: str, label: str, words: Sequence[Word], location: Location, scope: Scope, **preset: Any
    ) -> None:
        """A part of another action has no label, and has `preset` attributes in place of words."""
        self.name, self.label, self.location, self.scope = name, label, location, scope
        self.args: list[Value] = []
        self.requested = _NO_ATOMS
        self.box, self.reads_box = scope.box, False
        self.values: list[Value] = []
        # All that `add_value` made. It may then have left them to its parts to compute.
        self.added_values: list[Value] = []
        self._memory = Value(f"{label} memory")
        self._words = list(words)
        self._wholeness_checks: list[WholenessCheck] = []
        vars(self).update(preset)
        self._given = bind_keywords(self, name, words, scope, preset)
        self.setup()

    @classmethod
    def is_plugin(cls) -> bool:
        return not cls.__module__.startswith("pycvdriver.")

    def setup(self) -> None:
        """Check the keywords, request atoms and add values."""

    def advance(self, inputs: Inputs) -> Sequence[Any] | NDArray[Any] | None:
        """Move an ordered action through these frames. What it returns for each is `inputs.memory`.

        An array, with a leading axis of frames and any shape or dtype, stays an array.
        """
        return None

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        """One array for each of `values`."""
        return []

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        """Turn forces on `values` into forces on the inputs: multiply by the transposed Jacobian.

        The default is by central differences.
        """
        return finite_differences.central(self, inputs, forces)

    # For `setup`.

    def given(self, keyword: str) -> bool:
        return keyword in self._given

    def add_keywords(self, texts: Sequence[str]) -> None:
        """Read more keywords, as if they stood on the line."""
        self._words += [Word(text, self.location) for text in texts]
        self._given = bind_keywords(self, self.name, self._words, self.scope)

    def where(self, keyword: str) -> Location:
        return self._given.get(keyword, self.location)

    def error(self, message: str, keyword: str = "") -> InputError:
        return InputError(message, self.where(keyword))

    def refuse_together(self, keyword: str, *others: str) -> None:
        for other in others:
            if self.given(keyword) and self.given(other):
                raise self.error(f"{keyword} and {other} cannot be used together.", other)

    def require_for(self, needed: str, *others: str) -> None:
        for other in others:
            if self.given(other) and not self.given(needed):
                raise self.error(f"{other} needs {needed}.", other)

    def require_together(self, keyword: str, other: str) -> None:
        self.require_for(keyword, other)
        self.require_for(other, keyword)

    def check_lengths(self, count: int, **lists: Sequence[Any]) -> None:
        """Each is named by its keyword, and may also be empty."""
        for name, given in lists.items():
            if len(given) not in (0, count):
                raise self.error(f"{name} needs {count} item{'s' * (count > 1)}, not {len(given)}.", name)

    def require_scalars(self) -> None:
        for arg in self.args:
            if arg.size != 1:
                raise self.error(f"{self.name} takes scalars, and {arg.name} has {arg.size} elements.", "ARG")

    def only_argument(self) -> Value:
        if len(self.args) != 1:
            raise self.error(f"{self.name} takes one argument, not {len(self.args)}.", "ARG")
        return self.args[0]

    def request_atoms(self, ids: IntArray) -> None:
        """The atoms, and the box with them, become inputs."""
        self.requested, self.box, self.reads_box = self.scope.atoms.request(ids), self.scope.turned_box, True

    def expect_whole(self, makes_whole: bool, reference: Array | None = None, rows: slice = slice(None)) -> None:
        """Warn if the box cuts these of the requested atoms, even after `make_whole` if the action applies that."""
        start, stop, _ = rows.indices(len(self.requested.ids))
        if stop - start > 1:
            molecule = Molecule(self.requested.ids, slice(start, stop), makes_whole, reference)
            self._wholeness_checks.append(WholenessCheck(molecule, self.name, self.location, self.scope))

    def add_value(self, component: str = "", shape: tuple[int, ...] = (), domain: Domain | None = None) -> Value:
        value = Value(f"{self.label}.{component}" if component and self.label else self.label, shape, domain)
        if self.label:
            self.scope.values.add(self.label, value)
        self.values.append(value)
        self.added_values.append(value)
        return value

    # For the engine.

    @property
    def dependencies(self) -> list[Value]:
        return [*self.args, *(part.source for part in self.requested.parts), *([self.box] if self.reads_box else [])]

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        """Learn which values later actions read and, of each `Positions`, which atoms. It may then request more."""

    def gather(self, frames: Frames) -> Inputs:
        memory = frames.get(self._memory) if self._memory in frames.block.values else None
        args = [frames.get(arg) for arg in self.args]
        return Inputs(frames.times, frames.steps, args, frames.positions(self.requested), frames.cell(self.box), memory)

    def remember(self, frames: Frames) -> None:
        try:
            memory = self.advance(self.gather(frames))
        except StoppedAtFrame as stop:
            memory, stop.error.location = stop.memory, stop.error.location or self.location
            frames.block.fail_at(int(frames.index[len(memory)]), stop.error)
            frames = Frames(frames.block, frames.index[: len(memory)])
        if memory is not None:
            frames.set(
                self._memory, memory if isinstance(memory, np.ndarray) else np.fromiter(memory, object, len(frames))
            )

    def lists_inputs_of(self, arg: Value) -> bool:
        """For DUMPDERIVATIVES: whether the inputs of this argument stand in for it."""
        return not arg.name or (self.lists_through and bool(arg.shape))

    def atoms_listed(self, inputs: Inputs) -> Sequence[IntArray | slice] | None:
        """For DUMPDERIVATIVES: the rows of the requested atoms that each frame uses, if they change."""
        return None

    def arguments_listed(self, inputs: Inputs) -> Sequence[IntArray] | None:
        """For DUMPDERIVATIVES: the elements of a function's arguments that each frame uses, if they change."""
        return None

    def compute(self, frames: Frames) -> None:
        inputs = self.gather(frames)
        for check in self._wholeness_checks:
            check(inputs)
        for value, numbers in zip(self.values, self.evaluate(inputs), strict=True):
            frames.set(value, value.wrapped(numbers))

    def input_forces(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return self.pull_back(inputs, forces)


class Differentiable(Action):
    """An action whose derivatives the user may swap for finite differences."""

    numerical_derivatives: bool = flag("NUMERICAL_DERIVATIVES", "Take derivatives by finite differences.")

    def input_forces(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        if self.numerical_derivatives:
            return finite_differences.one_sided(self, inputs, forces)
        return self.pull_back(inputs, forces)

    def unpack(self, result: Array, frames: int) -> Array:
        """What a `forward` returned, as (values, frames, *shape)."""
        if isinstance(self.values[0], Entries):
            return result.reshape(len(self.values), frames, -1)
        shape = (len(self.values), frames, *self.values[0].shape)
        if self.is_plugin():
            result = self.checked(result, "The result of forward", shape[len(self.values) == 1 :], shape)
        return np.reshape(result, shape)

    def checked(self, returned: Any, what: str, *shapes: tuple[int, ...]) -> Array:
        array = np.asarray(returned, np.float64)
        if array.shape not in shapes:
            raise InputError(f"{what} must have the shape {shapes[0]}, not {array.shape}.")
        return array

    def from_frames(self, results: Array) -> Array:
        """From what a `formula` gave for each frame, to what a `forward` gives."""
        shape = (len(self.values), *self.values[0].shape)
        self.checked(results[0], "The result of formula", shape[len(self.values) == 1 :], shape)
        return np.moveaxis(results.reshape(len(results), *shape), 0, 1)

    def to_frames(self, force: Array) -> Array:
        return force if len(self.values) == 1 else np.moveaxis(force, 0, 1)

    def pack(self, forces: Sequence[Array | None]) -> Array:
        """The force for a `backward`: (frames, *shape), after an axis of components if there are several."""
        some = next(force for force in forces if force is not None)
        return some if len(forces) == 1 else np.stack([np.zeros_like(some) if f is None else f for f in forces])
