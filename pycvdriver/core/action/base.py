"""What every action has. Most derive from a narrower class, such as Colvar or Function."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.action import finite_differences
from pycvdriver.core.action.broken_molecules import Molecule, WholenessCheck
from pycvdriver.core.action.schedule import LaterBiases, Placement, Schedule
from pycvdriver.core.data.atom_requests import AtomRequest
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.length import is_variable
from pycvdriver.core.data.update_gate import UpdateGate
from pycvdriver.core.data.value import Box, Domain, Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keyword_parsing import bind_keywords
from pycvdriver.core.input.keywords import flag
from pycvdriver.errors import InputError, Location
from pycvdriver.language.statements import Word

_NO_ATOMS = AtomRequest(np.empty(0, np.int64), [])


class Sibling(NamedTuple):
    """What lets the plan evaluate an action in one call with others of its class."""

    # Its settings that theirs must equal; it is hashed.
    key: object
    # Its numbers that theirs may differ in.
    parameters: ArrayLike = ()


class Action:
    """Reads its keywords, declares its inputs and values in `setup`, and computes them in `evaluate`.

    Several threads call `evaluate` and `pull_back` at once, on different blocks. They must change
    nothing, and must give each frame the same bits whatever other frames share its block.
    """

    # What it computes, for the manual: a name ("" for the plain value) and its description.
    outputs: ClassVar[dict[str, str]] = {}
    placement: ClassVar[Placement] = Placement.ORDINARY
    schedule = Schedule.ANY_ORDER
    # The steps on which it acts of its own accord; 0 if it only serves others.
    stride = 0
    # It takes derivatives of its arguments, and so reads all that they depend on, through `inputs.frames`.
    reads_upstream = False

    def __init__(
        self, name: str, label: str, words: Sequence[Word], location: Location, builder: Builder, **preset: Any
    ) -> None:
        """Read the keywords and call `setup`. A sub-action has no label, and gets `preset` attributes in place of
        words.
        """
        self.name, self.label, self.location = name, label, location
        self.builder, self.options, self.units, self._log = builder, builder.options, builder.units, builder.log
        self.args: list[Value] = []
        # More values to read. They follow the arguments in `inputs.args`, and get no force.
        self.extra_args: list[Value] = []
        self.requested = _NO_ATOMS
        self.box: Box | None = None
        self.values: list[Value] = []
        # All that `add_value` made. It may then have left them to its sub-actions to compute.
        self.added_values: list[Value] = []
        # Holds what `advance` gives.
        self.memory = Value(f"{label} memory")
        # Each is called with the inputs before `evaluate`, and may warn or raise an error.
        self.checks: list[Callable[[Inputs], None]] = []
        vars(self).update(preset)
        self.keywords = bind_keywords(self, name, words, builder, location, preset)
        self.setup()

    @classmethod
    def implied_arguments(cls, given: Mapping[str, str]) -> str:
        """For --only, from a statement's keywords as text: what it reads without naming it, as ARG would."""
        return ""

    @classmethod
    def later_biases_felt(cls, given: Mapping[str, str]) -> LaterBiases:
        return LaterBiases.NONE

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

    def as_sibling(self, backward: bool) -> Sibling | None:
        """For the forward or the backward pass; None if it must run alone. Its arguments are scalars."""
        return None

    def evaluate_siblings(self, inputs: Inputs, parameters: Array) -> Sequence[Array]:
        """As `evaluate`, to the last bit, for n siblings: a (frames, n, *shape) array for each of `values`.

        `parameters` is (n, ...), each argument is (frames, n), and the positions are theirs end to end.
        """
        raise NotImplementedError

    def pull_back_siblings(self, inputs: Inputs, parameters: Array, forces: Sequence[Array | None]) -> Forces:
        """As `pull_back`, with arrays shaped as in `evaluate_siblings`. The virial is that of them all."""
        raise NotImplementedError

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        """Called once the whole input is known. `read` has the values that later actions read and, for each
        `Positions`, which atoms. The action may then request more atoms.
        """

    @property
    def update_gate(self) -> UpdateGate | None:
        """For an action that changes a file or its memory on some frames only: what chooses them."""
        return None

    def given(self, keyword: str) -> bool:
        return keyword in self.keywords

    def where(self, keyword: str) -> Location:
        return self.keywords.where(keyword)

    def error(self, message: str, keyword: str = "") -> InputError:
        return InputError(message, self.where(keyword))

    def warn(self, message: str, keyword: str = "") -> None:
        self._log.warn(message, self.where(keyword))

    def note(self, message: str) -> None:
        self._log.note(message, self.location)

    def require_equal(
        self, first: tuple[int, ...], second: tuple[int, ...], message: Callable[[], str], keyword: str = "ARG"
    ) -> None:
        """Two shapes of arguments must be equal. If one holds a `Length`, that is checked as the run goes."""

        def check(_: object = None) -> None:
            if [*map(int, first)] != [*map(int, second)]:
                raise self.error(message(), keyword)

        if len(first) != len(second):
            raise self.error(message(), keyword)
        if not is_variable(*first, *second):
            check()
        elif first != second:
            self.checks.append(check)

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
        self.requested, self.box = self.builder.atoms.request(ids), self.builder.turned_box

    def expect_whole(
        self,
        makes_whole: bool,
        reference: Array | None = None,
        rows: slice = slice(None),
        weighted: BoolArray | None = None,
    ) -> None:
        """Warn if the box cuts these of the requested atoms, even after `make_whole` if the action applies that."""
        start, stop, _ = rows.indices(len(self.requested.ids))
        if stop - start > 1:
            molecule = Molecule(self.requested.ids, slice(start, stop), makes_whole, reference, weighted)
            self.checks.append(WholenessCheck(molecule, self.name, self.location, self.builder))

    def add_value(self, component: str = "", shape: tuple[int, ...] = (), domain: Domain | None = None) -> Value:
        value = Value(f"{self.label}.{component}" if component and self.label else self.label, shape, domain)
        if self.label:
            self.builder.values.add(self.label, value)
        self.values.append(value)
        self.added_values.append(value)
        return value


class Differentiable(Action):
    """An action whose derivatives the user may swap for finite differences."""

    numerical_derivatives: bool = flag("NUMERICAL_DERIVATIVES", "Take derivatives by finite differences.")


class KeywordGroup:
    """Keywords that several actions take, with what is done with them. An action declares it with `keyword_group()`."""

    def __init__(self, owner: Action) -> None:
        self.owner = owner
