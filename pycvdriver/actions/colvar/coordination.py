import itertools
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.block import Forces, Inputs
from pycvdriver.core.cell import Cell
from pycvdriver.core.colvar import Colvar
from pycvdriver.core.keywords import Atoms, Positive, PositiveCount, flag, keyword
from pycvdriver.core.registry import action
from pycvdriver.core.switch import Rational, Switch


@action("COORDINATION")
class Coordination(Colvar):
    """The number of contacts between two groups: the sum of a switching function over all pairs.

    An atom is never paired with itself. With a cut-off, the cost is linear in the number of atoms
    without any neighbour list. NLIST is there to reproduce a simulation that used one: it counts
    only the pairs that were within NL_CUTOFF when the list was last made.

    ```plumed
    plain: COORDINATION GROUPA=1-10 GROUPB=11-30 R_0=0.3
    within: COORDINATION GROUPA=1-30 SWITCH={GAUSSIAN R_0=0.2 D_0=0.1 D_MAX=0.9}
    bonds: COORDINATION GROUPA=1-5 GROUPB=6-10 PAIR SWITCH={RATIONAL R_0=0.4 NN=8 MM=12}
    listed: COORDINATION GROUPA=1-10 GROUPB=11-30 R_0=0.3 NLIST NL_CUTOFF=0.8 NL_STRIDE=5
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The sum."}

    group_a: Atoms = keyword("GROUPA", "The first group.")
    group_b: Atoms | None = keyword(
        "GROUPB", "The second group. Without it, each pair within GROUPA counts once.", default=None
    )
    paired: bool = flag("PAIR", "Pair the first atom of GROUPA with the first of GROUPB only, and so on.")
    switch: Switch | None = keyword("SWITCH", "The switching function, in braces.", default=None)
    r0: Positive | None = keyword(
        "R_0", "In place of SWITCH: a RATIONAL function, with D_MAX = D_0 + R_0 × 1e-5^(1/(NN - MM)).", default=None
    )
    d0: float = keyword("D_0", "That function's D_0.", default=0.0)
    nn: int = keyword("NN", "That function's NN.", default=6)
    mm: int = keyword("MM", "That function's MM; 0 means twice NN.", default=0)
    listed: bool = flag("NLIST", "Use a neighbour list.")
    listed_by_cells: bool = flag("NLISTCELLS", "The same as NLIST.")
    list_cutoff: Positive = keyword("NL_CUTOFF", "The list holds the pairs within this distance.", default=None)
    list_stride: PositiveCount = keyword(
        "NL_STRIDE", "Make the list on the first frame, and on these steps.", default=None
    )
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        self.refuse_together("SWITCH", "R_0", "D_0", "NN", "MM")
        if self.switch is not None:
            self._switch = self.switch
        elif self.r0 is not None:
            self._switch = Rational.with_implied_cutoff(self.r0, self.d0, self.nn, self.mm)
        else:
            raise self.error("COORDINATION needs R_0= or SWITCH=.")
        self._set_up_pairs()
        self._set_up_list()
        self.add_value()

    def _set_up_pairs(self) -> None:
        a, b = self.group_a, self.group_b
        for name, group in (("GROUPA", a), ("GROUPB", b)):
            if group is not None and not len(group):
                raise self.error(f"{name} holds no atom.", name)
        atoms = a if b is None else np.concatenate([a, b])
        self.request_atoms(atoms)
        self._repeated_ids = atoms if np.bincount(atoms).max() > 1 else atoms[:0]
        self._pairs: IntArray | None = None
        if self.paired:
            if b is None or len(a) != len(b):
                sizes = f"{len(a)} and {0 if b is None else len(b)}"
                raise self.error(f"PAIR needs as many atoms in GROUPB as in GROUPA, not {sizes}.", "PAIR")
            self._pairs = np.add.outer(np.flatnonzero(a != b), [0, len(a)])

    def _set_up_list(self) -> None:
        self.listed |= self.listed_by_cells
        for name in ("NL_CUTOFF", "NL_STRIDE"):
            if self.given(name) != self.listed:
                raise self.error(f"NLIST needs {name}=." if self.listed else f"{name} needs NLIST.", name)
        # A list that is made anew on every frame is only a cut-off, and needs no memory.
        self.ordered = self.listed and self.scope.step_divisor % self.list_stride != 0
        self._list: IntArray | None = None

    def _cell(self, inputs: Inputs) -> Cell:
        return inputs.cell.without_boundaries() if self.nopbc else inputs.cell

    def advance(self, inputs: Inputs) -> Sequence[IntArray]:
        cell, lists = self._cell(inputs), []
        for frame, step in enumerate(inputs.steps.tolist()):
            if self._list is None or step % self.list_stride == 0:
                self._list = self._neighbours(inputs.positions, cell, frame)
            lists.append(self._list)
        return lists

    def _neighbours(self, positions: Array, cell: Cell, frame: int) -> IntArray:
        if self._pairs is None:
            size_a, ids = len(self.group_a), self._repeated_ids
            return kernels.neighbours.pairs_within(cell.lattices, positions, frame, size_a, ids, self.list_cutoff)
        ends = positions[frame, self._pairs]
        vectors = Cell(cell.box[frame : frame + 1]).minimum_image((ends[:, 1] - ends[:, 0])[None])[0]
        return np.delete(self._pairs, (vectors * vectors).sum(axis=1) > self.list_cutoff**2, axis=0)

    def _sum(self, inputs: Inputs, with_gradient: bool) -> tuple[Array, Array, Array]:
        positions, lattices, switch = inputs.positions, self._cell(inputs).lattices, self._switch.data
        kept = len(positions) if with_gradient else 0
        results = np.zeros(len(positions)), np.zeros((kept, *positions.shape[1:])), np.zeros((kept, 3, 3))
        if self.listed and not self.ordered:
            switch = switch._replace(cutoff2=min(switch.cutoff2, self.list_cutoff**2))
        if self.ordered:
            for _, same_list in itertools.groupby(range(len(positions)), lambda frame: id(inputs.memory[frame])):
                frames = list(same_list)
                run = slice(frames[0], frames[-1] + 1)
                shares = (result[run] for result in results)
                kernels.coordination.sum_over_pairs(
                    lattices[run], positions[run], inputs.memory[run.start], switch, *shares
                )
        elif self._pairs is not None:
            kernels.coordination.sum_over_pairs(lattices, positions, self._pairs, switch, *results)
        else:
            kernels.coordination.sum_over_groups(
                lattices, positions, len(self.group_a), self._repeated_ids, switch, *results
            )
        return results

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return self._sum(inputs, with_gradient=False)[:1]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        _, gradients, virials = self._sum(inputs, with_gradient=True)
        force = self.pack(forces)[:, None, None]
        return Forces(None, force * gradients, force * virials)
