"""Masks are vectors that are 0 for the elements to keep, and 1 for the rest."""

from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.analysis.dissimilarities import Dissimilarities, dissimilarities_of
from pycvdriver.actions.analysis.selection import MakesMask, kept_places, selected
from pycvdriver.actions.matrix.reshaping import only_value
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.accumulator import follows_accumulator
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.data.length import is_variable
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, PositiveCount, flag, keyword, one_of
from pycvdriver.core.numerics.plumed_random import uniform_numbers

RANDOM_SEED, FARTHEST_POINT_SEED = 230623, 1234


class _KeepsSome(MakesMask):
    count: int

    def add_mask(self, length: int) -> None:
        if not is_variable(length) and self.count > length:
            raise self.error(f"{self.count} cannot be chosen from {length}.")
        self.add_value("", (length,))

    def mask_of(self, chosen: IntArray, length: int) -> list[Array]:
        mask = np.ones(length)
        mask[chosen] = 0.0
        return [mask]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        (masks,) = super().evaluate(inputs)
        # On step 0 nothing has been collected yet.
        if (kept := int((masks[inputs.steps != 0] == 0).sum(axis=1).min(initial=self.count))) < self.count:
            reason = f"there are only {kept}" if kept == masks.shape[1] else "the others repeat them or have no weight"
            self.warn_once(f"{self.name} chose {kept} and not {self.count}, because {reason}.")
        return [masks]


@action("CREATE_MASK")
class CreateMask(_KeepsSome):
    """A mask for SELECT_WITH_MASK: a vector as long as its argument, with NZEROS zeros and otherwise ones.

    A series that is still shorter than NZEROS gets only zeros. A SEED draws the same elements as in PLUMED.
    Each analysis of collected frames starts from the SEED; for any other vector, each frame draws anew.

    ```plumed
    d: DISTANCE ATOMS=1,10
    series: COLLECT ARG=d
    spaced: CREATE_MASK ARG=series TYPE=stride NZEROS=2
    drawn: CREATE_MASK ARG=series TYPE=random NZEROS=2 SEED=7
    kept: SELECT_WITH_MASK ARG=series MASK=drawn
    DUMPVECTOR ARG=kept FILE=kept
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The mask."}

    args: Arguments = keyword("ARG", "A vector. For TYPE=random, its elements are the weights.")
    kind: Annotated[str, one_of("stride", "random", "nomask")] = keyword(
        "TYPE",
        "stride spaces the zeros by the whole part of length / NZEROS, from the first element on; random draws "
        "them by weight, without replacement; nomask makes all elements zero.",
    )
    count: PositiveCount = keyword("NZEROS", "The number of zeros, unless TYPE is nomask.", default=0)
    seed: int = keyword("SEED", "For TYPE=random.", default=RANDOM_SEED)
    numerical: bool = flag("NUMERICAL_DERIVATIVES", "Has no effect, since it has no derivatives.")

    def setup(self) -> None:
        weights = only_value(self, self.args, "a vector", 1)
        if (self.kind == "nomask") == bool(self.count):
            raise self.error(f"TYPE={self.kind} {'takes no' if self.count else 'needs'} NZEROS.", "NZEROS")
        if self.given("SEED") and self.kind != "random":
            raise self.error("SEED needs TYPE=random.", "SEED")
        self.add_mask(weights.size)
        if self.kind == "nomask" or (self.kind == "stride" and not weights.is_variable):
            self.zeros = self.count or weights.size
        if self.kind == "random" and self.label and not follows_accumulator(self.builder, weights):
            self.schedule, self._numbers = Schedule.IN_ORDER, uniform_numbers(self.seed)

    def advance(self, inputs: Inputs) -> Array:
        """Each frame's random numbers."""
        return np.fromiter(self._numbers, float, len(inputs.steps) * self.count).reshape(-1, self.count)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        if self.kind != "random":
            return super().evaluate(inputs)
        first = np.fromiter(uniform_numbers(self.seed), float, min(self.count, inputs.args[0].shape[1]))
        draws = np.tile(first, (len(inputs.steps), 1)) if inputs.memory is None else inputs.memory
        return super().evaluate(inputs._replace(args=[*inputs.args, draws]))

    def analyse(self, *args: Array) -> Sequence[Array]:
        length = len(args[0])
        if self.kind == "random":
            return self.mask_of(self._drawn(*args), length)
        count = min(self.count or length, length)
        return self.mask_of(np.arange(count) * (length // count), length)

    def _drawn(self, weights: Array, draws: Array) -> IntArray:
        if not np.isfinite(weights).all() or (weights < 0).any():
            raise self.error("The weights of a random choice must be finite, and not negative.", "ARG")
        left, chosen = weights.copy(), []
        for draw in draws[: np.count_nonzero(weights)]:
            running = np.cumsum(left)
            chosen.append(np.searchsorted(running, draw * running[-1]))
            left[chosen[-1]] = 0.0
        return np.array(chosen, np.int64)


class FarthestPoints(_KeepsSome):
    source: Dissimilarities
    seed: int

    def setup(self) -> None:
        matrix, self.args = self.source.matrix, self.source.operands
        rows, columns = matrix.shape
        self.require_equal((rows,), (columns,), lambda: f"{matrix.name} is {rows} × {columns}, and not square.")
        self.add_mask(rows)

    def analyse(self, *args: Array) -> Sequence[Array]:
        length = len(args[0])
        if not all(np.isfinite(x.sum()) for x in args):
            raise self.error("Farthest points cannot be chosen from numbers that are not all finite.", "ARG")
        first = int(length * next(uniform_numbers(self.seed)))
        return self.mask_of(self.source.farthest_points(args, first, min(self.count, length)), length)


@action("FARTHEST_POINT_SAMPLING")
class FarthestPointSampling(FarthestPoints):
    """A mask that keeps points which are far apart: a random one, and then always the farthest from those so far.

    There are fewer than NZEROS zeros if all the other points repeat those that are kept.

    ```plumed
    d: DISTANCE ATOMS=1,10 COMPONENTS
    frames: COLLECT_FRAMES ARG=d.x,d.y,d.z
    columns: TRANSPOSE ARG=frames_data
    apart: DISSIMILARITIES ARG=frames_data,columns
    mask: FARTHEST_POINT_SAMPLING ARG=apart NZEROS=2
    DUMPVECTOR ARG=mask FILE=mask
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The mask: 0 for each point that is kept, and 1 for the rest."}

    operands: Operands = keyword("ARG", "The square matrix of dissimilarities.", default=[])
    older_operands: Operands = keyword("MATRIX", "The older spelling of ARG.", default=[])
    count: PositiveCount = keyword("NZEROS", "The number of points to keep.")
    seed: int = keyword("SEED", "Chooses the first point.", default=FARTHEST_POINT_SEED)

    def setup(self) -> None:
        self.keywords.refuse_together("ARG", "MATRIX")
        matrix = only_value(self, self.operands or self.older_operands, "a square matrix", 2)
        self.source = dissimilarities_of(self, matrix)
        super().setup()


@action("SELECT_WITH_MASK")
class SelectWithMask(Action):
    """The elements of a vector, or the rows and columns of a matrix, where a mask is zero.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    mask: CONSTANT VALUES=0,1,0
    ends: SELECT_WITH_MASK ARG=d MASK=mask
    products: OUTER_PRODUCT ARG=d,d FUNC=x*y^2
    rows: SELECT_WITH_MASK ARG=products ROW_MASK=mask
    corners: SELECT_WITH_MASK ARG=products ROW_MASK=mask COLUMN_MASK=mask
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The smaller vector or matrix."}

    operands: Operands = keyword("ARG", "The vector or matrix.")
    mask: Arguments = keyword("MASK", "For a vector: one as long, which is 0 for the elements to keep.", default=[])
    row_mask: Arguments = keyword("ROW_MASK", "For a matrix: a vector that is 0 for the rows to keep.", default=[])
    column_mask: Arguments = keyword("COLUMN_MASK", "Likewise for the columns.", default=[])
    numerical: bool = flag("NUMERICAL_DERIVATIVES", "Has no effect, since it is linear.")

    def setup(self) -> None:
        source = only_value(self, self.operands, "a vector or a matrix", 1, 2)
        self.keywords.refuse_together("MASK", "ROW_MASK", "COLUMN_MASK")
        if len(source.shape) == 1:
            if not self.mask:
                raise self.error(f"{source.name} is a vector, so it needs MASK=.")
            named(self, selected(self, source, self._places("MASK", self.mask, source, 0)))
            return
        if not self.row_mask and not self.column_mask:
            raise self.error(f"{source.name} is a matrix, so it needs ROW_MASK= or COLUMN_MASK=.")
        rows = self._places("ROW_MASK", self.row_mask, source, 0)
        columns = self._places("COLUMN_MASK", self.column_mask, source, 1)
        same = self.row_mask == self.column_mask
        named(self, dissimilarities_of(self, source).selection(self, rows, rows if same else columns).matrix)

    def _places(self, name: str, masks: list[Value], source: Value, axis: int) -> Value | None:
        if not masks:
            return None
        if len(masks) > 1 or len(masks[0].shape) != 1:
            raise self.error(f"{name} takes one vector.", name)
        mask, length = masks[0], source.shape[axis]
        self.require_equal(
            mask.shape,
            (length,),
            lambda: f"{mask.name} has {mask.size} elements, and {source.name} needs {length}.",
            name,
        )
        return kept_places(self, mask)
