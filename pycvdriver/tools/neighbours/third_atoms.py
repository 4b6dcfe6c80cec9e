"""Sparse matrices in which the weight of a bond from atom i to j depends on a sum over third atoms k."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.per_frame import contiguous, indices
from pycvdriver.kernels.layouts import FAINT
from pycvdriver.language.terms import Term
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.functions.symbolic import Compiled
from pycvdriver.tools.neighbours.contact_matrix import Search, weighed_matrices
from pycvdriver.tools.neighbours.species import Species, contacts, squared

_BATCH = 16_384


class Limits(NamedTuple):
    """Beyond these, a third atom adds nothing: distances from i and j, and a cylinder on the line between them."""

    from_row: float
    from_column: float = math.inf
    length: float = math.inf
    radius: float = math.inf
    overhang: float = math.inf


class ThirdAtomTerm:
    """The term of one triple: a product of switching functions, each of a measure of the vectors ij, ik and jk."""

    def __init__(self, limits: Limits, measures: Callable[..., list[Term]], switches: Sequence[Switch]) -> None:
        self.limits, self.switches = limits, switches
        self.measures = Compiled(lambda *x: measures(x[:3], x[3:6], x[6:]), 9)

    def factors(self, measures: Array, bonds: IntArray) -> list[tuple[Array, Array]]:
        """Each factor and its slope. `bonds` numbers the bond of each triple; all of a bond's triples are there."""
        return [switch.of(x) for switch, x in zip(self.switches, measures, strict=False)]

    def of_sums(self, sums: Array) -> tuple[Array, Array]:
        """What multiplies each bond's weight, and its slope."""
        return sums, np.ones_like(sums)


def product_of(factors: Sequence[tuple[Array, Array]]) -> Array:
    return math.prod((value for value, _ in factors), start=np.ones(1))


class _Triples(NamedTuple):
    bonds: IntArray
    # Places in the request.
    thirds: IntArray
    vectors: Array
    factors: list[tuple[Array, Array]]


def _store_sums(triples: _Triples, sums: Array) -> None:
    first = triples.bonds[0]
    sums[first : triples.bonds[-1] + 1] = np.bincount(triples.bonds - first, product_of(triples.factors))


class ThirdAtomWeights(Action):
    """Its argument is the list of pairs. Its values are the pattern, the weights, and perhaps x, y and z."""

    search: Search
    thirds: IntArray
    # Of the bond's own length.
    switch: Switch | None
    term: ThirdAtomTerm

    def setup(self) -> None:
        self._species, self._around = self.search.species, Species(self.search.species.centres, self.thirds)
        self._first_third = len(self._species.atoms)
        self.request_atoms(np.concatenate([self._species.atoms, self.thirds]))

    def _bonds(self, inputs: Inputs) -> tuple[Cell, IntArray, Array, Array]:
        """The cell, and the pairs' keys, vectors and `contacts`."""
        cell, keys = inputs.cell.without_boundaries() if self.search.nopbc else inputs.cell, indices(inputs.args[0])
        vectors = self._species.vectors(contiguous(inputs.positions[:, : self._first_third]), cell, keys)
        if self.switch is None:
            return cell, keys, vectors, np.array([~(squared(vectors) < FAINT), np.zeros(keys.shape)])
        return cell, keys, vectors, contacts(self.switch, vectors)

    def _triples(self, positions: Array, cell: Cell, keys: IntArray, bonds: Array) -> Iterator[_Triples]:
        """Those of some bonds of one frame, in batches that bound the memory."""
        (rows, columns), count = self._species.shape, len(self.thirds)
        positions = np.concatenate([positions[:rows], positions[self._first_third :]])[None]
        arm_keys = np.sort(self._around.find(positions, cell, self.term.limits.from_row))
        arms = self._around.vectors(positions, cell, arm_keys)[:, 0]
        starts = np.searchsorted(arm_keys[0], np.arange(rows + 1) * count)
        runs = np.stack([starts[keys // columns], starts[keys // columns + 1]])
        room, limits, start = max(_BATCH, count), np.array(self.term.limits[1:], np.float64), 0
        places, found, bonds = np.empty((2, room), np.int64), np.empty((9, room)), contiguous(bonds)
        while start < len(keys):
            start, size = kernels.pairs.triples.next_triples(
                cell.lattices, bonds, indices(runs), contiguous(arms), limits, start, places, found
            )
            if size:
                (own, arm), vectors = places[:, :size], contiguous(found[:, :size])
                factors = self.term.factors(self.term.measures.results(vectors), own)
                yield _Triples(own, self._first_third + arm_keys[0, arm] % count, vectors, factors)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        cell, keys, vectors, (weights, _) = self._bonds(inputs)
        for f, own in enumerate(weights):
            slots = np.flatnonzero(own)
            sums = np.zeros(len(slots))
            for triples in self._triples(inputs.positions[f], cell.frame(f), keys[f, slots], vectors[:, f, slots]):
                _store_sums(triples, sums)
            own[slots] *= self.term.of_sums(sums)[0]
        return [np.where(np.abs(weights) < FAINT, -1, keys), weights, *vectors][: len(self.values)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        # The slots that came out empty may hold forces too, and those mean nothing.
        inputs = inputs._replace(args=[self.evaluate(inputs)[0]])
        cell, keys, vectors, (weights, slopes) = self._bonds(inputs)
        on_atoms, virials = np.zeros(inputs.positions.shape), np.zeros(cell.box.shape)
        pulls = np.zeros(vectors.shape)
        for f, force in enumerate(() if forces[1] is None else forces[1]):
            slots = np.flatnonzero((weights[f] != 0) & (force != 0))
            sums, on_sums = np.zeros(len(slots)), force[slots] * weights[f, slots]
            for triples in self._triples(inputs.positions[f], cell.frame(f), keys[f, slots], vectors[:, f, slots]):
                _store_sums(triples, sums)
                on_terms = on_sums[triples.bonds] * self.term.of_sums(sums[triples.bonds])[1]
                virials[f] += self._push(triples, keys[f, slots[triples.bonds]], on_terms, on_atoms[f])
            pulls[:, f, slots] = force[slots] * slopes[f, slots] * self.term.of_sums(sums)[0] * vectors[:, f, slots]
        for axis, on_axis in enumerate(forces[2:]):
            pulls[axis] += 0 if on_axis is None else on_axis
        direct = self._species.forces(keys, vectors, pulls)
        assert direct.atoms is not None and direct.virial is not None
        on_atoms[:, : self._first_third] += direct.atoms
        return Forces(None, on_atoms, virials + direct.virial)

    def _push(self, triples: _Triples, keys: IntArray, on_terms: Array, on_atoms: Array) -> Array:
        """Add the forces that these give on one frame's atoms, and return their virial."""
        factors = triples.factors
        on_measures = [on_terms * own[1] * product_of(factors[:n] + factors[n + 1 :]) for n, own in enumerate(factors)]
        pulls = self.term.measures.pull_back(triples.vectors, np.array(on_measures))
        (ij, ik, jk), columns = pulls.reshape(3, 3, -1), self._species.shape[1]
        ends = keys // columns, self._first_third - columns + keys % columns, triples.thirds
        for atoms, force in zip(ends, (-ij - ik, ij - jk, ik + jk), strict=True):
            for axis in range(3):
                np.add.at(on_atoms[:, axis], atoms, force[axis])
        result: Array = virial(triples.vectors.T[None], pulls.T[None])[0]
        return result


def third_atom_matrices(
    owner: Action, search: Search, thirds: IntArray, switch: Switch | None, term: ThirdAtomTerm, components: bool
) -> list[Value]:
    """As `bond_matrices`."""
    return weighed_matrices(owner, search, ThirdAtomWeights, True, components, thirds=thirds, switch=switch, term=term)
