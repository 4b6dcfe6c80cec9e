from typing import ClassVar

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import Indices, as_matrix, padded, taken
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import nicknamed
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.data.value import Pattern, Sparse
from pycvdriver.core.input.keywords import Atoms, flag, keyword, keyword_group
from pycvdriver.language.terms import angle
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.functions.symbolic import Expression
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC, ReductionKeywords
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector
from pycvdriver.tools.neighbours.contact_matrix import Search, bond_matrices, by_switch
from pycvdriver.tools.neighbours.species import Species

_USUAL_ANGLES_PER_BOND = 32


@action("COORD_ANGLES")
class CoordAngles(Action):
    """Reductions of the angles between the bonds around some atoms.

    Each pair of bonds of one central atom has the product of their switching functions as its weight.

    ```plumed
    a: COORD_ANGLES CATOMS=1-2 GROUP=3-9 SWITCH={RATIONAL R_0=0.6} MEAN BETWEEN={GAUSSIAN LOWER=1.7 UPPER=2.1}
    ```
    """

    outputs: ClassVar[dict[str, str]] = REDUCED_DOC

    centres: Atoms = keyword("CATOMS", "The central atoms.")
    group: Atoms = keyword("GROUP", "Their possible neighbours.")
    weighing: Switch = keyword("SWITCH", "The weight of a bond, as a function of its length.")
    nopbc: bool = flag("NOPBC", "Ignore the periodic boundaries.")
    reductions: ReductionKeywords = keyword_group()

    def setup(self) -> None:
        reduce_bond_angles(self.reductions, Species(self.centres, self.group), self.weighing, self.nopbc)


def reduce_bond_angles(reductions: ReductionKeywords, species: Species, switch: Switch, nopbc: bool) -> None:
    owner = reductions.owner
    """The angles are a matrix with a row for each centre and first neighbour, and a column for each second."""
    centres, neighbours = species.shape
    if not centres or not neighbours:
        raise owner.error("A list of atoms is empty.")
    matrices = bond_matrices(owner, Search(species, switch.reach, nopbc), by_switch(switch), True, components=True)
    bonds = [matrix.sparse for matrix in matrices if matrix.sparse]
    slots = (bonds[0].pattern.size * min(neighbours, _USUAL_ANGLES_PER_BOND),)
    pattern, *sides = (Pattern("", slots, matrix=(centres * neighbours, neighbours)) for _ in range(3))

    def pairs_of_bonds(keys: IntArray) -> list[IntArray]:
        return [padded(rows) for rows in zip(*(_pairs_of_bonds(own, neighbours) for own in keys), strict=True)]

    subaction(owner, Indices, bonds[0].pattern, rule=pairs_of_bonds, values=[pattern, *sides])
    columns = [taken(owner, bond.entries, side) for side in sides for bond in bonds]
    weights, angles = pattern.new_entries(), pattern.new_entries()
    # Each angle is there twice.
    made = subaction(owner, Expression, *columns, build=lambda *b: [0.5 * b[0] * b[4], angle(b[1:4], b[5:])])
    made.values = [weights, angles]
    samples = WeightedVector(
        owner,
        nicknamed(owner, as_matrix(owner, Sparse(pattern, angles, zero_elsewhere=False)), "_angles"),
        nicknamed(owner, as_matrix(owner, Sparse(pattern, weights)), "_wmat"),
    )
    nicknamed(owner, samples.total_weight, "_denom")
    nicknamed(owner, samples.weighted(samples.value), "_wsum")
    for name in ("MIN", "ALT_MIN", "MAX", "HIGHEST", "LOWEST"):
        if owner.given(name):
            raise owner.error(f"{name} cannot be used on angles that are weighed by their bonds.", name)
    reductions.with_sum |= reductions.with_mean
    reductions.reduce(samples)


def _pairs_of_bonds(keys: IntArray, neighbours: int) -> tuple[IntArray, IntArray, IntArray]:
    """For one frame: the key of each angle, and the slots of its two bonds."""
    slots = np.argsort(keys)[(keys < 0).sum() :]
    _, starts, counts = np.unique(keys[slots] // neighbours, return_index=True, return_counts=True)
    partners = np.repeat(counts, counts)
    require_room(8 * int(partners.sum()), f"{partners.sum():,} angles", "Give SWITCH a shorter D_MAX.")
    shifts = np.repeat(starts, counts) - (np.cumsum(partners) - partners)
    first, second = np.repeat(slots, partners), slots[np.arange(partners.sum()) + np.repeat(shifts, partners)]
    first, second = first[first != second], second[first != second]
    return keys[first] * neighbours + keys[second] % neighbours, first, second
