"""The tetrahedral order of each atom's four nearest neighbours."""

import itertools
import math
from collections.abc import Sequence
from typing import ClassVar

from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.input.keywords import keyword
from pycvdriver.language.terms import Term, dot, length, total
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC
from pycvdriver.tools.multicolvar.symmetry_function import OfSpecies
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector
from pycvdriver.tools.neighbours.contact_matrix import Search, bond_matrices, by_distance
from pycvdriver.tools.neighbours.nearest import nearest_bonds, ones_on


class _OfFourNearest(OfSpecies):
    outputs: ClassVar[dict[str, str]] = {
        "": "The vector, with an element for each central atom. The matrix `label_neigh` is 1 for the four neighbours.",
        **REDUCED_DOC,
    }

    cutoff: float = keyword(
        "CUTOFF", "Look within this distance first. The four nearest are found even if they are further.", default=-1.0
    )

    def of_bonds(self, bonds: list[Sequence[Term]]) -> Term:
        raise NotImplementedError

    def setup(self) -> None:
        search = Search(self.species, self.cutoff if self.cutoff > 0 else math.inf, self.nopbc)
        pattern, vectors = nearest_bonds(self, search, 4)
        nicknamed(self, ones_on(self, pattern), "_neigh")
        components = self.name == "TETRA_ANGULAR"
        distances = bond_matrices(self, search, by_distance(search.cutoff), False, components)
        for matrix, component in zip(distances, "wxyz", strict=False):
            nicknamed(self, matrix, f"_mat.{component}" if components else "_mat")
        order = function_of(self, lambda *x: self.of_bonds([x[at : at + 3] for at in range(0, 12, 3)]), *vectors)
        self.reductions.reduce(WeightedVector(self, named(self, order)))


@action("TETRA_RADIAL")
class RadialTetrahedrality(_OfFourNearest):
    """How equal the distances r to each atom's four nearest neighbours are: 1 - Σ (r - <r>)² / (12 <r>²).

    It has no units, and is 1 for a regular tetrahedron. See Chau and Hardwick, Mol. Phys. 93, 511 (1998).
    Time and memory are linear in the number of atoms, with or without CUTOFF.

    ```plumed
    s: TETRA_RADIAL SPECIES=1-12 MEAN
    ```
    """

    def of_bonds(self, bonds: list[Sequence[Term]]) -> Term:
        lengths = [length(*bond) for bond in bonds]
        mean = total(lengths) / 4
        return 1 - total((r - mean) ** 2 for r in lengths) / (12 * mean**2)


@action("TETRA_ANGULAR")
class AngularTetrahedrality(_OfFourNearest):
    """How tetrahedral the six angles θ between each atom's four nearest neighbours are: 1 - 3/8 Σ (cos θ + 1/3)².

    It has no units, is 1 for a regular tetrahedron, and averages 0 in an ideal gas. It jumps when the fourth and the
    fifth neighbour change places. See Errington and Debenedetti, Nature 409, 318 (2001).
    Time and memory are linear in the number of atoms, with or without CUTOFF.

    ```plumed
    q: TETRA_ANGULAR SPECIESA=1-4 SPECIESB=1-20 MEAN
    ```
    """

    def of_bonds(self, bonds: list[Sequence[Term]]) -> Term:
        directions = [[own * (1 / length(*bond)) for own in bond] for bond in bonds]
        return 1 - 3 / 8 * total((dot(a, b) + 1 / 3) ** 2 for a, b in itertools.combinations(directions, 2))
