"""The bonds from each centre to its few nearest neighbours, found in linear time without a cut-off."""

import math
from collections.abc import Sequence

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.sparse import as_matrix
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.value import Pattern, Sparse, Value
from pycvdriver.core.numerics import vec3
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import contiguous, indices
from pycvdriver.tools.neighbours.contact_matrix import Search
from pycvdriver.tools.neighbours.species import Species, squared

# The first search reaches as far as holds, at the mean density, this many times the neighbours that are wanted.
_SURPLUS = 2.4
# Each later search is only for the centres that still lack some, and reaches this many times as far.
_GROWTH = 1.6
_SEARCHES = 30
_SAMPLE = 32


def lowest_keys(keys: IntArray, entries: Array, shape: tuple[int, int], count: int, highest: bool = False) -> IntArray:
    """The keys (frames, rows, count) of each row's lowest positive elements, in order, and -1 where it has too few."""
    slots = kernels.pairs.rows.lowest_in_rows(indices(keys), contiguous(entries), *shape, count, -1 if highest else 1)
    found = np.take_along_axis(keys, slots.reshape(len(keys), -1), axis=1).reshape(slots.shape)
    return np.where(slots < 0, -1, found)


class _Nearest(Action):
    """Its value is a pattern with `count` slots for each centre in turn, the nearest first."""

    search: Search
    count: int

    def setup(self) -> None:
        self.request_atoms(self.search.species.atoms)

    def _within(self, species: Species, positions: Array, cell: Cell, radius: float) -> IntArray:
        keys = species.find(positions, cell, radius)
        return lowest_keys(keys, squared(species.vectors(positions, cell, keys)), species.shape, self.count)

    def _subset(self, centres: IntArray, positions: Array) -> tuple[Species, Array]:
        """Some of the centres with all the neighbours, and their positions."""
        species, columns = self.search.species, self.search.species.shape[1]
        own = np.concatenate([positions[:, centres], positions[:, -columns:]], axis=1)
        return Species(centres, species.atoms[-columns:]), contiguous(own)

    def _first_radius(self, positions: Array, cell: Cell) -> float:
        """From the first frame. Only the time and the memory depend on it."""
        (rows, columns), wanted = self.search.species.shape, _SURPLUS * self.count
        if cell.periodic[0]:
            volume = abs(float(vec3.dot(cell.box[0, 0], np.cross(*cell.box[0, 1:]))[0]))
        else:
            extent = np.ptp(positions[0], axis=0)
            volume = float(np.prod(np.maximum(extent, 0.05 * extent.max())))
        radius = math.cbrt(wanted * volume / columns / (4 / 3 * math.pi))
        radius = min(self.search.cutoff, radius if radius > 0 else math.inf)
        # A droplet or a slab is denser than its box, so count the neighbours of some centres.
        sample, own = self._subset(np.linspace(0, rows - 1, min(rows, _SAMPLE)).astype(np.int64), positions[:1])
        for _ in range(_SEARCHES if rows > _SAMPLE and math.isfinite(radius) else 0):
            if (crowding := (sample.find(own, cell.frame(0), radius) >= 0).sum() / _SAMPLE / wanted) < 2:
                break
            radius /= math.cbrt(crowding)
        return radius

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        species, positions = self.search.species, inputs.positions
        cell = inputs.cell.without_boundaries() if self.search.nopbc else inputs.cell
        radius, columns = self._first_radius(positions, cell), species.shape[1]
        keys = self._within(species, positions, cell, radius)
        for search in range(1, _SEARCHES + 1):
            if not len(lacking := np.flatnonzero((keys[..., -1] < 0).any(axis=0))):
                return [keys.reshape(len(keys), -1)]  # type: ignore[list-item]
            # With few centres left, all their pairs cost less than another sort into cells.
            radius = math.inf if search == _SEARCHES - 1 or len(lacking) < 8 else radius * _GROWTH
            found = self._within(*self._subset(lacking, positions), cell, radius)
            keys[:, lacking] = np.where(found < 0, -1, lacking[:, None] * columns + found % columns)
            if math.isinf(radius) and (found < 0).any():
                break
        raise self.error(f"{self.name} needs {self.count} neighbours that do not lie on the central atom itself.")


class _Vectors(Action):
    """x, y and z of each centre's first bond, then those of its second, and so on."""

    search: Search
    count: int

    def setup(self) -> None:
        self.request_atoms(self.search.species.atoms)
        for _ in range(3 * self.count):
            self.add_value("", self.search.species.shape[:1])

    def _vectors(self, inputs: Inputs) -> Array:
        cell = inputs.cell.without_boundaries() if self.search.nopbc else inputs.cell
        return self.search.species.vectors(inputs.positions, cell, inputs.args[0])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        vectors = self._vectors(inputs)
        return [vectors[axis, :, rank :: self.count] for rank in range(self.count) for axis in range(3)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        vectors = self._vectors(inputs)
        pulls = stack_forces(forces).reshape(self.count, 3, len(inputs.steps), -1)
        return self.search.species.forces(inputs.args[0], vectors, np.moveaxis(pulls, 0, 3).reshape(vectors.shape))


def nearest_bonds(owner: Action, search: Search, count: int) -> tuple[Pattern, list[Value]]:
    """The pattern of the bonds, and 3 × count vectors: x, y and z of the shortest bond, of the next, and so on.

    The search's cut-off only says where to look first.
    """
    species = search.species
    if species.shape[1] - (species.others is None) < count:
        raise owner.error(f"{owner.name} needs {count} neighbours for each central atom, and there are too few atoms.")
    pattern = species.new_pattern(1.0)
    subaction(owner, _Nearest, search=search, count=count, values=[pattern])
    return pattern, subaction(owner, _Vectors, pattern, search=search, count=count).values


class _Ones(Action):
    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.ones(inputs.args[0].shape)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


def ones_on(owner: Action, pattern: Pattern) -> Value:
    """The matrix that is 1 where the pattern stores an element, and 0 elsewhere."""
    entries = pattern.new_entries()
    subaction(owner, _Ones, pattern, values=[entries])
    return as_matrix(owner, Sparse(pattern, entries))
