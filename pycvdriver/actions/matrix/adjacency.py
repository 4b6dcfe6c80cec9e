import itertools
import math
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.masks import RowMask
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Atoms, PositiveCount, flag, keyword, keyword_group, numbered
from pycvdriver.language.items import value_items
from pycvdriver.tools.functions.switching import Switch, SwitchKeywords
from pycvdriver.tools.neighbours.contact_matrix import Search, Weigh, bond_matrices, by_distance, by_switch
from pycvdriver.tools.neighbours.species import Species, contacts, read_species

_Groups = Annotated[list[IntArray], lambda text, builder: [builder.atoms.parse(item) for item in value_items(text)]]


class PairListKeywords(KeywordGroup):
    list_cutoff: float = keyword(
        "NL_CUTOFF", "Count only the pairs that were within this distance when the list was made.", default=0.0
    )
    list_stride: PositiveCount = keyword(
        "NL_STRIDE", "Make that list on the first frame, and on these steps.", default=1
    )

    def search(self, species: Species, reach: float, nopbc: bool) -> Search:
        if self.list_cutoff <= 0 and self.list_stride > 1:
            raise self.owner.error("NL_STRIDE needs a positive NL_CUTOFF.", "NL_STRIDE")
        if 0 < self.list_cutoff < reach:
            raise self.owner.error(
                f"NL_CUTOFF must be at least the cut-off of the matrix, which is {reach:g}.", "NL_CUTOFF"
            )
        if self.owner.options.step_divisor % self.list_stride == 0:
            return Search(species, reach, nopbc)
        return Search(species, self.list_cutoff, nopbc, self.list_stride)


class Adjacency(Action):
    outputs: ClassVar[dict[str, str]] = {
        "": "The matrix.",
        "w, x, y, z": "With COMPONENTS: the matrix, and the vectors from each row's atom to each column's.",
    }

    groups: dict[int, Atoms] = numbered("GROUP", "The atoms of both the rows and the columns.", default={})
    older_groups: _Groups = keyword("ATOMS", "The older spelling of GROUP.", default=[])
    group_a: Atoms | None = keyword("GROUPA", "In place of GROUP: the atoms of the rows.", default=None)
    group_b: Atoms | None = keyword("GROUPB", "The atoms of the columns.", default=None)
    components: bool = flag("COMPONENTS", "Also give the vectors between the atoms.")
    nopbc: bool = flag("NOPBC", "Ignore the periodic boundaries.")
    pair_list: PairListKeywords = keyword_group()
    serial: bool = flag("SERIAL", "Has no effect.")
    low_memory: bool = flag("LOWMEM", "Has no effect.")
    mask: RowMask = keyword_group()

    def kinds_of_atoms(self) -> list[IntArray]:
        self.keywords.refuse_together("GROUP", "ATOMS")
        self.keywords.refuse_together("ATOMS", "GROUPA", "GROUPB")
        if self.groups and list(self.groups) not in ([0], list(range(1, len(self.groups) + 1))):
            raise self.error("The groups must be numbered 1, 2, 3 and so on.", "GROUP")
        return list(self.groups.values()) or self.older_groups

    def search_within(self, reach: float) -> Search:
        kinds = self.kinds_of_atoms()
        species = read_species(self, "GROUP", np.concatenate(kinds) if kinds else None, self.group_a, self.group_b)
        return self.pair_list.search(species, reach, self.nopbc)

    def add_matrices(self, reach: float, weigh: Weigh, zero_elsewhere: bool) -> None:
        search = self.search_within(reach)
        self.offer(bond_matrices(self, search, weigh, zero_elsewhere, self.components), search.species)

    def offer(self, matrices: Sequence[Value], species: Species) -> None:
        """Name the weights and, with COMPONENTS, x, y and z."""
        for matrix, component in zip(matrices, "wxyz" if self.components else "w", strict=False):
            named(self, matrix, f".{component}" if self.components else "")
        self.builder.atoms.named.setdefault(f"{self.label}_grp", species.centres)


@action("CONTACT_MATRIX")
class ContactMatrix(Adjacency):
    """A switching function of the distance between each row's atom and each column's.

    An atom has no contact with itself. With a cut-off, only the contacts are stored, so time and
    memory are linear in the number of atoms.

    ```plumed
    within: CONTACT_MATRIX GROUP=1-6 SWITCH={RATIONAL R_0=0.5 D_MAX=0.9}
    across: CONTACT_MATRIX GROUPA=1-2 GROUPB=4-7 R_0=0.4 COMPONENTS
    mixed: CONTACT_MATRIX ...
      GROUP1=1-2 GROUP2=3-5
      SWITCH11={EXP R_0=0.3} SWITCH12={EXP R_0=0.4} SWITCH22={EXP R_0=0.5}
    ...
    ```
    """

    switching: SwitchKeywords = keyword_group()
    switches: dict[int, Switch] = numbered(
        "SWITCH",
        "The switching function, in braces. With GROUP1, GROUP2 and so on, SWITCH12 is that between those two.",
        default={},
    )

    def setup(self) -> None:
        if not any(self.switches):
            self.switching.switch = self.switches.get(0)
            switch = self.switching.chosen()
            self.add_matrices(switch.reach, by_switch(switch), zero_elsewhere=True)
            return
        self.keywords.refuse_together("SWITCH", "R_0", "D_0", "NN", "MM", "GROUPA", "GROUPB")
        kinds = self.kinds_of_atoms()
        needed = [10 * i + j for i, j in itertools.combinations_with_replacement(range(1, min(len(kinds), 9) + 1), 2)]
        if list(self.switches) != needed or len(kinds) > 9:
            names = ", ".join(f"SWITCH{number}" for number in needed) or "GROUP1 and so on"
            raise self.error(f"There are {len(kinds)} groups, of at most 9, so it needs exactly {names}.", "SWITCH")
        self._kinds = np.repeat(1 + np.arange(len(kinds)), [len(atoms) for atoms in kinds])
        self.add_matrices(max(switch.reach for switch in self.switches.values()), self._by_kind, zero_elsewhere=True)

    def _switch_numbers(self, keys: IntArray) -> IntArray:
        rows = keys // len(self._kinds)
        first, second = self._kinds.take(rows), self._kinds.take(keys - rows * len(self._kinds))
        result: IntArray = 10 * np.minimum(first, second) + np.maximum(first, second)
        return result

    def _by_kind(self, keys: IntArray, vectors: Array) -> tuple[IntArray, Array, Array]:
        numbers, bonds = self._switch_numbers(keys), vectors.reshape(3, -1)
        results = np.empty((2, *keys.shape))
        weights, slopes = results.reshape(2, -1)
        for number, switch in self.switches.items():
            slots = np.flatnonzero(numbers == number)
            weights[slots], slopes[slots] = contacts(switch, bonds.take(slots, axis=1))
        return np.where(results[0] == 0, -1, keys), results[0], results[1]


@action("DISTANCE_MATRIX")
class DistanceMatrix(Adjacency):
    """The distance between each row's atom and each column's.

    The pairs beyond CUTOFF, and the diagonal of a GROUP, are left out: they read as 0, and so does any
    function of them.

    ```plumed
    within: DISTANCE_MATRIX GROUP=1-6
    close: DISTANCE_MATRIX GROUPA=1-2 GROUPB=4-7 CUTOFF=0.7 COMPONENTS
    ```
    """

    cutoff: float = keyword(
        "CUTOFF", "Leave out the pairs that are further apart. If negative, keep all.", default=-1.0
    )

    def setup(self) -> None:
        reach = math.inf if self.cutoff < 0 else self.cutoff
        self.add_matrices(reach, by_distance(reach), zero_elsewhere=False)
