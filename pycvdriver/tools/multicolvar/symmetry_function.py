"""Base classes for one quantity of each atom and its shell of neighbours."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.masks import masked_rows, masked_vector, row_marks
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, Atoms, flag, keyword, keyword_group
from pycvdriver.tools.functions.switching import Switch, SwitchKeywords
from pycvdriver.tools.functions.symbolic import Build
from pycvdriver.tools.multicolvar.central_atoms import locate_at
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC, ReductionKeywords
from pycvdriver.tools.neighbours.contact_matrix import Search, bond_matrices, by_switch
from pycvdriver.tools.neighbours.shell_sums import shell_sums
from pycvdriver.tools.neighbours.species import Species, read_species


class OfSpecies(Differentiable):
    """A multicolvar with an element for each atom of SPECIES or SPECIESA."""

    outputs: ClassVar[dict[str, str]] = {"": "The vector, with an element for each central atom.", **REDUCED_DOC}

    both: Atoms | None = keyword("SPECIES", "The central atoms, which are also the neighbours.", default=None)
    species_a: Atoms | None = keyword("SPECIESA", "In place of SPECIES: the central atoms.", default=None)
    species_b: Atoms | None = keyword("SPECIESB", "Their possible neighbours.", default=None)
    nopbc: bool = flag("NOPBC", "Ignore the periodic boundaries.")
    reductions: ReductionKeywords = keyword_group()

    @cached_property
    def species(self) -> Species:
        species = read_species(self, "SPECIES", self.both, self.species_a, self.species_b)
        locate_at(self, lambda: species.centres)
        return species


class SymmetryFunction(OfSpecies):
    """A function of the bonds around each atom. A bond's weight is a switching function of its length."""

    switching: SwitchKeywords = keyword_group()
    masks: Arguments = keyword(
        "MASK", "From PLUMED 2.11: an atom has no neighbours where all these vectors are 0.", default=[]
    )

    @cached_property
    def _marks(self) -> Value:
        return row_marks(self, self.masks, self.species.shape[0])

    @cached_property
    def weighing(self) -> Switch:
        return self.switching.chosen()

    def sums(self, build: Build, own: Sequence[Value] = (), other: Sequence[Value] = ()) -> list[Value]:
        sums = shell_sums(self, self.species, self.weighing, build, own, other, self.nopbc)
        return [masked_vector(self, vector, self._marks) for vector in sums] if self.masks else sums

    def offer_contacts(self, suffix: str, components: bool) -> list[Value]:
        """Name the contact matrix that PLUMED builds for this action, such as `label_mat`, since inputs may use it."""
        search = Search(self.species, self.weighing.reach, self.nopbc)
        matrices = bond_matrices(self, search, by_switch(self.weighing), True, components)
        if self.masks:
            matrices = masked_rows(self, matrices, self._marks)
        for matrix, component in zip(matrices, "wxyz", strict=False):
            named(self, matrix, f"{suffix}.{component}" if components else suffix)
        return matrices
