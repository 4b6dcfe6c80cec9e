"""Sparse matrices: sub-actions that move numbers between patterns, and the choice of a pattern for a function."""

import copy
import functools
from collections.abc import Callable, Collection, Sequence

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.size_limits import fitting, require_room
from pycvdriver.core.data.value import Entries, Lazy, Pattern, Sparse, Value
from pycvdriver.core.numerics.per_frame import contiguous, indices

# A matrix with no more elements than this is computed whole, even if only some are used.
SMALL_MATRIX = 10_000


def padded(rows: Sequence[IntArray]) -> IntArray:
    """One row of keys for each frame, as (frames, slots) with -1 in the empty slots. There is at least one slot."""
    table = np.full((len(rows), max(1, *map(len, rows))), -1)
    for slots, row in zip(table, rows, strict=True):
        slots[: len(row)] = row
    return table


def take(table: Array, places: Array | IntArray) -> Array:
    """Each frame's numbers at its `places`, and 0 where a place is negative."""
    return kernels.numerics.sparse.take(contiguous(table).reshape(len(table), -1), indices(places))


def spread(numbers: Array, places: Array | IntArray, width: int) -> Array:
    """Add each number to its place in its frame's row. This passes forces back through `take`."""
    return kernels.numerics.sparse.spread(contiguous(numbers), indices(places), width)


class Indices(Action):
    """A sub-action that computes a pattern, or an array of places, from other patterns by `rule`."""

    rule: Callable[..., Sequence[IntArray]]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return self.rule(*inputs.args)  # type: ignore[return-value]


def derive(owner: Action, made: Pattern, rule: Callable[..., IntArray], *patterns: Pattern) -> Pattern:
    subaction(owner, Indices, *patterns, rule=lambda *keys: [rule(*keys)], values=[made])
    return made


class TakenElements(Action):
    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [take(*inputs.args)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        (table, places), force = inputs.args, forces[0]
        assert force is not None
        return Forces([spread(force, places, table[0].size).reshape(table.shape)])


def taken(owner: Action, source: Value, places: Pattern) -> Entries:
    entries = places.new_entries(source.domain)
    subaction(owner, TakenElements, source, places, values=[entries])
    return entries


class DenseMatrix(Action):
    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        entries, keys = inputs.args
        return [spread(entries, keys, self.values[0].size).reshape(-1, *self.values[0].shape)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        return Forces([take(forces[0], inputs.args[1])])


def as_matrix(owner: Action, sparse: Sparse, value: Value | None = None) -> Value:
    """The value, of the matrix's full shape, by which other actions refer to a sparse matrix."""
    value = value or Value("", sparse.pattern.matrix)
    value.storage = sparse
    subaction(owner, DenseMatrix, sparse.entries, sparse.pattern, values=[value])
    return value


def stored(matrix: Value) -> Sparse | None:
    """For an action that will read the stored elements, if there are any, in place of the matrix."""
    matrix.bypassed |= matrix.sparse is not None
    return matrix.sparse


def as_sparse(owner: Action, matrix: Value) -> Sparse:
    """As `stored`. Of a dense matrix, it stores the elements that are not zero."""
    if sparse := stored(matrix):
        return sparse

    def not_zero(numbers: Array) -> list[IntArray]:
        return [np.where(numbers.reshape(len(numbers), -1) != 0, np.arange(matrix.size), -1)]

    rows, columns = fitting(matrix).shape
    pattern = Pattern("", (max(2, matrix.size),), matrix=(rows, columns))
    subaction(owner, Indices, matrix, rule=not_zero, values=[pattern])
    return Sparse(pattern, taken(owner, matrix, pattern))


def entries_of(
    owner: Action, pattern: Pattern, keys_to_places: Callable[[IntArray], IntArray], source: Value
) -> Entries:
    """For each stored element, the number of `source` at a place that follows from its key."""
    return taken(owner, source, derive(owner, Pattern("", pattern.shape), keys_to_places, pattern))


def along(owner: Action, vector: Value, pattern: Pattern, axis: int) -> Entries:
    """For each stored element, the vector's element for its row (axis 0) or its column."""
    columns = pattern.matrix[1]
    return entries_of(owner, pattern, lambda keys: np.where(keys < 0, -1, np.divmod(keys, columns)[axis]), vector)


def on_pattern(owner: Action, value: Value, pattern: Pattern) -> Entries:
    """The elements of a matrix that a pattern stores. A scalar is repeated for each."""
    if sparse := stored(value):
        if sparse.pattern is pattern:
            return sparse.entries
        return taken(
            owner, sparse.entries, derive(owner, Pattern("", pattern.shape), _slots_of, pattern, sparse.pattern)
        )
    if isinstance(value.storage, Lazy) and value.size > SMALL_MATRIX:
        value.bypassed = True
        return value.storage.on_pattern(owner, pattern)
    if value.size == 1:
        return entries_of(owner, pattern, lambda keys: np.minimum(keys, 0), value)
    return taken(owner, value, pattern)


def _slots_of(wanted: IntArray, keys: IntArray) -> IntArray:
    slots = np.empty_like(wanted)
    for frame, order in enumerate(np.argsort(keys, axis=1)):
        found = order[np.searchsorted(keys[frame], wanted[frame], sorter=order).clip(max=len(order) - 1)]
        slots[frame] = np.where((keys[frame, found] == wanted[frame]) & (wanted[frame] >= 0), found, -1)
    return slots


def _union(*keys: IntArray) -> IntArray:
    return padded([np.unique(row[row >= 0]) for row in np.concatenate(keys, axis=1)])


def _off_diagonal(size: int, keys: IntArray) -> IntArray:
    every = np.arange(size * size)
    every[:: size + 1] = -1
    return np.tile(every, (len(keys), 1))


def follow_sparsity(function: Action, is_zero_without: Callable[[Collection[int]], bool]) -> None:
    """Have an element-wise function of matrices compute only the elements that need it."""
    template = copy.copy(function)

    @functools.cache
    def on(owner: Action, pattern: Pattern) -> list[Entries]:
        made, entries = copy.copy(template), [pattern.new_entries(value.domain) for value in template.values]
        made.args, made.values = [on_pattern(owner, arg, pattern) for arg in template.args], list(entries)
        owner.builder.subactions.append(made)
        return entries

    chosen = _choose_pattern(function, is_zero_without)
    for i, value in enumerate(template.values):
        if chosen:
            as_matrix(function, Sparse(chosen[0], on(function, chosen[0])[i], chosen[1]), value)
        else:
            value.storage = Lazy(functools.partial(lambda i, owner, pattern: on(owner, pattern)[i], i))
    if chosen:
        if function.given("NUMERICAL_DERIVATIVES"):
            raise function.error("A sparse matrix has no numerical derivatives.", "NUMERICAL_DERIVATIVES")
        function.args, function.values = [], []


def _choose_pattern(
    function: Action, is_zero_without: Callable[[Collection[int]], bool]
) -> tuple[Pattern, bool] | None:
    """The elements to compute, and whether the rest are truly zero. None means all."""
    sparse = {i: arg.sparse for i, arg in enumerate(function.args) if arg.sparse}
    patterns = list(dict.fromkeys(matrix.pattern for matrix in sparse.values()))
    contacts = {i: matrix for i, matrix in sparse.items() if matrix.zero_elsewhere}
    for pattern in patterns:
        zeroed = [i for i, matrix in contacts.items() if matrix.pattern is pattern]
        if zeroed and is_zero_without(zeroed):
            return pattern, True
    for matrix in sparse.values():
        if not matrix.zero_elsewhere:
            return matrix.pattern, False
    if not patterns:
        return None
    matrix_shape, hollow = patterns[0].matrix, all(pattern.hollow for pattern in patterns)
    if is_zero_without(sparse):
        width = sum(pattern.size for pattern in patterns)
        return derive(function, Pattern("", (width,), matrix=matrix_shape, hollow=hollow), _union, *patterns), True
    if not hollow or any(arg.size > 1 and not arg.sparse for arg in function.args):
        return None
    size = matrix_shape[0]
    cure = "It is not zero where they are. Multiply it by a CONTACT_MATRIX with a D_MAX."
    require_room(size * size, f"This function of {size:,} × {size:,} elements", cure)
    every = Pattern("", (max(2, size * size),), matrix=matrix_shape, hollow=True)
    return derive(function, every, functools.partial(_off_diagonal, size), patterns[0]), True
