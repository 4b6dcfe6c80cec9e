from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import spread, take
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import Atoms, SomeAtoms, flag, keyword
from pycvdriver.core.numerics.per_frame import sum_per_frame
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.neighbours.species import Species, contacts, read_species


class _Side(NamedTuple):
    """The bonds from the bridging atoms to one of the groups."""

    keys: IntArray
    # Each bond's bridging atom.
    bridges: IntArray
    vectors: Array
    weights: Array
    slopes: Array
    # For each bridging atom.
    totals: Array


@action("BRIDGE")
class Bridge(Colvar):
    """The number of bridges between two groups: Σ sA(r_ik) sB(r_jk), over different i and j and each bridging k.

    ```plumed
    water: BRIDGE GROUPA=1-4 GROUPB=5-8 BRIDGING_ATOMS=9-30 SWITCH={RATIONAL R_0=0.4}
    own: BRIDGE GROUP=1-6 BRIDGING_ATOMS=4-20 SWITCHA={EXP R_0=0.3} SWITCHB={GAUSSIAN R_0=0.3 D_MAX=0.8}
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The sum."}

    group: Atoms | None = keyword("GROUP", "Both groups. Each bridge then counts in both directions.", default=None)
    group_a: Atoms | None = keyword("GROUPA", "In place of GROUP: the atoms i.", default=None)
    group_b: Atoms | None = keyword("GROUPB", "The atoms j.", default=None)
    bridging: SomeAtoms = keyword("BRIDGING_ATOMS", "The atoms k.")
    switch: Switch | None = keyword("SWITCH", "Both switching functions.", default=None)
    switch_a: Switch | None = keyword("SWITCHA", "In place of SWITCH: sA.", default=None)
    switch_b: Switch | None = keyword("SWITCHB", "sB.", default=None)
    serial: bool = flag("SERIAL", "Has no effect.")
    low_memory: bool = flag("LOWMEM", "Has no effect.")

    def setup(self) -> None:
        ends = read_species(self, "GROUP", self.group, self.group_a, self.group_b)
        self.keywords.refuse_together("SWITCH", "SWITCHA", "SWITCHB")
        self._switches = [switch for switch in (self.switch or self.switch_a, self.switch or self.switch_b) if switch]
        if len(self._switches) != 2:
            raise self.error("BRIDGE needs SWITCH=, or both SWITCHA= and SWITCHB=.")
        self.request_atoms(np.concatenate([ends.atoms, self.bridging]))
        (size_a, size_b), places = ends.shape, np.arange(len(self.requested.ids))
        bridging, grouped = places[len(ends.atoms) :], places[: len(ends.atoms)]
        # Their atoms are places in the request.
        self._species = Species(bridging, grouped[:size_a]), Species(bridging, grouped[-size_b:])
        a, b = ends.atoms[:size_a], ends.atoms[-size_b:]
        self._times_in_b = np.bincount(b, minlength=a.max() + 1)[a]
        self.add_value()

    def _side(self, inputs: Inputs, species: Species, switch: Switch) -> _Side:
        cell = inputs.cell.without_boundaries() if self.nopbc else inputs.cell
        positions = inputs.positions.take(species.atoms, axis=1)
        keys = species.find(positions, cell, switch.reach)
        bridges, vectors = keys // species.shape[1], species.vectors(positions, cell, keys)
        weights, slopes = contacts(switch, vectors)
        return _Side(keys, bridges, vectors, weights, slopes, spread(weights, bridges, len(self.bridging)))

    def _sides(self, inputs: Inputs) -> tuple[_Side, _Side, Array]:
        """Also sB and its slope for each bond to an atom of both groups, which makes no bridge with itself."""
        a, b = (self._side(inputs, *own) for own in zip(self._species, self._switches, strict=True))
        return a, b, self._times_in_b[a.keys % len(self._times_in_b)] * contacts(self._switches[1], a.vectors)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        a, b, (doubled, _) = self._sides(inputs)
        return [sum_per_frame(spread(a.weights * (take(b.totals, a.bridges) - doubled), a.bridges, len(self.bridging)))]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        a, b, (doubled, doubled_slopes) = self._sides(inputs)
        on_a = a.slopes * (take(b.totals, a.bridges) - doubled) - a.weights * doubled_slopes
        on_b = b.slopes * take(a.totals, b.bridges)
        on_atoms, virial = np.zeros(inputs.positions.shape), np.zeros(inputs.cell.box.shape)
        for species, side, slopes in zip(self._species, (a, b), (on_a, on_b), strict=True):
            own = species.forces(side.keys, side.vectors, stack_forces(forces)[:, None] * slopes * side.vectors)
            assert own.atoms is not None and own.virial is not None
            on_atoms[:, species.atoms] += own.atoms
            virial += own.virial
        return Forces(None, on_atoms, virial)
