"""Formulas of the vectors between listed pairs of atoms."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.tools.functions.symbolic import Build, Compiled


class BondFormulas:
    """`build(x, y, z)` makes one or several terms of the vector from the first atom of a pair to the second.

    Positions hold all the first atoms and then all the second ones or, if `interleaved`, one pair after another.
    """

    def __init__(self, build: Build, interleaved: bool) -> None:
        self._formulas, self._interleaved = Compiled(build, 3), interleaved

    def results(self, positions: Array, cell: Cell) -> Array:
        """(terms, frames, pairs)."""
        return self._formulas.results(np.moveaxis(self._vectors(positions, cell), -1, 0))

    def forces(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        """From a force that broadcasts to `results`, to the forces on the atoms and the virial."""
        vectors = self._vectors(positions, cell)
        force = np.broadcast_to(force, (len(self._formulas.terms), *vectors.shape[:2]))
        pull = contiguous(np.moveaxis(self._formulas.pull_back(np.moveaxis(vectors, -1, 0), force), 0, -1))
        on_atoms = np.stack([-pull, pull], axis=2 if self._interleaved else 1)
        return on_atoms.reshape(positions.shape), virial(vectors, pull)

    def _vectors(self, positions: Array, cell: Cell) -> Array:
        tails, heads = (positions[:, ::2], positions[:, 1::2]) if self._interleaved else np.split(positions, 2, axis=1)
        return cell.minimum_image(heads - tails)


class BondSums:
    """One formula, summed over each of several groups of pairs. Positions hold the first atoms, then the second."""

    def __init__(self, build: Build, sizes: Sequence[int]) -> None:
        self._formula, self._sizes = BondFormulas(build, interleaved=False), np.array(sizes)
        self._starts = np.cumsum(sizes) - self._sizes

    def sums(self, positions: Array, cell: Cell) -> Array:
        """(groups, frames)."""
        return np.add.reduceat(self._formula.results(positions, cell)[0], self._starts, axis=1).T

    def forces(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        on_sums = force.reshape(len(self._sizes), len(positions)).T
        return self._formula.forces(positions, cell, np.repeat(on_sums, self._sizes, axis=1))
