import copy
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import spread, take
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.value import ANGLE_DOMAIN, Entries, Lazy, Pattern, Value
from pycvdriver.core.input.keywords import Arguments, SomeAtoms, flag, keyword, keyword_group
from pycvdriver.core.numerics.per_frame import indices
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call, cross, dot, length
from pycvdriver.tools.functions.symbolic import Compiled
from pycvdriver.tools.neighbours.species import Species


def torsion(first: Sequence[Term], axis: Sequence[Term], second: Sequence[Term]) -> Term:
    """The dihedral angle of three vectors laid head to tail. It is 0 if they define none."""
    sine = length(*axis) * dot(axis, cross(first, second))
    cosine = dot(axis, first) * dot(axis, second) - dot(axis, axis) * dot(first, second)
    return call(Op.SELECT, sine * sine + cosine * cosine, call(Op.ATAN2, sine, cosine), 0)


class _Torsions(Action):
    """Computes the elements that a pattern stores. That is its third argument; without one, it computes all."""

    species: Species
    compiled: Compiled

    def _operands(self, inputs: Inputs) -> tuple[IntArray, list[IntArray], Array]:
        """The keys, their rows and columns, and the (9, frames, slots) inputs of the formula."""
        (rows, columns), (first, second, *pattern) = self.species.shape, inputs.args
        keys = indices(pattern[0]) if pattern else np.tile(np.arange(rows * columns), (len(first), 1))
        ends = [np.where(keys < 0, -1, own) for own in np.divmod(keys, columns)]
        tails = [take(first[:, :, axis], ends[0]) for axis in range(3)]
        heads = [take(second[:, axis], ends[1]) for axis in range(3)]
        return keys, ends, np.stack([*tails, *self.species.vectors(inputs.positions, inputs.cell, keys), *heads])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        angles = self.compiled.results(self._operands(inputs)[2])[0]
        return [angles if len(self.args) == 3 else angles.reshape(-1, *self.species.shape)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        (keys, ends, x), (rows, columns) = self._operands(inputs), self.species.shape
        pulls = self.compiled.pull_back(x, stack_forces(forces))
        on_first = np.stack([spread(pull, ends[0], rows) for pull in pulls[:3]], axis=2)
        on_second = np.stack([spread(pull, ends[1], columns) for pull in pulls[6:]], axis=1)
        return self.species.forces(keys, x[3:6], pulls[3:6])._replace(args=[on_first, on_second])


@action("TORSIONS_MATRIX")
class TorsionsMatrix(Action):
    """The torsion between the direction of each molecule of one set and that of each molecule of another.

    It is the dihedral angle, in radians, of three vectors laid head to tail: the row's direction, the vector from the
    row's position to the column's, and the column's direction. So parallel molecules give ±π, and a molecule with
    itself gives 0. If it only multiplies a CONTACT_MATRIX, just the elements of the contacts are computed.

    ```plumed
    m: DISTANCES ATOMS1=1,2 LOCATION1=1 ATOMS2=3,4 LOCATION2=3 ATOMS3=5,6 LOCATION3=5 COMPONENTS
    rows: VSTACK ARG=m.x,m.y,m.z
    columns: TRANSPOSE ARG=rows
    angles: TORSIONS_MATRIX ARG=rows,columns POSITIONS1=m POSITIONS2=m
    contacts: CONTACT_MATRIX GROUP=m R_0=0.6
    aligned: CUSTOM ARG=contacts,angles FUNC=x*cos(y) PERIODIC=NO
    total: SUM ARG=aligned PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The matrix of angles, periodic from -pi to pi."}

    directions: Arguments = keyword("ARG", "The directions: a matrix of n × 3, and one of 3 × m.")
    first: SomeAtoms = keyword("POSITIONS1", "The n atoms where the molecules of the rows are.")
    second: SomeAtoms = keyword("POSITIONS2", "The m atoms for the columns.")
    serial: bool = flag("SERIAL", "Has no effect.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        species = Species(self.first, self.second)
        rows, columns = species.shape
        if [arg.shape for arg in self.directions] != [(rows, 3), (3, columns)]:
            got = " and ".join(" × ".join(map(str, arg.shape)) or "a scalar" for arg in self.directions)
            raise self.error(f"For these positions, ARG needs {rows} × 3 and 3 × {columns}, not {got}.", "ARG")
        compiled = Compiled(lambda *x: torsion(x[:3], x[3:6], x[6:]), 9)
        value = Value("", species.shape, ANGLE_DOMAIN, storage=Lazy(self._on_pattern))
        self._whole = subaction(self, _Torsions, *self.directions, species=species, compiled=compiled, values=[value])
        self._whole.request_atoms(species.atoms)
        named(self, value)

    def _on_pattern(self, owner: Action, pattern: Pattern) -> Entries:
        # A copy keeps the atoms as they were on this line, whatever later lines do to them.
        made, entries = copy.copy(self._whole), pattern.new_entries(ANGLE_DOMAIN)
        made.args, made.values = [*self.directions, pattern], [entries]
        owner.builder.subactions.append(made)
        return entries
