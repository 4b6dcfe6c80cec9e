"""Adjacency matrices in which third atoms decide whether two atoms are joined."""

import math
from collections.abc import Sequence

import numpy as np

from pycvdriver.actions.matrix.adjacency import Adjacency
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import Atoms, Positive, SomeAtoms, keyword
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, angle, call, cross, dot, gradient, length
from pycvdriver.tools.functions.histogram_bead import Kernel, Window
from pycvdriver.tools.functions.switching import Cubic, Switch
from pycvdriver.tools.functions.symbolic import Compiled
from pycvdriver.tools.neighbours.third_atoms import Limits, ThirdAtomTerm, product_of, third_atom_matrices

# In widths of the kernel.
_GAUSSIAN_REACH = math.sqrt(12.5)
_MOST_SLICES = 10_000


class _WithThirdAtoms(Adjacency):
    def add_sums(self, reach: float, switch: Switch | None, thirds: IntArray, term: ThirdAtomTerm) -> None:
        search = self.search_within(reach)
        self.offer(third_atom_matrices(self, search, thirds, switch, term, self.components), search.species)


@action("HBOND_MATRIX")
class HydrogenBondMatrix(_WithThirdAtoms):
    """The hydrogen bonds that each row's atom i donates to each column's atom j: s(r_ij) Σ_k sH(r_ik) sA(θ_jik).

    The sum is over the hydrogens k, and θ_jik is the angle at the donor, in radians. Give SWITCH and HSWITCH a D_MAX:
    time and memory are then linear in the number of atoms, and cubic in time otherwise.

    See Luzar and Chandler, Phys. Rev. Lett. 76, 928 (1996).

    ```plumed
    bonds: HBOND_MATRIX ...
      GROUP=1-6 HYDROGENS=7-18 SWITCH={RATIONAL R_0=0.5 D_MAX=0.9}
      HSWITCH={RATIONAL R_0=0.4 D_MAX=0.7} ASWITCH={RATIONAL R_0=0.25pi}
    ...
    count: SUM ARG=bonds PERIODIC=NO
    straight: HBOND_MATRIX ...
      DONORS=1-4 ACCEPTORS=5-8 HYDROGENS=9-18 SWITCH={EXP R_0=0.5}
      HSWITCH={EXP R_0=0.4 D_MAX=0.7} ASWITCH={CUBIC D_MAX=0.25pi} COMPONENTS
    ...
    height: SUM ARG=straight.z PERIODIC=NO
    ```
    """

    donors: Atoms | None = keyword("DONORS", "Another name for GROUPA.", default=None)
    acceptors: Atoms | None = keyword("ACCEPTORS", "Another name for GROUPB.", default=None)
    hydrogens: SomeAtoms = keyword("HYDROGENS", "The atoms k.")
    switch: Switch = keyword("SWITCH", "s, of the distance from the donor to the acceptor.")
    hydrogen_switch: Switch = keyword("HSWITCH", "sH, of the distance from the donor to the hydrogen.")
    angle_switch: Switch = keyword("ASWITCH", "sA, of the angle between those two vectors.")

    def setup(self) -> None:
        self.keywords.refuse_together("DONORS", "GROUP", "ATOMS", "GROUPA")
        self.keywords.refuse_together("ACCEPTORS", "GROUP", "ATOMS", "GROUPB")
        self.group_a = self.group_a if self.donors is None else self.donors
        self.group_b = self.group_b if self.acceptors is None else self.acceptors
        term = ThirdAtomTerm(
            Limits(self.hydrogen_switch.reach),
            lambda ij, ik, jk: [length(*ik), angle(ij, ik)],
            [self.hydrogen_switch, self.angle_switch],
        )
        self.add_sums(self.switch.reach, self.switch, self.hydrogens, term)


@action("BRIDGE_MATRIX")
class BridgeMatrix(_WithThirdAtoms):
    """The number of atoms k that bridge each row's atom i and each column's atom j: Σ_k sA(r_ik) sB(r_jk).

    BRIDGE gives the sum of this matrix, and is faster.

    ```plumed
    bridges: BRIDGE_MATRIX GROUPA=1-3 GROUPB=4-7 BRIDGING_ATOMS=8-30 SWITCH={RATIONAL R_0=0.4 D_MAX=0.7}
    within: BRIDGE_MATRIX GROUP=1-5 BRIDGING_ATOMS=4-20 SWITCHA={EXP R_0=0.3} SWITCHB={GAUSSIAN R_0=0.3}
    ```
    """

    bridging: SomeAtoms = keyword("BRIDGING_ATOMS", "The atoms k.")
    switch: Switch | None = keyword("SWITCH", "Both switching functions.", default=None)
    switch_a: Switch | None = keyword("SWITCHA", "In place of SWITCH: sA.", default=None)
    switch_b: Switch | None = keyword("SWITCHB", "sB.", default=None)

    def setup(self) -> None:
        self.keywords.refuse_together("SWITCH", "SWITCHA", "SWITCHB")
        a, b = self.switch or self.switch_a, self.switch or self.switch_b
        if a is None or b is None:
            raise self.error("BRIDGE_MATRIX needs SWITCH=, or both SWITCHA= and SWITCHB=.")
        term = ThirdAtomTerm(Limits(a.reach, b.reach), lambda ij, ik, jk: [length(*ik), length(*jk)], [a, b])
        self.add_sums(a.reach + b.reach, None, self.bridging, term)


def _place_in_cylinder(ij: Sequence[Term], ik: Sequence[Term], jk: Sequence[Term]) -> list[Term]:
    """How far k is from the axis, beyond j, before i, and past the middle. The ends are their images nearest to k."""
    axis = [a - b for a, b in zip(ik, jk, strict=True)]
    size = length(*axis)
    along = dot(ik, axis) / size
    return [length(*cross(ik, axis)) / size, along - size, -along, along - size / 2]


class _DensestSlice(ThirdAtomTerm):
    """An atom's share in the density of that slice of the cylinder which has the highest."""

    def __init__(self, matrix: "TopologyMatrix") -> None:
        longest, radius, ends, width = matrix.switch.reach, matrix.radius, matrix.ends, matrix.bin_size
        reach = math.hypot(longest + ends.reach, radius.reach)
        limits = Limits(reach, reach, longest, radius.reach, ends.reach)
        super().__init__(limits, _place_in_cylinder, [radius, ends, ends])
        count = math.floor((matrix.switch.d_max or longest) / width) + 1
        self._middles, self._threshold = (np.arange(count) - (count - 1) / 2) * width, matrix.threshold
        window = Window(matrix.kernel, -width / 2, width / 2, matrix.sigma)
        volume = width * math.pi * (radius.d_max if isinstance(radius, Cubic) else radius.d0 + radius.r0) ** 2

        def density(x: Term) -> list[Term]:
            is_near = call(Op.STEP, width / 2 + _GAUSSIAN_REACH * matrix.sigma - call(Op.ABS, x))
            share = call(Op.SELECT, is_near, window.term(x) / volume, 0)
            return [share, *gradient(share, 1)]

        self._density = Compiled(density, 1)

    def factors(self, measures: Array, bonds: IntArray) -> list[tuple[Array, Array]]:
        inside, bonds = super().factors(measures, bonds), bonds - bonds[0]
        weights = product_of(inside)
        densities = [np.bincount(bonds, weights * self._density.results(measures[3:] - x)[0]) for x in self._middles]
        share, slope = self._density.results(measures[3:] - self._middles[np.argmax(densities, axis=0)[bonds]])
        return [*inside, (share, slope)]

    def of_sums(self, sums: Array) -> tuple[Array, Array]:
        return self._threshold.of(sums)


@action("TOPOLOGY_MATRIX")
class TopologyMatrix(_WithThirdAtoms):
    """Joins two atoms if they are close and little lies between them: s(r_ij) sD(ρ_ij).

    A cylinder runs from atom i to j, and is cut into slices of BIN_SIZE about its middle. ρ_ij is the number density
    of background atoms in the densest slice. An atom counts with RADIUS of its distance from the axis, times
    CYLINDER_SWITCH of how far it lies beyond each end, and a kernel spreads it along the axis. A slice has the volume
    π (D_0 + R_0)² BIN_SIZE, with the D_0 and R_0 of RADIUS.

    ```plumed
    open: TOPOLOGY_MATRIX ...
      GROUP=1-5 BACKGROUND_ATOMS=6-30 SWITCH={RATIONAL R_0=0.6 D_MAX=0.9} BIN_SIZE=0.2 SIGMA=0.1
      RADIUS={RATIONAL R_0=0.25 D_MAX=0.4} CYLINDER_SWITCH={RATIONAL R_0=0.1 D_MAX=0.2}
      DENSITY_THRESHOLD={RATIONAL R_0=10}
    ...
    ```
    """

    background: SomeAtoms = keyword("BACKGROUND_ATOMS", "The atoms that may lie between.")
    switch: Switch = keyword("SWITCH", "s, of the distance between the two atoms. It needs a D_MAX.")
    radius: Switch = keyword("RADIUS", "A switching function of the distance from the axis.")
    ends: Switch = keyword("CYLINDER_SWITCH", "A switching function of the distance beyond an end.")
    bin_size: Positive = keyword("BIN_SIZE", "The thickness of a slice.")
    threshold: Switch = keyword("DENSITY_THRESHOLD", "sD, of the density in atoms per unit of length cubed.")
    sigma: Positive = keyword("SIGMA", "The width of the kernel.")
    kernel: Kernel = keyword("KERNEL", "The kernel: gaussian or triangular.", default="gaussian")

    def setup(self) -> None:
        if self.switch.d_max is None:
            raise self.error("SWITCH needs a D_MAX, which sets the number of slices.", "SWITCH")
        if self.switch.d_max > _MOST_SLICES * self.bin_size:
            raise self.error(f"The D_MAX of SWITCH may span at most {_MOST_SLICES:,} slices.", "BIN_SIZE")
        self.add_sums(self.switch.reach, self.switch, self.background, _DensestSlice(self))
