from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import as_matrix, derive, on_pattern, stored
from pycvdriver.core.action.subactions import part
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.data.value import Lazy, Pattern, Value
from pycvdriver.core.input.keywords import PositiveCount, keyword, numbered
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


class Rearranged(Action):
    """Elements of its one argument. `places` has the result's shape, and holds no place twice."""

    places: IntArray

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.args[0].reshape(len(inputs.steps), -1)[:, self.places]]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        on_elements = np.zeros((len(inputs.steps), self.args[0].size))
        on_elements[:, self.places] = forces[0]
        return Forces([on_elements.reshape(inputs.args[0].shape)])


def rearranged(owner: Action, source: Value, places: IntArray) -> Value:
    value = Value("", places.shape, source.domain)
    part(owner, Rearranged, source, places=places, values=[value])
    return value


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
            places = [_place(text, source) for text in self.elements]
            if len(set(places)) < len(places):
                raise InputError("An element is named twice.")
        if places != sorted(places):
            self.warn(f"As in PLUMED, the elements keep their order in {source.name}, not that of COMPONENTS.")
        named(self, rearranged(self, source, np.sort(places)))


def _place(text: str, source: Value) -> int:
    index = [parse_integer(number) - 1 for number in text.split(".")]
    if len(index) != len(source.shape) or not all(0 <= i < n for i, n in zip(index, source.shape, strict=True)):
        last = ".".join(map(str, source.shape))
        raise InputError(f"{source.name} has no element {text}; its last is {last}.")
    return int(np.ravel_multi_index(index, source.shape))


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

    def setup(self) -> None:
        for arg in self.args:
            if len(arg.shape) > 1 or arg.size != self.args[0].size:
                raise self.error(f"{arg.name} is not a vector of {self.args[0].size} elements.", "ARG")
        self.add_value("", (self.args[0].size, len(self.args)), common_domain(self, self.args))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.stack([x.reshape(len(x), -1) for x in inputs.args], axis=2)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        return Forces([forces[0][:, :, column].reshape(x.shape) for column, x in enumerate(inputs.args)])


class Transposed(Action):
    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [inputs.args[0].T.reshape(-1, len(inputs.steps)).T.reshape(-1, *self.values[0].shape)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        return Forces([forces[0].T.reshape(-1, len(inputs.steps)).T.reshape(inputs.args[0].shape)])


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
        part(self, Transposed, source, values=[value])
        if isinstance(source.storage, Lazy):
            value.storage = Lazy(lambda owner, pattern: on_pattern(owner, source, _transposed_pattern(owner, pattern)))
