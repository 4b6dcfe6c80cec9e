from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import Indices, as_sparse
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.bases.masks import RowMask, row_marks
from pycvdriver.core.data.value import Pattern
from pycvdriver.core.input.keywords import Count, flag, keyword, keyword_group
from pycvdriver.tools.neighbours.nearest import lowest_keys, ones_on


@action("NEIGHBORS")
class Neighbors(Action):
    """A matrix that is 1 at the few lowest, or highest, elements of each row of another, and 0 elsewhere.

    Only positive elements take part, so the diagonal and the pairs beyond a cut-off do not. A row with too few is an
    error. The result changes in steps, and passes on no force.

    ```plumed
    d: DISTANCE_MATRIX GROUP=1-7
    nearest: NEIGHBORS ARG=d NLOWEST=3
    lengths: CUSTOM ARG=d,nearest FUNC=x*y PERIODIC=NO
    total: SUM ARG=lengths PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The matrix of ones and zeros."}

    operands: Operands = keyword("ARG", "The matrix.")
    lowest: Count = keyword("NLOWEST", "Mark this many of the lowest elements of each row.", default=0)
    highest: Count = keyword("NHIGHEST", "Or this many of the highest.", default=0)
    serial: bool = flag("SERIAL", "Has no effect.")
    mask: RowMask = keyword_group()

    def setup(self) -> None:
        if [len(arg.shape) for arg in self.operands] != [2] or self.operands[0].is_variable:
            raise self.error("NEIGHBORS takes one matrix, of a fixed size.", "ARG")
        if bool(self.lowest) == bool(self.highest):
            raise self.error("NEIGHBORS needs either NLOWEST or NHIGHEST.")
        self._count, self._keyword = self.lowest or self.highest, "NLOWEST" if self.lowest else "NHIGHEST"
        source = as_sparse(self, self.operands[0])
        self._shape = rows, columns = source.pattern.matrix
        if self._count > columns:
            raise self.error(f"{self.operands[0].name} has only {columns} columns.", self._keyword)
        pattern = Pattern("", (max(2, rows * self._count),), matrix=self._shape, hollow=source.pattern.hollow)
        marks = [row_marks(self, self.mask.masks, rows)] if self.mask.masks else []
        subaction(self, Indices, source.pattern, source.entries, *marks, rule=self._choose, values=[pattern])
        named(self, ones_on(self, pattern))

    def _choose(self, keys: IntArray, entries: Array, marks: Array | float = 1.0) -> list[IntArray]:
        chosen = lowest_keys(keys, entries, self._shape, self._count, highest=not self.lowest)
        for frame, row in np.argwhere((chosen[..., -1] < 0) & (marks != 0))[:1]:
            found = (chosen[frame, row] >= 0).sum()
            message = f"Row {row + 1} of {self.operands[0].name} has {found} positive elements, and not {self._count}."
            raise self.error(f"{message} If it has a cut-off, make that longer.", self._keyword)
        return [chosen.reshape(len(keys), -1)]
