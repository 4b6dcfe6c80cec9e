import functools
from typing import ClassVar

import numpy as np

from pycvdriver.actions.matrix.reshaping import only_value
from pycvdriver.arrays import IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import as_matrix, derive, stored
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.length import is_variable
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.data.value import Entries, Pattern, Sparse, Value
from pycvdriver.core.input.keywords import flag, keyword, numbered
from pycvdriver.tools.functions.concatenate import Joined, block_matrix, joined


@action("CONCATENATE")
class Concatenate(Action):
    """Joins scalars and vectors into one vector, or blocks into one matrix.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4
    e: DISTANCE ATOMS=5,6
    all: CONCATENATE ARG=d,e
    left: CONTACT_MATRIX GROUP=1-3 R_0=0.5
    right: CONTACT_MATRIX GROUPA=1-3 GROUPB=4-5 R_0=0.7
    wide: CONCATENATE MATRIX11=left MATRIX12=right
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The vector or matrix."}

    operands: Operands = keyword("ARG", "The scalars and vectors.", default=[])
    blocks: dict[int, Operands] = numbered(
        "MATRIX", "In place of ARG: MATRIX12 is the matrix or scalar in row 1 and column 2 of the blocks.", default={}
    )
    numerical: bool = flag("NUMERICAL_DERIVATIVES", "Has no effect, since it is linear.")

    def setup(self) -> None:
        self.keywords.refuse_together("ARG", "MATRIX")
        if self.blocks:
            named(self, self._matrix(self._grid()))
        elif not self.operands or any(len(arg.shape) > 1 for arg in self.operands):
            raise self.error("CONCATENATE needs scalars and vectors in ARG, or matrices in MATRIX11 and so on.", "ARG")
        else:
            named(self, joined(self, self.operands))

    def _grid(self) -> list[list[Value]]:
        rows, columns = divmod(max(self.blocks), 10)
        numbers = [[10 * row + column for column in range(1, columns + 1)] for row in range(1, min(rows, 9) + 1)]
        if [number for row in numbers for number in row] != list(self.blocks):
            raise self.error("The blocks must fill a rectangle, from MATRIX11 to at most MATRIX99.", "MATRIX")
        return [
            [only_value(self, self.blocks[number], "a matrix or a scalar", 0, 2) for number in row] for row in numbers
        ]

    def _matrix(self, grid: list[list[Value]]) -> Value:
        blocks, shapes = [block for row in grid for block in row], [[b.shape or (1, 1) for b in row] for row in grid]
        heights, width = [row[0][0] for row in shapes], sum(own[1] for own in shapes[0])
        for height, row in zip(heights, shapes, strict=True):
            self.require_equal(
                (*(own[0] for own in row), sum(own[1] for own in row)),
                (*[height] * len(row), width),
                lambda: "The blocks of a row need one height, and the rows need one width.",
                "MATRIX",
            )
        shape = sum(heights), width
        if all(block.sparse for block in blocks):
            moves = [
                functools.partial(_moved, (sum(heights[:i]), sum(left[1] for left in row[:j])), own[1], width)
                for i, row in enumerate(shapes)
                for j, own in enumerate(row)
            ]
            return self._sparse_matrix(blocks, moves, shape)
        if not is_variable(*shape):
            what = f"A matrix of {shape[0]:,} × {width:,} elements"
            require_room(shape[0] * width, what, "Join only CONTACT_MATRIX blocks with a D_MAX.")
        return block_matrix(self, grid, shape)

    def _sparse_matrix(
        self, blocks: list[Value], moves: list[functools.partial[IntArray]], shape: tuple[int, int]
    ) -> Value:
        patterns, entries, zeros = zip(*filter(None, map(stored, blocks)), strict=True)

        def join_keys(*keys: IntArray) -> IntArray:
            return np.hstack([move(own) for move, own in zip(moves, keys, strict=True)])

        slots = (sum(pattern.size for pattern in patterns),)
        together = Entries("", slots)
        subaction(self, Joined, *entries, values=[together])
        pattern = derive(self, Pattern("", slots, matrix=shape), join_keys, *patterns)
        return as_matrix(self, Sparse(pattern, together, all(zeros)))


def _moved(corner: tuple[int, int], own_width: int, width: int, keys: IntArray) -> IntArray:
    """From the keys of a block to those of the whole matrix."""
    return np.where(keys < 0, -1, (corner[0] + keys // own_width) * width + corner[1] + keys % own_width)
