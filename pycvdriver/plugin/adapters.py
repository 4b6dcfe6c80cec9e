"""For each kind of plugin, the action that calls it and checks what it returns."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.autodiff import BlockFormula, ColvarFormula, RowFormula
from pycvdriver.core.bases.colvar import Colvar, each_tuple
from pycvdriver.core.bases.function import Function
from pycvdriver.core.bases.plugin import PluginAction
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.value import Domain
from pycvdriver.core.input.user_code import checked_array
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.errors import InputError
from pycvdriver.tools.multicolvar.base import MultiColvar
from pycvdriver.tools.multicolvar.symmetry_function import SymmetryFunction
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector
from pycvdriver.tools.neighbours.species import contacts

# Sets the size of a batch.
_USUAL_INPUTS = 100


class FunctionAdapter(PluginAction, Function):
    def carry_storage(self) -> None:
        """A plugin may mix the elements of a vector, so its result is a plain array."""

    def forward(self, x: Array) -> Array:
        return self.checked_result(self.plugin.forward(x), x.shape[1])

    def backward(self, x: Array, force: Array) -> Array | None:
        result = self.plugin.backward(x, force)
        return None if result is None else checked_array(result, "The result of backward", x.shape)

    @cached_property
    def _formula(self) -> BlockFormula:
        numbers = sum(int(arg.size) for arg in self.args)
        return BlockFormula(lambda xp, x: self.plugin.formula(x, xp), numbers, differentiated=1)

    def formula_forward(self, x: Array) -> Array:
        return self.components_first(self._formula.values(np.moveaxis(x, 0, 1)))

    def formula_backward(self, x: Array, force: Array) -> Array | None:
        forces = self._formula.pull_back(self.frames_first(force), np.moveaxis(x, 0, 1))
        return None if forces is None else np.moveaxis(forces[0], 0, 1)


class _OfAtoms(PluginAction, Colvar):
    def setup(self) -> None:
        # A plugin may ask for masses at any time.
        self._atom_table = self.builder.atoms
        super().setup()

    def masses(self, atoms: IntArray) -> Array:
        return self._atom_table.lookup("mass", np.asarray(atoms)) / self.units.mass

    def charges(self, atoms: IntArray) -> Array:
        return self._atom_table.lookup("charge", np.asarray(atoms)) / self.units.charge


class ColvarAdapter(_OfAtoms):
    def forward(self, positions: Array, cell: Cell) -> Array:
        # A plugin may change its positions in place, and finite differences use them again.
        return self.checked_result(self.plugin.forward(positions.copy(), cell), len(positions))

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array] | None:
        result = self.plugin.backward(positions, cell, force)
        if result is None:
            return None
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise InputError("backward must return the forces on the atoms, and the virial.")
        on_atoms = checked_array(result[0], "The forces from backward", positions.shape)
        return on_atoms, checked_array(result[1], "The virial from backward", cell.box.shape)

    @cached_property
    def _formula(self) -> ColvarFormula:
        return ColvarFormula(self.plugin.formula, len(self.requested.ids))

    def formula_forward(self, positions: Array, cell: Cell) -> Array:
        return self.components_first(self._formula.forward(positions, cell))

    def formula_backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array] | None:
        return self._formula.backward(positions, cell, self.frames_first(force))


class MultiColvarAdapter(_OfAtoms, MultiColvar):
    def add_vector(self, size: int, domain: Domain | None) -> None:
        self.size, self._domain = size, domain
        self.add_reduced_vector(domain)

    @cached_property
    def _of_rows(self) -> RowFormula:
        return RowFormula(lambda xp, positions: self.plugin.quantity(positions, xp), 3 * self.size, self._domain)

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        return self._of_rows.values(each_tuple(tuples)).reshape(tuples.shape[:2])

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        return self._of_rows.pull_back(force.ravel(), each_tuple(tuples))[0]


class _ShellQuantity(SymmetryFunction):
    plugin: Any
    masks = None  # type: ignore[assignment]

    def add_vector(self) -> None:
        self._reach = self.weighing.reach
        self.request_atoms(self.species.atoms)
        self.reductions.reduce(WeightedVector(self, self.add_value("", self.species.shape[:1])))

    @cached_property
    def _of_rows(self) -> RowFormula:
        return RowFormula(lambda xp, bonds, weights: self.plugin.quantity(bonds, weights, xp), _USUAL_INPUTS, None, 2)

    def _bonds(self, inputs: Inputs) -> tuple[IntArray, Array, Array, Array]:
        """The bonds of each frame: their keys, their vectors, their weights w, and (dw/dr) / r."""
        cell = inputs.cell.without_boundaries() if self.nopbc else inputs.cell
        keys = self.species.find(inputs.positions, cell, self._reach)
        vectors = self.species.vectors(inputs.positions, cell, keys)
        weights, slopes = contacts(self.weighing, vectors)
        return np.where(weights == 0, -1, keys), vectors, weights, slopes

    def _shells(
        self, keys: IntArray, vectors: Array, weights: Array
    ) -> Iterator[tuple[IntArray, IntArray, Array, Array]]:
        for centres, slots in self.species.shells(keys):
            yield centres, slots, vectors.reshape(3, -1).T[slots], weights.ravel()[slots]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        result = np.zeros((len(inputs.steps), *self.values[0].shape))
        for centres, _, bonds, weights in self._shells(*self._bonds(inputs)[:3]):
            result.flat[centres] = self._of_rows.values(bonds, weights)
        return [result]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        keys, vectors, all_weights, slopes = self._bonds(inputs)
        pulls = np.zeros((keys.size, 3))
        for centres, slots, bonds, weights in self._shells(keys, vectors, all_weights):
            on_bonds, on_weights = self._of_rows.pull_back(stack_forces(forces).ravel()[centres], bonds, weights)
            pulls[slots] = on_bonds + (on_weights * slopes.ravel()[slots])[..., None] * bonds
        return self.species.forces(keys, vectors, pulls.T.reshape(vectors.shape))


class ShellColvarAdapter(PluginAction, _ShellQuantity):
    pass
