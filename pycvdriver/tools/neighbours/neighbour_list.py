"""The keywords that choose pairs of atoms, and the neighbour list that they describe."""

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.data.size_limits import most_numbers, too_many_pairs
from pycvdriver.core.input.keywords import Positive, PositiveCount, SomeAtoms, flag, keyword
from pycvdriver.core.numerics.cell import Cell


class ChoosesPairs(Action):
    """An action with GROUPA, GROUPB, PAIR and NLIST. A pair is two indices into GROUPA followed by GROUPB."""

    group_a: SomeAtoms = keyword("GROUPA", "The first group.")
    group_b: SomeAtoms | None = keyword(
        "GROUPB", "The second group. Without it, each pair within GROUPA counts once.", default=None
    )
    paired: bool = flag("PAIR", "Pair the first atom of GROUPA with the first of GROUPB only, and so on.")
    listed: bool = flag("NLIST", "Use a neighbour list.")
    listed_by_cells: bool = flag("NLISTCELLS", "The same as NLIST.")
    list_cutoff: Positive = keyword("NL_CUTOFF", "The list holds the pairs within this distance.", default=None)
    list_stride: PositiveCount = keyword(
        "NL_STRIDE", "Make the list on the first frame, and on these steps.", default=None
    )

    def grouped_atoms(self) -> IntArray:
        """The atoms of GROUPA and then of GROUPB. It checks the keywords first."""
        a, b = self.group_a, self.group_b
        if self.paired and (b is None or len(a) != len(b)):
            sizes = f"{len(a)} and {0 if b is None else len(b)}"
            raise self.error(f"PAIR needs as many atoms in GROUPB as in GROUPA, not {sizes}.", "PAIR")
        self.listed |= self.listed_by_cells
        for name in ("NL_CUTOFF", "NL_STRIDE"):
            if self.given(name) != self.listed:
                raise self.error(f"NLIST needs {name}=." if self.listed else f"{name} needs NLIST.", name)
        return a if b is None else np.concatenate([a, b])

    def matched_pairs(self) -> IntArray:
        """The pairs that PAIR asks for, (pairs, 2): each atom of GROUPA with that at its place in GROUPB."""
        return np.add.outer(np.arange(len(self.group_a)), [0, len(self.group_a)])

    def close_pairs(self, positions: Array, cell: Cell, ids: IntArray) -> IntArray:
        """The pairs within NL_CUTOFF on one frame. `ids`, unless empty, keeps an atom from pairing with itself."""
        size_a = len(self.group_a)
        if not self.paired:
            most = most_numbers()
            pairs = kernels.pairs.neighbours.pairs_within(
                cell.lattices, positions[None], 0, size_a, ids, self.list_cutoff, most
            )
            if len(pairs) > most:
                raise too_many_pairs("The neighbour list", most, "Shorten NL_CUTOFF, or leave out NLIST.")
            return pairs
        vectors = cell.minimum_image((positions[size_a:] - positions[:size_a])[None])[0]
        left_out = (vectors * vectors).sum(axis=1) > self.list_cutoff**2
        return np.delete(self.matched_pairs(), left_out | (ids[:size_a] == ids[size_a:] if len(ids) else False), axis=0)


def atoms_in_pairs(ids: IntArray, pairs: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """The atoms that are in some pair, sorted; a row of `ids` for each; and the pairs as rows of those atoms."""
    atoms, first, renumbered = np.unique(ids[pairs].ravel(), return_index=True, return_inverse=True)
    return atoms, pairs.ravel()[first], renumbered.reshape(-1, 2)
