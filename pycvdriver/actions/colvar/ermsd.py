from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import TupleColvar, each_tuple
from pycvdriver.core.input.keywords import Atoms, Positive, PositiveCount, keyword
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.tools.geometry.alignment import through_root
from pycvdriver.tools.geometry.reference import load_structure


@action("ERMSD")
class Ermsd(TupleColvar):
    """The eRMSD of a nucleic acid: how far the bases' relative positions are from those in a reference.

    It has no units, and is under about 0.8 for structures with the same base pairs and stacks.
    It is defined by Bottaro, Di Palma and Bussi, Nucleic Acids Res. 42, 13306 (2014).

    ```plumed
    e: ERMSD REFERENCE=structure.pdb ATOMS=1-12
    some: ERMSD REFERENCE=structure.pdb ATOMS=1-12 PAIRS=1,2,2,4 CUTOFF=3.2
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The eRMSD."}

    path: str = keyword("REFERENCE", "A PDB file that holds the atoms, under the same serial numbers.")
    atoms: Atoms = keyword("ATOMS", "Three atoms for each base, as MOLINFO's @lcs-1, @lcs-2 and so on give them.")
    cutoff: Positive = keyword("CUTOFF", "The scaled distance beyond which two bases do not interact.", default=2.4)
    listed: list[PositiveCount] | None = keyword(
        "PAIRS", "Count only these pairs of bases, numbered by their place in ATOMS: 1,8,2,7 is two.", default=None
    )

    def setup(self) -> None:
        self._bases = len(self.atoms) // 3
        if len(self.atoms) % 3 or self._bases < 2:
            raise self.error(f"ATOMS needs three atoms for each of two or more bases, not {len(self.atoms)}.", "ATOMS")
        self._pairs = self._chosen_pairs()
        self._targets = kernels.geometry.ermsd.g_vectors(self._in_nm(self._reference()[None]), self._pairs, self.cutoff)
        if not np.isfinite(self._targets).all():
            raise self.error(f"In {self.path}, a base's three atoms lie on a line, or two bases coincide.", "ATOMS")
        self.request_tuples({0: self.atoms})
        self.expect_whole(not self.nopbc)
        self.add_quantity()

    def _chosen_pairs(self) -> IntArray:
        counts = np.full((self._bases, self._bases), self.listed is None)
        if self.listed is not None:
            if len(self.listed) % 2:
                raise self.error(f"PAIRS needs two bases for each pair, but has {len(self.listed)} numbers.", "PAIRS")
            if max(self.listed) > self._bases:
                raise self.error(f"There is no base {max(self.listed)}: ATOMS holds {self._bases}.", "PAIRS")
            first, second = np.reshape(self.listed, (-1, 2)).T - 1
            counts[first, second] = counts[second, first] = True
        np.fill_diagonal(counts, False)
        return np.ascontiguousarray(np.argwhere(counts))

    def _reference(self) -> Array:
        model = load_structure(self.path, self.builder)
        rows = {atom: row for row, atom in enumerate(model.atoms.tolist())}
        for atom in self.atoms.tolist():
            if atom not in rows:
                raise self.error(f"{self.path} has no atom {atom + 1}.", "ATOMS")
        return model.positions[[rows[atom] for atom in self.atoms.tolist()]]

    def _in_nm(self, positions: Array) -> Array:
        return contiguous(positions * self.units.length)

    def _squares(self, positions: Array) -> Array:
        return (
            kernels.geometry.ermsd.squared_distances(positions, self._pairs, self.cutoff, self._targets) / self._bases
        )

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        return np.sqrt(self._squares(self._in_nm(each_tuple(tuples))))

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        positions = self._in_nm(each_tuple(tuples))
        on_sum = through_root(force, self._squares(positions)) * (self.units.length / self._bases)
        return kernels.geometry.ermsd.squared_distance_forces(
            positions, self._pairs, self.cutoff, self._targets, on_sum
        )
