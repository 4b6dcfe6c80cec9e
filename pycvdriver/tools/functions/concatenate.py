"""Values put end to end."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.core.numerics.per_frame import table_of


class Joined(Action):
    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [table_of(*inputs.args)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        return Forces.on_columns(inputs, forces[0])


def common_domain(owner: Action, values: Sequence[Value]) -> Domain | None:
    first = values[0].domain
    for value in values:
        if (value.domain and value.domain.ends) != (first and first.ends):
            raise owner.error(f"{values[0].name} and {value.name} do not have the same periodic domain.", "ARG")
    return first


def joined(owner: Action, values: Sequence[Value]) -> Value:
    """A new vector of all the elements of these values."""
    vector = Value("", (sum(value.size for value in values),), common_domain(owner, values))
    subaction(owner, Joined, *values, values=[vector])
    return vector


def gathered(owner: Action, values: Sequence[Value]) -> Value:
    """As `joined`, but a lone value stays as it is."""
    return values[0] if len(values) == 1 else joined(owner, values)


class Blocks(Action):
    """A sub-action that joins its arguments into a matrix. They are its blocks, row by row, `columns` to a row."""

    columns: int

    def _grid(self, inputs: Inputs) -> list[list[Array]]:
        blocks = [x if x.ndim == 3 else x.reshape(-1, 1, 1) for x in inputs.args]
        return [blocks[start : start + self.columns] for start in range(0, len(blocks), self.columns)]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.block(self._grid(inputs))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        grid, on_blocks = self._grid(inputs), []
        bands = np.split(forces[0], np.cumsum([row[0].shape[1] for row in grid[:-1]], dtype=int), axis=1)
        for row, band in zip(grid, bands, strict=True):
            on_blocks += np.split(band, np.cumsum([block.shape[2] for block in row[:-1]], dtype=int), axis=2)
        return Forces.on_arguments(inputs, on_blocks)


def block_matrix(owner: Action, grid: list[list[Value]], shape: tuple[int, int]) -> Value:
    """A dense matrix of the blocks, which are given row by row. The owner's checks see that they fit."""
    blocks = [block for row in grid for block in row]
    matrix = Value("", shape, common_domain(owner, blocks))
    subaction(owner, Blocks, *blocks, columns=len(grid[0]), values=[matrix], checks=[*owner.checks])
    return matrix
