from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import along, entries_of, stored
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Entries, Lazy, Pattern, Value
from pycvdriver.core.input.keywords import flag, keyword, keyword_group
from pycvdriver.core.numerics.per_frame import contiguous, indices
from pycvdriver.errors import located
from pycvdriver.language.expressions import parse_expression
from pycvdriver.language.terms import Term
from pycvdriver.tools.functions.symbolic import Compiled, Expression


def _transposed(matrices: Array) -> Array:
    return contiguous(matrices.transpose(0, 2, 1))


class Multiplied(Action):
    """A matrix times a matrix or a vector. A third argument is the pattern of the first."""

    left_shape: tuple[int, int]

    def _right(self, inputs: Inputs) -> Array:
        return contiguous(inputs.args[1]).reshape(len(inputs.steps), self.left_shape[1], -1)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        left, right = contiguous(inputs.args[0]), self._right(inputs)
        if len(self.args) == 3:
            result = kernels.numerics.sparse.multiply(indices(inputs.args[2]), left, *self.left_shape, False, right)
        elif any(arg.is_variable for arg in self.args):
            # These come one frame at a time, so the order of BLAS's sums cannot depend on the block.
            result = left @ right
        else:
            result = kernels.numerics.sparse.multiply_dense(left, right)
        return [result.reshape(-1, *self.values[0].shape)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        left, right = contiguous(inputs.args[0]), self._right(inputs)
        force = contiguous(forces[0]).reshape(len(left), self.left_shape[0], -1)
        if len(self.args) == 3:
            keys = indices(inputs.args[2])
            on_left = kernels.numerics.sparse.row_products(keys, force, right)
            on_right = kernels.numerics.sparse.multiply(keys, left, *self.left_shape, True, force)
        else:
            on_left = kernels.numerics.sparse.multiply_dense(force, _transposed(right))
            on_right = kernels.numerics.sparse.multiply_dense(_transposed(left), force)
        return Forces([on_left, on_right.reshape(inputs.args[1].shape)])


def product(owner: Action, left: Value, right: Value) -> Value:
    value, rows = Value("", (left.shape[0], *right.shape[1:])), (right.shape or (1,))[0]
    earlier = len(owner.checks)
    owner.require_equal(
        left.shape[1:], (rows,), lambda: f"{left.name} has {left.shape[1]} columns, but {right.name} has {rows} rows."
    )
    args = [sparse.entries, right, sparse.pattern] if (sparse := stored(left)) else [left, right]
    subaction(owner, Multiplied, *args, left_shape=left.shape, values=[value], checks=owner.checks[earlier:])
    return value


@action("MATRIX_VECTOR_PRODUCT")
class MatrixVectorProduct(Action):
    """A matrix times a vector. There may be several matrices, or several vectors.

    ```plumed
    contacts: CONTACT_MATRIX GROUP=1-7 SWITCH={RATIONAL R_0=0.5 D_MAX=0.9}
    ones: ONES SIZE=7
    neighbours: MATRIX_VECTOR_PRODUCT ARG=contacts,ones
    both: MATRIX_VECTOR_PRODUCT ARG=contacts,ones,neighbours
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The vector.",
        "NAME": "With several, the product with the argument NAME, or with `label.NAME`.",
    }

    operands: Operands = keyword("ARG", "The matrices, and then the vectors.")
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        matrices = [arg for arg in self.operands if len(arg.shape) == 2]
        vectors = self.operands[len(matrices) :]
        if min(len(matrices), len(vectors)) != 1 or matrices != self.operands[: len(matrices)]:
            raise self.error("ARG needs one matrix and then vectors, or matrices and then one vector.", "ARG")
        for matrix in matrices:
            for vector in vectors:
                varying = (matrix if len(matrices) > 1 else vector).name
                suffix = "" if len(self.operands) == 2 else "." + (varying.partition(".")[2] or varying)
                named(self, product(self, matrix, vector), suffix)


class MultipliedOnPattern(Action):
    """The elements of a product of two matrices that a pattern stores."""

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        left, right, keys = inputs.args
        return [kernels.numerics.sparse.row_products(indices(keys), contiguous(left), _transposed(right))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        left, right, keys = inputs.args
        pushed = indices(keys), contiguous(forces[0]), left.shape[1], right.shape[2]
        on_left = kernels.numerics.sparse.multiply(*pushed, False, _transposed(right))
        return Forces([on_left, _transposed(kernels.numerics.sparse.multiply(*pushed, True, contiguous(left)))])


@action("MATRIX_PRODUCT")
class MatrixProduct(Action):
    """The product of two matrices.

    If it only multiplies a CONTACT_MATRIX, element by element, just the elements of the contacts are computed.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 COMPONENTS
    bonds: VSTACK ARG=d.x,d.y,d.z
    columns: TRANSPOSE ARG=bonds
    dots: MATRIX_PRODUCT ARG=bonds,columns
    contacts: CONTACT_MATRIX GROUP=1,3,5 R_0=0.6
    near: CUSTOM ARG=contacts,dots FUNC=x*y PERIODIC=NO
    smoothed: MATRIX_PRODUCT ARG=contacts,bonds
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The product."}

    operands: Operands = keyword("ARG", "The two matrices.")
    mask: Mask = keyword_group()
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        if [len(arg.shape) for arg in self.operands] != [2, 2]:
            raise self.error("MATRIX_PRODUCT takes two matrices. For a vector, use MATRIX_VECTOR_PRODUCT.", "ARG")
        named(self, product(self, *self.operands)).storage = Lazy(self._on_pattern)

    def _on_pattern(self, owner: Action, pattern: Pattern) -> Entries:
        entries = pattern.new_entries()
        subaction(owner, MultipliedOnPattern, *self.operands, pattern, values=[entries])
        return entries


@action("OUTER_PRODUCT")
class OuterProduct(Action):
    """The matrix of a function of each element of one vector and each of another.

    If it only multiplies a CONTACT_MATRIX, element by element, just the elements of the contacts are computed.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    e: DISTANCE ATOMS1=7,8 ATOMS2=9,10
    products: OUTER_PRODUCT ARG=d,e
    shorter: OUTER_PRODUCT ARG=d,e FUNC=min
    gaps: OUTER_PRODUCT ARG=d,d FUNC=exp(x-2*y) ELEMENTS_ON_DIAGONAL_ARE_ZERO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The matrix, with a row for each element of the first vector."}

    args: Operands = keyword("ARG", "The two vectors.")
    expression: str = keyword("FUNC", "An expression in x and y, or min or max.", default="x*y")
    hollow: bool = flag("ELEMENTS_ON_DIAGONAL_ARE_ZERO", "Make the diagonal zero.")
    mask: Mask = keyword_group()
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        if len(self.args) != 2 or any(len(arg.shape) > 1 for arg in self.args):
            raise self.error("OUTER_PRODUCT takes two vectors.", "ARG")
        with located(self.where("FUNC")):
            self._compiled = Compiled(self._term, 2)
        self.add_value("", (self.args[0].size, self.args[1].size)).storage = Lazy(self._on_pattern)

    def _term(self, x: Term, y: Term) -> Term:
        text = f"{self.expression}(x,y)" if self.expression in ("min", "max") else self.expression
        return parse_expression(text, {"x": x, "y": y})

    def _on_pattern(self, owner: Action, pattern: Pattern) -> Entries:
        def off_diagonal(keys: IntArray) -> IntArray:
            return np.where(np.equal(*np.divmod(keys, pattern.matrix[1])), -1, np.arange(keys.shape[1]))

        entries = pattern.new_entries()
        sides = (along(owner, arg, pattern, axis) for axis, arg in enumerate(self.args))
        subaction(owner, Expression, *sides, build=self._term).values = [entries]
        return entries_of(owner, pattern, off_diagonal, entries) if self.hollow else entries

    def _sides(self, inputs: Inputs) -> Array:
        x, y = (side.reshape(len(side), -1) for side in inputs.args)
        return np.stack(np.broadcast_arrays(x[:, :, None], y[:, None, :]))

    def _masked(self, matrices: Array) -> Array:
        return np.where(np.eye(matrices.shape[1], matrices.shape[2]), 0.0, matrices) if self.hollow else matrices

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [self._masked(self._compiled.results(self._sides(inputs))[0])]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        on_x, on_y = self._compiled.pull_back(self._sides(inputs), self._masked(forces[0]))
        sums = on_x.sum(axis=2), _transposed(on_y).sum(axis=2)
        return Forces.on_arguments(inputs, sums)
