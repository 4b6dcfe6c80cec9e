"""Runs a formula that is written for one frame on a block: with JAX if it is installed, else with NumPy."""

import functools
import importlib.util
import itertools
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action import finite_differences
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.errors import InputError
from pycvdriver.kernels.layouts import BASIS, INVERSE

# No shift comes first, so that it wins a tie.
_NEIGHBOURS = np.array(list(itertools.product((0.0, 1.0, -1.0), repeat=3)))
_LARGEST_BATCH = 4096
# A formula may well hold a number for each pair of its inputs.
_PAIRS_PER_BATCH = 2**21


@functools.cache
def has_jax() -> bool:
    return importlib.util.find_spec("jax") is not None


class FrameCell:
    """One frame's cell, in the arrays of a formula. `box` is (3, 3), one lattice vector to a row."""

    def __init__(self, box: Any, basis: Any, inverse: Any, xp: ModuleType) -> None:
        self.box, self._basis, self._inverse, self._xp = box, basis, inverse, xp

    def minimum_image(self, vectors: Any) -> Any:
        """The shortest images of (..., 3) vectors; exact in any cell. With NOPBC, the vectors as they are."""
        xp = self._xp
        wrapped = vectors - _times(xp.floor(_times(vectors, self._inverse) + 0.5), self._basis)
        shifts = _times(_NEIGHBOURS, self._basis)
        nearest = xp.argmin(2 * _times(wrapped, shifts.T) + (shifts * shifts).sum(axis=-1), axis=-1)
        return wrapped + _times(xp.asarray(_NEIGHBOURS)[nearest], self._basis)

    def make_whole(self, positions: Any) -> Any:
        """Put each of (atoms, 3) positions at its image nearest to the one before."""
        steps = self._xp.concatenate([positions[:1], self.minimum_image(positions[1:] - positions[:-1])])
        return self._xp.cumsum(steps, axis=0)


def _times(vectors: Any, matrix: Any) -> Any:
    # Written out, XLA fuses it; as `@` it is a slow product of tiny matrices.
    return vectors[..., 0:1] * matrix[0] + vectors[..., 1:2] * matrix[1] + vectors[..., 2:3] * matrix[2]


class BlockFormula:
    """A plugin's `function(xp, *inputs)` of one frame, applied to arrays with a leading axis of frames."""

    def __init__(self, function: Callable[..., Any], inputs_per_frame: int, differentiated: int) -> None:
        self._function, self._differentiated = function, differentiated
        # One batch size, so that it compiles once and a frame's bits do not depend on its block.
        self._batch = min(
            _LARGEST_BATCH, 1 << max(1, _PAIRS_PER_BATCH // max(1, inputs_per_frame) ** 2).bit_length() - 1
        )

    def values(self, *inputs: Array) -> Array:
        if not has_jax():
            return np.array([self._function(np, *frame) for frame in zip(*inputs, strict=True)], np.float64)
        return self._in_batches(self._compiled[0], inputs)[0]

    def pull_back(self, force: Array, *inputs: Array) -> list[Array] | None:
        """The forces on the first `differentiated` inputs, or None without JAX."""
        return self._in_batches(self._compiled[1], (force, *inputs)) if has_jax() else None

    @functools.cached_property
    def _compiled(self) -> tuple[Callable[..., Any], Callable[..., Any]]:
        import jax

        def forward(*inputs: Any) -> Any:
            return jax.numpy.asarray(self._function(jax.numpy, *inputs), dtype=np.float64)

        def backward(force: Any, *inputs: Any) -> Any:
            moving, fixed = inputs[: self._differentiated], inputs[self._differentiated :]
            result, transposed = jax.vjp(lambda *moved: forward(*moved, *fixed), *moving)
            return transposed(force.reshape(result.shape))

        return jax.jit(jax.vmap(lambda *inputs: (forward(*inputs),))), jax.jit(jax.vmap(backward))

    def _in_batches(self, compiled: Callable[..., Any], inputs: Sequence[Array]) -> list[Array]:
        frames, batches = len(inputs[0]), []
        with double_precision():
            for start in range(0, frames, self._batch):
                batches.append(compiled(*(_padded(x[start : start + self._batch], self._batch) for x in inputs)))
        return [np.concatenate(parts)[:frames] for parts in zip(*batches, strict=True)]


class RowFormula:
    """A plugin's `function(xp, *inputs)` of one row of each input. Without JAX, its derivatives are numerical."""

    def __init__(self, function: Callable[..., Any], numbers: int, domain: Domain | None, inputs: int = 1) -> None:
        self._block, self._result = BlockFormula(function, numbers, inputs), Value("", (), domain)

    def values(self, *inputs: Array) -> Array:
        result = self._block.values(*inputs)
        if result.ndim != 1:
            raise InputError(
                f"The result of quantity must be one number, not an array of the shape {result.shape[1:]}."
            )
        return result

    def pull_back(self, force: Array, *inputs: Array) -> list[Array]:
        if (forces := self._block.pull_back(force, *inputs)) is not None:
            return forces
        before = self.values(*inputs)

        def slopes(i: int, step: float) -> Array:
            def change(moved: Array) -> Array:
                return force * self._result.difference(self.values(*inputs[:i], moved, *inputs[i + 1 :]), before)

            return finite_differences.slopes(change, inputs[i], step)

        return [
            (slopes(i, finite_differences.CENTRAL_STEP) + slopes(i, -finite_differences.CENTRAL_STEP)) / 2
            for i in range(len(inputs))
        ]


def _padded(rows: Array, length: int) -> Array:
    """The array, lengthened with copies of its last row, so that JAX compiles for few lengths."""
    return rows if len(rows) == length else rows.take(np.arange(length), axis=0, mode="clip")


def double_precision() -> Any:
    """Switch JAX to double precision for this thread alone. The user's own JAX code keeps its setting."""
    import jax
    import jax.experimental

    return (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(True)


class ColvarFormula:
    """A formula of positions and a cell. Its virial is its response to a strain of both."""

    def __init__(self, formula: Callable[[Any, FrameCell, ModuleType], Any], atoms: int) -> None:
        def strained(xp: ModuleType, positions: Any, strain: Any, box: Any, basis: Any, inverse: Any) -> Any:
            positions, box, basis = (x + _times(x, strain) for x in (positions, box, basis))
            return formula(positions, FrameCell(box, basis, inverse, xp), xp)

        self._block = BlockFormula(strained, 3 * atoms, differentiated=2)

    def forward(self, positions: Array, cell: Cell) -> Array:
        """(frames, ...)."""
        return self._block.values(positions, *_cell_inputs(cell))

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array] | None:
        forces = self._block.pull_back(force, positions, *_cell_inputs(cell))
        return None if forces is None else (forces[0], -forces[1])


def _cell_inputs(cell: Cell) -> list[Array]:
    """The cell as a formula's inputs: a zero strain to differentiate by, the box, the reduced basis, its inverse."""
    basis, inverse = (cell.lattices[:, start : start + 9].reshape(-1, 3, 3) for start in (BASIS, INVERSE))
    return [np.broadcast_to(0.0, cell.box.shape), cell.box, basis, inverse]
