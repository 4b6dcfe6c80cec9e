from collections.abc import Sequence
from typing import ClassVar

from pycvdriver.actions.matrix.products import product
from pycvdriver.actions.matrix.reshaping import VStack, transposed
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import subaction, value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, flag, keyword, numbered
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.tools.functions.statistics import total
from pycvdriver.tools.functions.symbolic import function_of


class RowProducts(Action):
    """The scalar product of each row of one matrix with the same row of another."""

    def _rows(self, inputs: Inputs) -> list[Array]:
        return [x.reshape(len(x), int(self.values[0].size), -1) for x in inputs.args]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        left, right = self._rows(inputs)
        return [contiguous(left * right).sum(axis=2).reshape(-1, *self.values[0].shape)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        (left, right), force = self._rows(inputs), forces[0].reshape(len(inputs.steps), -1, 1)
        return Forces.on_arguments(inputs, [force * right, force * left])


def row_products(owner: Action, left: Value, right: Value, shape: tuple[int, ...]) -> Value:
    value = Value("", shape)
    subaction(owner, RowProducts, left, right, values=[value], checks=[*owner.checks])
    return value


@action("MATRIX_PRODUCT_DIAGONAL")
class MatrixProductDiagonal(Action):
    """The diagonal of the product of two matrices, without computing the rest. A vector counts as a column.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 COMPONENTS
    bonds: VSTACK ARG=d.x,d.y,d.z
    columns: TRANSPOSE ARG=bonds
    squares: MATRIX_PRODUCT_DIAGONAL ARG=bonds,columns
    row: TRANSPOSE ARG=d.x
    dot: MATRIX_PRODUCT_DIAGONAL ARG=row,d.y
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The diagonal; a scalar if the second argument is a vector."}

    operands: Arguments = keyword("ARG", "The two matrices, whose product must be square.")
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        if len(self.operands) != 2 or not all(arg.shape for arg in self.operands):
            raise self.error("MATRIX_PRODUCT_DIAGONAL takes two matrices or vectors.", "ARG")
        left, right = self.operands
        (rows, columns), other = ((*arg.shape, 1)[:2] for arg in self.operands)
        self.require_equal(
            (columns, rows),
            other,
            lambda: f"{left.name} is {rows} × {columns}, so {right.name} must be {columns} × {rows}.",
        )
        is_matrix = len(right.shape) == 2
        named(self, row_products(self, left, transposed(self, right) if is_matrix else right, (rows,) * is_matrix))


@action("COVARIANCE_MATRIX")
class CovarianceMatrix(Action):
    """The matrix Σ w x y / Σ w, over the elements of each pair of vectors x and y.

    As in PLUMED, no mean is subtracted, so centre the vectors first.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 COMPONENTS
    w: DISTANCE ATOMS1=7,8 ATOMS2=9,10 ATOMS3=11,12
    moments: COVARIANCE_MATRIX ARG=d.x,d.y,d.z WEIGHTS=w
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The matrix, with a row and a column for each vector."}

    operands: Arguments = numbered("ARG", "Vectors of one length.")
    weights: Arguments = keyword("WEIGHTS", "The vector of the weights w.")
    unnormalised: bool = flag("UNORMALIZED", "Do not divide by Σ w.")

    def setup(self) -> None:
        if len(self.weights) != 1 or len(self.weights[0].shape) != 1:
            raise self.error("WEIGHTS takes one vector.", "WEIGHTS")
        weights = self.weights[0]
        if not self.unnormalised:
            weights = function_of(self, lambda w, sum_: w / sum_, weights, total(self, weights))
        plain = value_of(self, VStack, *(function_of(self, lambda x: x, arg) for arg in self.operands))
        weighted = value_of(self, VStack, *(function_of(self, lambda x, w: x * w, x, weights) for x in self.operands))
        named(self, product(self, transposed(self, weighted), plain))
