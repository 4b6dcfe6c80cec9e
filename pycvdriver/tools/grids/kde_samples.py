"""The samples of a kernel density, from the scalars, vectors or matrices that hold them."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.sparse import on_pattern
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value


class KdeSamples:
    """The action that uses them takes `operands` as its first arguments. A kernel of weight 1 has the height `peak`."""

    def __init__(self, owner: Action, coordinates: Sequence[Value], weights: Value | None, peak: float) -> None:
        self._axes, self._has_weights, self._peak = len(coordinates), weights is not None, peak
        values = [*coordinates, *filter(None, [weights])]
        for value in values:
            if value is not weights or value.size > 1:
                message = f"{value.name} and {coordinates[0].name} have different sizes."
                owner.require_equal((value.size,), (coordinates[0].size,), message.__str__)
        sparse = [v.sparse for v in values if v.sparse and (v is weights or not v.sparse.zero_elsewhere)]
        self._is_sparse = bool(sparse)
        self.operands = (
            [*(on_pattern(owner, v, sparse[0].pattern) for v in values), sparse[0].pattern] if sparse else values
        )

    def of(self, args: Sequence[Array]) -> tuple[Array, Array]:
        """From the arrays of the operands, to positions (axes, frames, samples) and heights (frames, samples)."""
        d, frames = self._axes, len(args[0])
        x = np.array([own.reshape(frames, -1) for own in args[:d]])
        heights = np.broadcast_to(args[d].reshape(frames, -1) if self._has_weights else 1.0, x.shape[1:])
        if self._is_sparse:
            heights = np.where(self.exist(args), heights, 0.0)
        return x, heights * self._peak

    def exist(self, args: Sequence[Array]) -> BoolArray:
        """(frames, samples): False in the empty slots of a sparse matrix."""
        if self._is_sparse:
            return args[len(self.operands) - 1] >= 0
        return np.ones(args[0].reshape(len(args[0]), -1).shape, bool)

    def forces(self, inputs: Inputs, on_x: Array, on_heights: Array) -> Forces:
        return Forces.on_arguments(inputs, [*on_x, *([on_heights * self._peak] if self._has_weights else [])])
