"""A sub-action that sums formulas over the bonds of each central atom, in one pass that stores no bond."""

from collections.abc import Sequence

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action, Differentiable
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.kernels.layouts import Program, SwitchData
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.functions.symbolic import Build, Compiled
from pycvdriver.tools.neighbours.species import Species

_GEOMETRY = 4


class ShellSums(Differentiable):
    species: Species
    switch: Switch
    build: Build
    # How many of its arguments are for the centres. The rest are for their neighbours.
    own_count: int
    nopbc: bool

    def setup(self) -> None:
        self._compiled = Compiled(self.build, _GEOMETRY + len(self.args))
        self.request_atoms(self.species.atoms)
        for _ in self._compiled.terms:
            self.add_value("", self.species.shape[:1])

    def _operands(
        self, inputs: Inputs, program: Program
    ) -> tuple[Array, Array, SwitchData, float, Program, Array, Array]:
        cell = inputs.cell.without_boundaries() if self.nopbc else inputs.cell
        (rows, columns), frames = self.species.shape, len(inputs.steps)
        own = _side_by_side(inputs.args[: self.own_count], frames, rows)
        other = _side_by_side(inputs.args[self.own_count :], frames, columns)
        return cell.lattices, inputs.positions, self.switch.data, self.switch.reach, program, own, other

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return list(np.moveaxis(kernels.pairs.shells.shell_sums(*self._operands(inputs, self._compiled.program)), 2, 0))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        on_sums = _side_by_side(forces, len(inputs.steps), self.species.shape[0])
        operands = self._operands(inputs, self._compiled.backward_program)
        on_atoms, virial, *on_data = kernels.pairs.shells.shell_forces(*operands, on_sums)
        on_args = [column for table in on_data for column in np.moveaxis(table, 2, 0)]
        return Forces([f.reshape(x.shape) for f, x in zip(on_args, inputs.args, strict=True)], on_atoms, virial)


def _side_by_side(vectors: Sequence[Array | None], frames: int, size: int) -> Array:
    table = np.empty((frames, size, len(vectors)))
    for column, vector in enumerate(vectors):
        table[:, :, column] = 0.0 if vector is None else vector.reshape(frames, size)
    return table


def shell_sums(
    owner: Action,
    species: Species,
    switch: Switch,
    build: Build,
    own: Sequence[Value] = (),
    other: Sequence[Value] = (),
    nopbc: bool = False,
) -> list[Value]:
    """A vector for each term that `build` makes of a bond's x, y, z and weight, and of the `own` and `other` vectors.

    Those give their elements for the bond's centre and for its other atom.
    """
    preset = {"species": species, "switch": switch, "build": build, "own_count": len(own), "nopbc": nopbc}
    return subaction(owner, ShellSums, *own, *other, **preset).values
