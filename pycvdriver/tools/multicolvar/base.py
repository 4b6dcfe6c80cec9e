"""The base class for one quantity of each of many small groups of atoms."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.bases.colvar import TupleColvar
from pycvdriver.core.data.size_limits import LONG_VECTOR_CURE, require_room
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.core.input.keywords import Atoms, keyword, keyword_group, numbered
from pycvdriver.tools.multicolvar.central_atoms import LocationKeywords
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC, ReductionKeywords
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector

# With more groups than this, they are listed only if something reads the whole vector.
MANY_GROUPS = 100_000


class MultiColvar(TupleColvar):
    """A vector with an element for each group of `size` atoms, and reductions of it."""

    outputs: ClassVar[dict[str, str]] = {"": "The vector, with an element for each group of atoms.", **REDUCED_DOC}

    # The number of atoms in a group.
    size: int
    # The atoms of a group whose centre is its location.
    central: ClassVar[slice] = slice(None)
    _is_listed = True

    atoms: dict[int, Atoms] = numbered("ATOMS", "The atoms of one element: ATOMS1, ATOMS2 and so on.", default={})
    group: Atoms | None = keyword("GROUP", "In place of ATOMS: an element for each set of these atoms.", default=None)
    group_a: Atoms | None = keyword(
        "GROUPA", "In place of ATOMS: the first atom of each pair, or the middle one of three.", default=None
    )
    group_b: Atoms | None = keyword("GROUPB", "The second atom of each pair, or the outer two of three.", default=None)
    group_c: Atoms | None = keyword("GROUPC", "The last atom of three, if it is not from GROUPB.", default=None)
    reductions: ReductionKeywords = keyword_group()
    locations: LocationKeywords = keyword_group()

    def add_reduced_vector(self, domain: Domain | None = None) -> None:
        self.request_groups()
        self.reductions.reduce(WeightedVector(self, self.add_quantity(domain=domain)))

    def request_groups(self) -> None:
        self.keywords.refuse_together("ATOMS", "GROUP", "GROUPA", "GROUPB", "GROUPC")
        self.keywords.refuse_together("GROUP", "GROUPA", "GROUPB", "GROUPC")
        if self.atoms:
            self.check_sizes("ATOMS", self.atoms, self.size)
            self.check_numbering(self.atoms)
            self.request_rows(np.array(list(self.atoms.values())))
            ids = self.requested.ids
            self.locations.at_centres(self.shape[0], lambda: ids.reshape(-1, self.size)[:, self.central])
            return
        self._pools = self._checked_pools()
        pooled = np.concatenate(self._pools)
        self.request_atoms(pooled)
        # Only pairs can be counted without listing them.
        self.shape = (self._most_groups() if self.size == 2 else len(self._places),)
        if not self.shape[0]:
            raise self.error(f"These atoms make no group of {self.size} different ones.")
        self._is_listed = False
        if self.shape[0] <= MANY_GROUPS:
            self.settle({})
        self.locations.at_centres(self.shape[0], lambda: pooled[self._places[:, self.central]])

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        if not self._is_listed:
            self.requested, self._is_listed = self.requested.taken(self._places.ravel()), True

    def _checked_pools(self) -> list[IntArray]:
        if self.group is not None:
            return [self.group]
        if self.group_a is None or self.group_b is None or self.size not in (2, 3):
            groups = "GROUP=, or GROUPA= and GROUPB=" if self.size in (2, 3) else "or GROUP="
            raise self.error(f"{self.name} needs ATOMS1=, {groups}.")
        if self.group_c is not None and self.size == 2:
            raise self.error(f"{self.name} is of pairs of atoms, so it takes no GROUPC.", "GROUPC")
        return [pool for pool in (self.group_a, self.group_b, self.group_c) if pool is not None]

    def _most_groups(self) -> int:
        first, *others = map(len, self._pools)
        if len(self._pools) == self.size:
            return first * math.prod(others)
        return first * math.comb(others[0], 2) if others else math.comb(first, self.size)

    @cached_property
    def _places(self) -> IntArray:
        """The atoms of every group, (groups, size), as indices into GROUPA, GROUPB and GROUPC end to end."""
        count = self._most_groups()
        require_room(3 * self.size * count, f"The atoms of {count:,} groups", LONG_VECTOR_CURE)
        sizes = [len(pool) for pool in self._pools]
        if len(sizes) == 1:
            return _subsets(sizes[0], self.size)
        others = _subsets(sizes[1], 2) if len(sizes) < self.size else _all_choices(sizes[1:])
        places = np.column_stack(
            [np.repeat(np.arange(sizes[0]), len(others)), np.tile(sizes[0] + others, (sizes[0], 1))]
        )
        if self.size == 2:
            return places
        centre, first, last = np.concatenate(self._pools)[places].T
        distinct = (centre != first) & (centre != last) & (first != last)
        return places.compress(distinct, axis=0).take([1, 0, 2], axis=1)


def _subsets(count: int, size: int) -> IntArray:
    """All subsets of `size` numbers below `count`, in PLUMED's order: each decreasing, and sorted as rows."""
    subsets = np.arange(count)[:, None]
    for _ in range(size - 1):
        lengths = subsets[:, -1]
        smaller = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        subsets = np.column_stack([np.repeat(subsets, lengths, axis=0), smaller])
    return subsets


def _all_choices(sizes: list[int]) -> IntArray:
    """Every way to take one atom from each of several groups, as indices into the groups end to end."""
    choices: IntArray = np.indices(sizes).reshape(len(sizes), -1).T + np.cumsum([0, *sizes[:-1]])
    return choices
