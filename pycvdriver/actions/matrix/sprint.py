import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.matrix.adjacency import Adjacency, ContactMatrix
from pycvdriver.actions.matrix.diagonalize import Diagonalize
from pycvdriver.actions.matrix.reshaping import only_value
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import spread, take
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import as_result, named, nicknamed
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.size_limits import fitting
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, keyword, keywords_of
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.neighbours.species import Species

_HARMLESS = ("MATRIX", "SERIAL", "LOWMEM")


class _SortedInGroups(Action):
    """A scalar for each element of a vector. Those of each run of `sizes` elements are in increasing order."""

    sizes: list[int]

    def setup(self) -> None:
        for _ in range(sum(self.sizes)):
            self.add_value()

    def _order(self, vectors: Array) -> IntArray:
        groups = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return np.lexsort((vectors, np.broadcast_to(groups, vectors.shape)))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        vectors = table_of(*inputs.args)
        return list(take(vectors, self._order(vectors)).T)

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        on_sorted = stack_forces(forces).reshape(len(forces), -1).T
        return Forces.on_columns(inputs, spread(on_sorted, self._order(table_of(*inputs.args)), len(forces)))


@action("SPRINT")
class Sprint(ContactMatrix):
    """The SPRINT coordinates √n λ v of an n × n contact matrix, whose largest eigenvalue λ has the eigenvector v.

    They are sorted within each group of like atoms, so they do not change when those atoms change places. They have no
    units. Give either MATRIX, or the keywords of CONTACT_MATRIX. The time grows as n³.

    See Pietrucci and Andreoni, Phys. Rev. Lett. 107, 085504 (2011).

    ```plumed
    s: SPRINT GROUP1=1-3 GROUP2=4,5 SWITCH11={EXP R_0=0.5} SWITCH12={EXP R_0=0.6} SWITCH22={EXP R_0=0.4}
    RESTRAINT ARG=s_coord-0 AT=1 KAPPA=10
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "coord-0, coord-1, ...": "Those of the first group in increasing order, then those of the second, and so on. "
        "Also `label_coord-0`, which `label.*` leaves out, as in PLUMED. "
        "The vector `label_sp` has them in the order of the atoms."
    }

    group_a = group_b = None
    components = False
    mask = None  # type: ignore[assignment]
    matrices: Arguments = keyword("MATRIX", "An earlier symmetric matrix.", default=[])

    def setup(self) -> None:
        if not self.matrices:
            if not self.kinds_of_atoms():
                raise self.error("SPRINT needs MATRIX=, GROUP=, or GROUP1= and so on.")
            super().setup()
            return
        self.keywords.refuse_together("MATRIX", *(name for name in keywords_of(Sprint) if name not in _HARMLESS))
        matrix = only_value(self, self.matrices, "a square matrix", 2)
        if matrix.is_variable or matrix.shape[0] != matrix.shape[1]:
            raise self.error(f"{matrix.name} is not a square matrix of a fixed size.", "MATRIX")
        maker = self.builder.labelled.get(matrix.name.partition(".")[0])
        self._add_coordinates(matrix, maker.kinds_of_atoms() if isinstance(maker, Adjacency) else [])

    def offer(self, matrices: Sequence[Value], species: Species) -> None:
        self._add_coordinates(fitting(nicknamed(self, matrices[0], "_jmat")), self.kinds_of_atoms())

    def _add_coordinates(self, matrix: Value, kinds: list[IntArray]) -> None:
        size = matrix.shape[0]
        value, vector = subaction(self, Diagonalize, matrix, ranks=[1]).values
        nicknamed(self, value, "_diag.vals-1")
        nicknamed(self, vector, "_diag.vecs-1")
        unsorted = nicknamed(self, function_of(self, lambda x, v: math.sqrt(size) * x * v, value, vector), "_sp")
        first, *others = subaction(self, _SortedInGroups, unsorted, sizes=[*map(len, kinds)] or [size]).values
        named(self, first, "_coord-0", is_result=True)
        for number, own in enumerate(others, 1):
            as_result(self, own, f"coord-{number}")
