"""Matrices of dissimilarities, of which only the parts that are used are computed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.analysis.base import chunks
from pycvdriver.actions.analysis.selection import selected, selected_titles
from pycvdriver.actions.matrix.reshaping import transposed
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import flag, keyword, keyword_group
from pycvdriver.core.numerics.per_frame import contiguous, sum_of_rows
from pycvdriver.core.numerics.threads import in_parallel
from pycvdriver.tools.geometry.alignment import through_root


@dataclass(frozen=True)
class Dissimilarities:
    """A matrix that may be too large to hold. An action takes `operands` as arguments in its place.

    Methods that take `arrays` want those of the operands, on one frame.
    """

    matrix: Value

    @property
    def operands(self) -> list[Value]:
        return [self.matrix]

    def selection(self, owner: Action, rows: Value | None, columns: Value | None) -> "Dissimilarities":
        """The part at these places; None keeps all."""
        return Dissimilarities(selected(owner, self.matrix, rows, columns))

    def rows(self, arrays: Sequence[Array], which: slice) -> Array:
        return arrays[0][which]

    def row_chunks(self, arrays: Sequence[Array]) -> list[slice]:
        return chunks(*arrays[0].shape)

    def farthest_points(self, arrays: Sequence[Array], first: int, count: int) -> IntArray:
        """Each is the farthest from those before it. There are fewer than `count` if the rest repeat them."""
        chosen, nearest = [first], arrays[0][first].copy()
        while len(chosen) < count:
            nearest[chosen[-1]] = 0.0
            if not nearest.max() > 0:
                break
            chosen.append(int(nearest.argmax()))
            np.minimum(nearest, arrays[0][chosen[-1]], out=nearest)
        return np.array(chosen)


@dataclass(frozen=True)
class BetweenPoints(Dissimilarities):
    """The Euclidean distances from each row of `left` to each row of `right`."""

    left: Value
    right: Value
    squared: bool

    @property
    def operands(self) -> list[Value]:
        return [self.left, self.right]

    @property
    def period(self) -> float:
        return self.left.domain.period if self.left.domain else 0.0

    def selection(self, owner: Action, rows: Value | None, columns: Value | None) -> "BetweenPoints":
        left = selected(owner, self.left, rows) if rows else self.left
        right = selected(owner, self.right, columns) if columns else self.right
        made = between_points(owner, left, left if (self.left, rows) == (self.right, columns) else right, self.squared)
        made.matrix.titles = selected_titles(self.matrix, columns)
        return made

    def fill(self, left: Array, right: Array, result: Array) -> Array:
        """From (frames, n, d) and (frames, m, d) to (frames, n, m)."""
        kernels.analysis.distances.squared_distances(contiguous(left), contiguous(right), self.period, result)
        return result if self.squared else np.sqrt(result, out=result)

    def rows(self, arrays: Sequence[Array], which: slice) -> Array:
        left, right = arrays[0][None, which], arrays[1][None]
        rows: Array = self.fill(left, right, np.empty((1, left.shape[1], right.shape[1])))[0]
        return rows

    def row_chunks(self, arrays: Sequence[Array]) -> list[slice]:
        return chunks(len(arrays[0]), max(arrays[1].shape))

    def farthest_points(self, arrays: Sequence[Array], first: int, count: int) -> IntArray:
        if self.left is not self.right:
            return super().farthest_points([self.rows(arrays, slice(None))], first, count)
        chosen = np.full(count, first, np.int64)
        return chosen[: kernels.analysis.distances.farthest_points(contiguous(arrays[0]), self.period, chosen)]


class _Distances(Action):
    source: BetweenPoints

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        left, right = map(contiguous, inputs.args)
        result = np.empty((*left.shape[:2], right.shape[1]))
        ranges = self.source.row_chunks([left[0], right[0]]) if len(left) == 1 else [slice(None)]
        in_parallel(lambda rows: self.source.fill(left[:, rows], right, result[:, rows]), ranges, self.options.threads)
        return [result]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        (left, right), force = inputs.args, forces[0]
        assert force is not None
        on_squares = force if self.source.squared else through_root(force, self.evaluate(inputs)[0] ** 2)
        pulls = 2 * on_squares[..., None] * self.source.left.difference(left[:, :, None], right[:, None])
        return Forces([sum_of_rows(np.moveaxis(pulls, 2, 0)), -sum_of_rows(np.moveaxis(pulls, 1, 0))])


def between_points(owner: Action, left: Value, right: Value, squared: bool) -> BetweenPoints:
    made = BetweenPoints(Value("", (left.shape[0], right.shape[0])), left, right, squared)
    subaction(owner, _Distances, left, right, source=made, values=[made.matrix], checks=[*owner.checks])
    return made


def dissimilarities_of(owner: Action, matrix: Value) -> Dissimilarities:
    """Of any matrix of an earlier line."""
    maker = owner.builder.makers.get(matrix)
    return replace(maker.source, matrix=matrix) if isinstance(maker, _Distances) else Dissimilarities(matrix)


@action("DISSIMILARITIES")
class DissimilarityMatrix(Action):
    """The Euclidean distance from each row of one matrix to each column of another, in their units.

    If the first matrix is periodic, each difference goes the short way round. Landmark selection and
    SELECT_WITH_MASK compute only the elements that they need, so the whole matrix need not fit in memory.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 COMPONENTS
    e: DISTANCE ATOMS1=7,8 ATOMS2=9,10 COMPONENTS
    rows: VSTACK ARG=d.x,d.y,d.z
    others: VSTACK ARG=e.x,e.y,e.z
    columns: TRANSPOSE ARG=others
    apart: DISSIMILARITIES ARG=rows,columns
    squares: DISSIMILARITIES ARG=rows,columns SQUARED
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The matrix of distances."}

    operands: Operands = keyword("ARG", "The two matrices. For one set of points: they, and their TRANSPOSE.")
    squared: bool = flag("SQUARED", "Give the squares.")
    mask: Mask = keyword_group()
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        if [len(arg.shape) for arg in self.operands] != [2, 2]:
            raise self.error("DISSIMILARITIES takes two matrices.", "ARG")
        left, right = self.operands
        self.require_equal(
            left.shape[1:],
            right.shape[:1],
            lambda: f"{left.name} has {left.shape[1]} columns, but {right.name} has {right.shape[0]} rows.",
        )
        named(self, between_points(self, left, transposed(self, right), self.squared).matrix)
