"""The MASK keyword of PLUMED 2.11: a result is zero wherever the mask is."""

import functools
from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.sparse import Indices, along, as_matrix, as_sparse, on_pattern, taken
from pycvdriver.core.action.subactions import subaction, value_of
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.value import Pattern, Sparse, Value
from pycvdriver.core.input.keywords import groups_of, keyword


class _Marks(Action):
    """1 where any of some vectors is not zero, and 0 elsewhere."""

    def setup(self) -> None:
        self.add_value("", self.args[0].shape)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.any(np.not_equal(inputs.args, 0), axis=0).astype(np.float64)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


def row_marks(owner: Action, masks: list[Value], rows: int) -> Value:
    """From the vectors of MASK: 1 for each row that some of them keeps, and 0 for the others."""
    for mask in masks:
        if mask.shape != (rows,) or mask.grid:
            raise owner.error(f"MASK needs vectors of {rows} elements here, and {mask.name} is not one.", "MASK")
    return value_of(owner, _Marks, *masks)


class _MaskedVector(Action):
    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.where(inputs.args[1], inputs.args[0], 0.0)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces([np.where(inputs.args[1], stack_forces(forces), 0.0)])


def masked_vector(owner: Action, vector: Value, marks: Value) -> Value:
    result = Value("", vector.shape, vector.domain)
    subaction(owner, _MaskedVector, vector, extra_args=[marks], values=[result])
    return result


def _restricted(owner: Action, pattern: Pattern, marks: Value) -> tuple[Pattern, Pattern]:
    """The pattern without the slots whose mark is zero, and the places of the others."""

    def keep(keys: IntArray, numbers: Array) -> list[IntArray]:
        kept = (keys >= 0) & (numbers != 0)
        return [np.where(kept, keys, -1), np.where(kept, np.arange(keys.shape[1]), -1)]

    made = Pattern("", pattern.shape, matrix=pattern.matrix, hollow=pattern.hollow), Pattern("", pattern.shape)
    subaction(owner, Indices, pattern, marks, rule=keep, values=list(made))
    return made


def masked_rows(owner: Action, matrices: Sequence[Value], marks: Value) -> list[Value]:
    """Sparse matrices without the elements of the rows whose mark is zero."""

    @functools.cache
    def restricted(pattern: Pattern) -> tuple[Pattern, Pattern]:
        return _restricted(owner, pattern, along(owner, marks, pattern, 0))

    results = []
    for matrix in matrices:
        sparse = as_sparse(owner, matrix)
        pattern, places = restricted(sparse.pattern)
        results.append(as_matrix(owner, sparse._replace(pattern=pattern, entries=taken(owner, sparse.entries, places))))
    return results


class Mask(KeywordGroup):
    """MASK, for an action whose results it applies to element by element. `apply_mask` does that, after `setup`."""

    masks: Operands = keyword(
        "MASK", "From PLUMED 2.11: the result is 0 where this matrix is, or where all these vectors are.", default=[]
    )

    def masked(self, results: list[Value]) -> list[Value]:
        owner, shape = self.owner, results[0].shape
        if not shape or results[0].grid:
            raise owner.error("MASK applies to a vector or a matrix, and this result is neither.", "MASK")
        if len(shape) == 1:
            marks = row_marks(owner, self.masks, shape[0])
            return [masked_vector(owner, result, marks) for result in results]
        if [mask.shape for mask in self.masks] != [shape]:
            raise owner.error(f"MASK needs one matrix of {shape[0]} × {shape[1]} here.", "MASK")
        mask = as_sparse(owner, self.masks[0])
        pattern, places = _restricted(owner, mask.pattern, mask.entries)
        entries = (taken(owner, on_pattern(owner, result, mask.pattern), places) for result in results)
        return [as_matrix(owner, Sparse(pattern, own), Value("", shape, own.domain)) for own in entries]


class RowMask(Mask):
    """MASK, for an action that gives sparse matrices."""

    masks: Operands = keyword("MASK", "From PLUMED 2.11: a row is empty where all these vectors are 0.", default=[])

    def masked(self, results: list[Value]) -> list[Value]:
        return masked_rows(self.owner, results, row_marks(self.owner, self.masks, results[0].shape[0]))


def apply_mask(action: Action) -> None:
    """If the action was given a `Mask`, let the names of its results stand for the masked ones."""
    for attribute in groups_of(type(action)):
        if isinstance(group := getattr(action, attribute), Mask) and group.masks:
            results = list(action.builder.values.by_label[action.label])
            for result, masked in zip(results, group.masked(results), strict=True):
                masked.name, result.name = result.name, ""
                action.builder.values.replace(action.label, masked)
