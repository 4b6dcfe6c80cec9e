"""Base classes for one quantity of each atom and its shell of neighbours."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.autodiff import RowFormula
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Atoms, flag, keyword
from pycvdriver.errors import InputError
from pycvdriver.tools.functions.switching import Switch, TakesSwitch
from pycvdriver.tools.functions.symbolic import Build
from pycvdriver.tools.multicolvar.central_atoms import locate_at
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC, Reducing
from pycvdriver.tools.multicolvar.weighted_vector import Samples
from pycvdriver.tools.neighbours.contact_matrix import Search, bond_matrices, by_switch
from pycvdriver.tools.neighbours.shell_sums import shell_sums
from pycvdriver.tools.neighbours.species import Species, contacts, read_species

# Sets the size of a batch.
_USUAL_INPUTS = 100


class OfSpecies(Reducing, Differentiable):
    outputs: ClassVar[dict[str, str]] = {"": "The vector, with an element for each central atom.", **REDUCED_DOC}

    both: Atoms | None = keyword("SPECIES", "The central atoms, which are also the neighbours.", default=None)
    species_a: Atoms | None = keyword("SPECIESA", "In place of SPECIES: the central atoms.", default=None)
    species_b: Atoms | None = keyword("SPECIESB", "Their possible neighbours.", default=None)
    nopbc: bool = flag("NOPBC", "Ignore the periodic boundaries.")

    @cached_property
    def species(self) -> Species:
        species = read_species(self, "SPECIES", self.both, self.species_a, self.species_b)
        locate_at(self, lambda: species.centres)
        return species


class WeighsShell(OfSpecies, TakesSwitch):
    """A neighbour's weight is a switching function of its distance."""

    @cached_property
    def weighing(self) -> Switch:
        return self.chosen_switch()

    def sums(self, build: Build, own: Sequence[Value] = (), other: Sequence[Value] = ()) -> list[Value]:
        return shell_sums(self, self.species, self.weighing, build, own, other, self.nopbc)

    def offer_contacts(self, suffix: str, components: bool) -> None:
        """PLUMED's inputs may go on to use the matrix that the action is made of there."""
        search = Search(self.species, self.weighing.reach, self.nopbc)
        matrices = bond_matrices(self, search, by_switch(self.weighing), True, components)
        for matrix, component in zip(matrices, "wxyz", strict=False):
            named(self, matrix, f"{suffix}.{component}" if components else suffix)


class ShellColvar(WeighsShell):
    """Define `quantity`."""

    def quantity(self, bonds: Any, weights: Any, xp: ModuleType) -> Any:
        """The number for one atom, from the (n, 3) vectors to its neighbours and their n weights. 0 without any."""
        raise InputError(f"{self.name} must define quantity().")

    def setup(self) -> None:
        self._reach = self.weighing.reach
        self.request_atoms(self.species.atoms)
        self.reduce(Samples(self, self.add_value("", self.species.shape[:1])))

    @cached_property
    def _of_rows(self) -> RowFormula:
        return RowFormula(lambda xp, bonds, weights: self.quantity(bonds, weights, xp), _USUAL_INPUTS, None, 2)

    def _bonds(self, inputs: Inputs) -> tuple[IntArray, Array, Array, Array]:
        """Their keys, vectors, weights and slopes."""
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
            on_bonds, on_weights = self._of_rows.pull_back(self.pack(forces).ravel()[centres], bonds, weights)
            pulls[slots] = on_bonds + (on_weights * slopes.ravel()[slots])[..., None] * bonds
        return self.species.forces(keys, vectors, pulls.T.reshape(vectors.shape))
