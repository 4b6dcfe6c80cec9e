"""A sub-action that sums formulas over the pairs of bonds of each central atom, and stores no pair."""

from collections.abc import Sequence

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.sparse import as_sparse, on_pattern
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.value import Value
from pycvdriver.core.numerics.per_frame import contiguous, indices
from pycvdriver.kernels.layouts import Program
from pycvdriver.language.terms import Term
from pycvdriver.tools.functions.symbolic import Build, Compiled


class _BondPairSums(Action):
    """Its arguments are the entries of the bonds' weights, x, y and z, and then their pattern."""

    build: Build
    matrix: tuple[int, int]

    def setup(self) -> None:
        self._compiled = Compiled(self._weighted, 8)
        for _ in self._compiled.terms:
            self.add_value("", self.matrix[:1])

    def _weighted(self, *bonds: Term) -> list[Term]:
        built = self.build(bonds[1:4], bonds[5:])
        return [bonds[0] * bonds[4] * own for own in ([built] if isinstance(built, Term) else built)]

    def _run(self, inputs: Inputs, program: Program, on_sums: Array) -> list[Array]:
        keys, bonds = indices(inputs.args[4]), contiguous(np.stack(inputs.args[:4]))
        return list(kernels.pairs.rows.bond_pair_sums(keys, bonds, *self.matrix, program, contiguous(on_sums)))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return self._run(inputs, self._compiled.program, np.empty((0, 0, 0)))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        on_sums = stack_forces(forces).reshape(len(forces), len(inputs.steps), -1)
        return Forces(self._run(inputs, self._compiled.backward_program, on_sums))


def bond_pair_sums(owner: Action, weights: Value, components: Sequence[Value], build: Build) -> list[Value]:
    """For each row of these matrices, Σ w1 w2 f over its pairs of elements. Each f is a term that `build` makes of
    two vectors, of which the first is that of the higher column.
    """
    pattern, entries, _ = as_sparse(owner, weights)
    vectors = [on_pattern(owner, matrix, pattern) for matrix in components]
    return subaction(owner, _BondPairSums, entries, *vectors, pattern, build=build, matrix=pattern.matrix).values
