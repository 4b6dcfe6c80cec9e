import functools
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.analysis.collect import Collect
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import as_matrix, derive, on_pattern, stored
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.data.value import Lazy, Pattern, Titles, Value
from pycvdriver.core.input.keywords import Arguments, PositiveCount, flag, keyword, numbered
from pycvdriver.errors import InputError, located
from pycvdriver.language.expressions import parse_integer
from pycvdriver.tools.functions.concatenate import common_domain
from pycvdriver.tools.functions.constant import Fixed


@action("ONES")
class Ones(Fixed):
    """A vector of ones. A matrix times it gives the sum of each row.

    ```plumed
    contacts: CONTACT_MATRIX GROUP=1-7 R_0=0.5
    ones: ONES SIZE=7
    neighbours: MATRIX_VECTOR_PRODUCT ARG=contacts,ones
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The vector."}

    size: PositiveCount = keyword("SIZE", "The number of elements.")

    def setup(self) -> None:
        with located(self.where("SIZE")):
            require_room(self.size, f"{self.size:,} ones", "Check SIZE.")
        self.numbers = np.ones(self.size if self.size > 1 else ())
        super().setup()


class Elements(Action):
    """Some elements of its one argument. `index` takes all frames, and an array of places along each other axis."""

    index: tuple[slice | int | IntArray, ...]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.args[0][self.index]]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        on_elements = np.zeros(inputs.args[0].shape)
        on_elements[self.index] = forces[0]
        return Forces([on_elements])


@action("SELECT_COMPONENTS")
class SelectComponents(Action):
    """A vector of some elements of a vector or a matrix, in the order that they have there.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    ends: SELECT_COMPONENTS ARG=d COMPONENTS=1,3
    contacts: CONTACT_MATRIX GROUP=1-4 R_0=0.5
    pair: SELECT_COMPONENTS ARG=contacts COMPONENTS=1.2,3.4
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The vector."}

    operands: Operands = keyword("ARG", "The vector or matrix.")
    elements: list[str] = keyword("COMPONENTS", "The elements, counted from 1; row.column for a matrix.")

    def setup(self) -> None:
        source = only_value(self, self.operands, "a vector or a matrix", 1, 2)
        with located(self.where("COMPONENTS")):
            places = [_place(text, source.name, source.shape) for text in self.elements]
            if len(set(places)) < len(places):
                raise InputError("An element is named twice.")
        if places != sorted(places):
            self.warn(f"As in PLUMED, the elements keep their order in {source.name}, not that of COMPONENTS.")
        value = named(self, Value("", (len(places),), source.domain))
        made = subaction(self, Elements, source, index=(slice(None), *np.array(sorted(places)).T), values=[value])
        if source.is_variable:
            made.checks.append(lambda inputs: self._check_places(source, inputs.args[0].shape[1:]))

    def _check_places(self, source: Value, shape: tuple[int, ...]) -> None:
        with located(self.where("COMPONENTS")):
            for text in self.elements:
                _place(text, source.name, shape)


def _place(text: str, name: str, shape: tuple[int, ...]) -> tuple[int, ...]:
    index = tuple(parse_integer(number) - 1 for number in text.split("."))
    if len(index) != len(shape) or not all(0 <= i < n for i, n in zip(index, shape, strict=True)):
        raise InputError(f"{name} has no element {text}; its last is {'.'.join(map(str, shape))}.")
    return index


def only_value(owner: Action, values: list[Value], what: str, *ranks: int) -> Value:
    if len(values) != 1 or len(values[0].shape) not in ranks:
        raise owner.error(f"{owner.name} takes one argument, which is {what}.", "ARG")
    return values[0]


@action("VSTACK")
class VStack(Action):
    """A matrix with the given vectors as its columns.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 COMPONENTS
    bonds: VSTACK ARG=d.x,d.y,d.z
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The matrix."}

    args: Operands = numbered("ARG", "Vectors of one length.")
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        first = self.args[0]
        for arg in self.args:
            self.require_equal(arg.shape or (1,), (first.size,), functools.partial(_not_a_column, arg, first))
        makers = [self.builder.makers.get(arg) for arg in self.args]
        # As in PLUMED, a collected series goes by the name of what was collected.
        names = [m.args[0].name if isinstance(m, Collect) else a.name for a, m in zip(self.args, makers, strict=True)]
        self.add_value("", (first.size, len(self.args)), common_domain(self, self.args)).titles = Titles(names)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.stack([x.reshape(len(x), -1) for x in inputs.args], axis=2)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        return Forces([forces[0][:, :, column].reshape(x.shape) for column, x in enumerate(inputs.args)])


def _not_a_column(arg: Value, first: Value) -> str:
    return f"{arg.name} is not a vector of {first.size} elements."


class Transposed(Action):
    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.args[0].T.reshape(-1, len(inputs.steps)).T.reshape(-1, *self.values[0].shape)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        return Forces([forces[0].T.reshape(-1, len(inputs.steps)).T.reshape(inputs.args[0].shape)])


def transposed(owner: Action, source: Value) -> Value:
    """A dense matrix. That of a vector has one row."""
    maker = owner.builder.makers.get(source)
    if isinstance(maker, Transposed) and len(source.shape) == len(maker.args[0].shape) == 2:
        return maker.args[0]
    value = Value("", (*source.shape, 1)[1::-1], source.domain)
    subaction(owner, Transposed, source, values=[value])
    return value


def _transposed_pattern(owner: Action, pattern: Pattern) -> Pattern:
    rows, columns = pattern.matrix
    made = Pattern("", pattern.shape, matrix=(columns, rows), hollow=pattern.hollow)
    return derive(owner, made, lambda keys: np.where(keys < 0, -1, keys % columns * rows + keys // columns), pattern)


@action("TRANSPOSE")
class Transpose(Action):
    """The transpose of a matrix. A vector becomes a matrix of one row, and such a matrix becomes a vector.

    ```plumed
    contacts: CONTACT_MATRIX GROUPA=1-3 GROUPB=4-9 R_0=0.5
    reverse: TRANSPOSE ARG=contacts
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 COMPONENTS
    bonds: VSTACK ARG=d.x,d.y,d.z
    columns: TRANSPOSE ARG=bonds
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The transpose."}

    operands: Operands = keyword("ARG", "The matrix or vector.", default=[])
    older_operands: Operands = keyword("MATRIX", "The older spelling of ARG.", default=[])

    def setup(self) -> None:
        self.keywords.refuse_together("ARG", "MATRIX")
        source = only_value(self, self.operands or self.older_operands, "a vector or a matrix", 1, 2)
        shape = (1, source.size) if len(source.shape) == 1 else source.shape[::-1]
        value = named(self, Value("", shape[:1] if source.shape[:-1] == (1,) else shape, source.domain))
        if len(value.shape) == 2 and (sparse := stored(source)):
            as_matrix(self, sparse._replace(pattern=_transposed_pattern(self, sparse.pattern)), value)
            return
        subaction(self, Transposed, source, values=[value])
        if isinstance(source.storage, Lazy):
            value.storage = Lazy(lambda owner, pattern: on_pattern(owner, source, _transposed_pattern(owner, pattern)))


@action("FLATTEN")
class Flatten(Action):
    """The elements of a matrix as a vector, row after row.

    ```plumed
    contacts: CONTACT_MATRIX GROUPA=1-2 GROUPB=3-5 R_0=0.5
    all: FLATTEN ARG=contacts
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The vector. As in PLUMED, it is not periodic."}

    args: Arguments = keyword("ARG", "The matrix.")
    numerical: bool = flag("NUMERICAL_DERIVATIVES", "Has no effect, since it is linear.")

    def setup(self) -> None:
        self.add_value("", (only_value(self, self.args, "a matrix", 2).size,))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.args[0].reshape(len(inputs.steps), -1)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces.on_arguments(inputs, [stack_forces(forces)])
