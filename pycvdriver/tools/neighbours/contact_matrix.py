"""Sparse matrices of the pairs within a cut-off, as sub-actions."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.sparse import as_matrix, padded
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Sparse, Value
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import indices
from pycvdriver.core.numerics.vec3 import ratio
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.neighbours.species import Species, contacts, squared

# From keys and vectors to the bonds' keys, with those that do not count made -1, their weights w, and (dw/dr) / r.
Weigh = Callable[[IntArray, Array], tuple[IntArray, Array, Array]]


class Search(NamedTuple):
    """Which pairs to find. With a `stride`, they are found on the first frame and those steps, and kept between."""

    species: Species
    cutoff: float
    nopbc: bool = False
    stride: int = 1


class _OnSpecies(Action):
    search: Search

    def setup(self) -> None:
        self.request_atoms(self.search.species.atoms)

    def cell(self, inputs: Inputs) -> Cell:
        return inputs.cell.without_boundaries() if self.search.nopbc else inputs.cell


class _PairList(_OnSpecies):
    _latest: IntArray | None = None

    def setup(self) -> None:
        super().setup()
        if self.options.step_divisor % self.search.stride:
            self.schedule = Schedule.EVERY_FRAME
        self.values = [self.search.species.new_pattern(self.search.cutoff)]

    def advance(self, inputs: Inputs) -> Sequence[IntArray]:
        (species, cutoff, _, stride), cell, lists = self.search, self.cell(inputs), []
        for frame, step in enumerate(inputs.steps.tolist()):
            if self._latest is None or step % stride == 0:
                self._latest = species.find(inputs.positions[frame : frame + 1], cell.frame(frame), cutoff)[0]
            lists.append(self._latest)
        return lists

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        if self.schedule.is_ordered:
            return [padded(inputs.memory)]  # type: ignore[list-item]
        return [self.search.species.find(inputs.positions, self.cell(inputs), self.search.cutoff)]  # type: ignore[list-item]


class _Weights(_OnSpecies):
    """Computes a matrix of pairs. Its values are the pattern, the weights, and perhaps x, y and z of the vectors."""

    weigh: Weigh

    def _vectors(self, inputs: Inputs) -> Array:
        return self.search.species.vectors(inputs.positions, self.cell(inputs), inputs.args[0])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        vectors = self._vectors(inputs)
        keys, weights, _ = self.weigh(indices(inputs.args[0]), vectors)
        return [keys, weights, *vectors][: len(self.values)]  # type: ignore[return-value]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        vectors = self._vectors(inputs)
        keys, _, slopes = self.weigh(indices(inputs.args[0]), vectors)
        pulls = np.zeros(vectors.shape) if forces[1] is None else forces[1] * slopes * vectors
        for axis, force in enumerate(forces[2:]):
            pulls[axis] += 0 if force is None else force
        return self.search.species.forces(keys, vectors, pulls)


def by_switch(switch: Switch) -> Weigh:
    def weigh(keys: IntArray, vectors: Array) -> tuple[IntArray, Array, Array]:
        weights, slopes = contacts(switch, vectors)
        return np.where(weights == 0, -1, keys), weights, slopes

    return weigh


def by_distance(reach: float) -> Weigh:
    def weigh(keys: IntArray, vectors: Array) -> tuple[IntArray, Array, Array]:
        r = np.sqrt(squared(vectors))
        return np.where(r > reach, -1, keys), r, ratio(1.0, r)

    return weigh


def bond_matrices(owner: Action, search: Search, weigh: Weigh, zero_elsewhere: bool, components: bool) -> list[Value]:
    """The weights and, with `components`, x, y and z of the vector from each row's atom to each column's."""
    return weighed_matrices(owner, search, _Weights, zero_elsewhere, components, weigh=weigh)


def weighed_matrices(
    owner: Action, search: Search, weigher: type[Action], zero_elsewhere: bool, components: bool, **preset: Any
) -> list[Value]:
    """As `bond_matrices`, by any sub-action that computes the pattern and the entries from the list of pairs."""
    listed = subaction(owner, _PairList, search=search).values[0]
    pattern = search.species.new_pattern(search.cutoff)
    entries = [pattern.new_entries() for _ in range(4 if components else 1)]
    subaction(owner, weigher, listed, search=search, values=[pattern, *entries], **preset)
    return [as_matrix(owner, Sparse(pattern, own, zero_elsewhere and own is entries[0])) for own in entries]
