"""The three stages of the fusion of two membranes: a stalk, a pore, and its growth."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.biomolecule.membrane_geometry import CircularMean, Cylinder, Slices, smooth_step
from pycvdriver.actions.biomolecule.stalk import Stalk, StalkSearch
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import Positive, PositiveCount, SomeAtoms, flag, keyword
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import sum_per_frame
from pycvdriver.core.numerics.vec3 import ratio
from pycvdriver.errors import InputError
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.expressions import parse_real
from pycvdriver.language.terms import Term, call
from pycvdriver.tools.functions.symbolic import Compiled

_MOST_SLICES = 10_000


def _read_fraction(text: str, _: Builder) -> float:
    if not 0 < (number := parse_real(text)) < 1:
        raise InputError(f"It must be between 0 and 1, not {text}.")
    return number


Fraction = Annotated[float, _read_fraction]
_CAP_DOC = "In the derivatives: the cap on 1 / (s² + c²), where s and c are the tails' mean sine and cosine."


class Fusion(Colvar):
    """Counts beads about the axis of the stalk. The membranes lie in the xy plane."""

    outputs: ClassVar[dict[str, str]] = {"": "The variable ξ."}

    upper: SomeAtoms = keyword("UMEMBRANE", "All the beads of the upper membrane.")
    lower: SomeAtoms = keyword("LMEMBRANE", "All the beads of the lower membrane.")
    tails: SomeAtoms = keyword("TAILS", "The tail beads of both.")
    tail_slices: PositiveCount = keyword("NSMEM", "The number of slices in which tails are counted.")
    tail_thickness: Positive = keyword("DSMEM", "The thickness of each.", default=0.1)
    tail_smoothing: Fraction = keyword("HMEM", "The width of their smooth edges, as a fraction.", default=0.25)
    axis_x: float = keyword("XCYL", "With YCYL, fixes the axis. Otherwise it follows the tails.", default=None)
    axis_y: float = keyword("YCYL", "The y coordinate of a fixed axis.", default=None)
    nopbc: bool = flag("NOPBC", "Not supported: the variable is defined in a periodic box.")

    def request_beads(self, polar: Sequence[IntArray], cap: float) -> None:
        """`counted` becomes the rows of the polar beads, or of the tails if there are none."""
        self.keywords.require_together("XCYL", "YCYL")
        if self.nopbc:
            raise self.error(f"{self.name} is defined in a periodic box, and does not support NOPBC.", "NOPBC")
        self.check_slices("NSMEM", self.tail_slices)
        self.request_atoms(np.concatenate([self.upper, self.lower, self.tails, *polar]))
        first, second, third = np.cumsum([len(self.upper), len(self.lower), len(self.tails)]).tolist()
        self.search = StalkSearch(
            slice(first),
            slice(first, second),
            slice(second, third),
            (self.tail_slices, self.tail_thickness, self.tail_smoothing),
            (self.axis_x, self.axis_y) if self.given("XCYL") else None,
            cap,
        )
        self.counted = slice(third, None) if polar else self.search.tails
        self.add_value()

    def check_slices(self, name: str, count: int) -> None:
        if count > _MOST_SLICES:
            raise self.error(f"{name} can be at most {_MOST_SLICES}.", name)

    def stalk(self, positions: Array, cell: Cell) -> Stalk:
        if not cell.periodic.all():
            raise InputError(f"{self.name} needs a box, and the trajectory has none. --box gives one.")
        return Stalk(self.search, positions, cell)


class Chain(Fusion):
    """The share of a cylinder's slices that hold beads: the mean of ψ(N), for each slice's smooth count N."""

    def define_chain(self, slices: tuple[int, float, float], radius: float, occupation: float) -> None:
        def filled(count: Term) -> Term:
            saturating = 1 - (1 - occupation) * call(Op.EXP, occupation / (1 - occupation) * (1 - count))
            return call(Op.SELECT, call(Op.STEP, 1 - count), occupation * count, saturating) / slices[0]

        self._slices, self._radius, self._filled = slices, radius, Compiled(filled, 1)

    def _shapes(self, offsets: Array) -> tuple[Slices, Cylinder]:
        return Slices(offsets[..., 2], *self._slices), Cylinder(offsets, self._radius, self._slices[2])

    def forward(self, positions: Array, cell: Cell) -> Array:
        stalk = self.stalk(positions, cell)
        slices, cylinder = self._shapes(stalk.offsets(self.counted, stalk.midplane))
        chain = sum_per_frame(self._filled.results(slices.totals(cylinder.inside)[None])[0])
        # Tails that give no axis fill no slice, wherever the axis is.
        return np.where(stalk.is_found | (self.counted == self.search.tails), chain, np.nan)

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        stalk = self.stalk(positions, cell)
        slices, cylinder = self._shapes(offsets := stalk.offsets(self.counted, stalk.midplane))
        counts = slices.totals(cylinder.inside)[None]
        on_inside, slopes = slices.at_beads(
            self._filled.pull_back(counts, np.broadcast_to(force[:, None], counts.shape))[0]
        )
        stalk.start_forces()
        on_offsets = cylinder.pull_back(on_inside, slopes * cylinder.inside)
        return stalk.forces(stalk.push(self.counted, stalk.midplane, offsets, on_offsets))


@action("MEMFUSIONP")
class MembraneFusion(Chain):
    """How complete the stalk of tail beads between two membranes is, from about 0.2 when they are apart to 1.

    A cylinder along z, centred midway between the membranes, is cut into slices. ξ is the mean of ψ(N) over them,
    where N is a smooth count of the tails, ψ = ζN up to N = 1, and ψ = 1 - (1 - ζ) exp(ζ (1 - N) / (1 - ζ)) beyond.
    The axis goes through the tails' circular mean. The gap between the membranes must not cross the box's edge.
    See Hub and Awasthi, JCTC 13, 2352 (2017), and Di Bartolo and Masone, Chem. Sci. (2022).

    ```plumed
    stalk: MEMFUSIONP UMEMBRANE=1-20 LMEMBRANE=21-40 TAILS=11-30 NSMEM=6 DSMEM=0.15 RCYLMEM=0.5
    ```
    """

    radius: Positive = keyword("RCYLMEM", "The radius of the cylinder.", default=1.75)
    occupation: Fraction = keyword("ZETAMEM", "ζ, how much one bead fills a slice.", default=0.5)
    cap: Positive = keyword("ONEOVERS2C2CUTOFF", _CAP_DOC, default=500.0)

    def setup(self) -> None:
        self.request_beads([], self.cap)
        self.define_chain(self.search.slices, self.radius, self.occupation)


@action("FUSIONPORENUCLEATIONP")
class PoreNucleation(Chain):
    """How complete the chain of polar beads through a stalk is, from about 0.2 with no pore to 1.

    It is the ξ of MEMFUSIONP for water and phosphate beads, in a cylinder of its own about the same axis.
    It is NaN if the axis is not fixed and no tail lies in the NSMEM slices.

    ```plumed
    pore: FUSIONPORENUCLEATIONP ...
       UMEMBRANE=1-15 LMEMBRANE=16-30 TAILS=8-22 WATERS=31-55 PHOSPHATEOXYGENS=1,2,29,30
       NSMEM=6 DSMEM=0.15 NS=4 RCYL=0.5
    ...
    ```
    """

    waters: SomeAtoms = keyword("WATERS", "The water beads.")
    oxygens: SomeAtoms = keyword("PHOSPHATEOXYGENS", "The lipids' phosphate beads.")
    slices: PositiveCount = keyword("NS", "The number of slices in which polar beads are counted.")
    thickness: Positive = keyword("DS", "The thickness of each.", default=0.25)
    smoothing: Fraction = keyword("HCH", "The width of their smooth edges, as a fraction.", default=0.25)
    radius: Positive = keyword("RCYL", "The radius of the cylinder.", default=0.8)
    occupation: Fraction = keyword("ZETA", "ζ, how much one bead fills a slice.", default=0.75)
    cap: Positive = keyword("ONEOVERS2C2CUTOFF", _CAP_DOC, default=500.0)

    def setup(self) -> None:
        self.check_slices("NS", self.slices)
        self.request_beads([self.waters, self.oxygens], self.cap)
        self.define_chain((self.slices, self.thickness, self.smoothing), self.radius, self.occupation)


class _Pore:
    """The polar beads in a layer through the middle of the membranes near the axis."""

    def __init__(self, owner: "PoreExpansion", stalk: Stalk) -> None:
        self.rows = slice(owner.search.lower.stop)
        self.to_membranes = stalk.offsets(self.rows, stalk.midplane)
        self.nearby = Cylinder(self.to_membranes, owner.reach, owner.smoothing)
        self.level = CircularMean(stalk.scaled[:, self.rows, 2], self.nearby.inside)
        self.to_polar = stalk.offsets(owner.counted, self.level.mean)
        self.cylinder, half = Cylinder(self.to_polar, owner.reach, owner.smoothing), owner.thickness / 2
        self.in_layer, slopes = smooth_step(half - np.abs(self.to_polar[..., 2]), half * owner.smoothing)
        self.layer_slopes = -np.sign(self.to_polar[..., 2]) * slopes
        self.area_per_bead = owner.volume / owner.thickness
        self.radius = np.sqrt(sum_per_frame(self.cylinder.inside * self.in_layer) * self.area_per_bead / math.pi)


@action("FUSIONPOREEXPANSIONP")
class PoreExpansion(Fusion):
    """How much a fusion pore has grown: ξ = (R - R₀) / R₀, with R = √(n v / πD).

    n is a smooth count of the polar beads within RMAX of the axis of MEMFUSIONP, in a layer of thickness D at the mean
    height of the membranes there. ξ is NaN if no tail gives an axis, or if no membrane bead is within RMAX.
    See Hub, JCTC 17, 1229 (2021).

    ```plumed
    growth: FUSIONPOREEXPANSIONP ...
       UMEMBRANE=1-15 LMEMBRANE=16-30 TAILS=8-22 WATERS=31-55 PHOSPHATEOXYGENS=1,2,29,30
       NSMEM=6 DSMEM=0.15 D=0.7 H=0.4 RMAX=0.5 R0=0.3
    ...
    ```
    """

    waters: SomeAtoms = keyword("WATERS", "The water beads.")
    oxygens: SomeAtoms = keyword("PHOSPHATEOXYGENS", "The lipids' phosphate beads.")
    volume: Positive = keyword("VO", "v, the volume of a bead.", default=0.076879)
    thickness: Positive = keyword("D", "The thickness of the layer.")
    smoothing: Fraction = keyword("H", "The width of its smooth edges, as a fraction.", default=0.1)
    reach: Positive = keyword("RMAX", "The radius within which beads count.", default=2.5)
    initial_radius: Positive = keyword("R0", "R₀, the radius at which ξ is zero.")

    def setup(self) -> None:
        self.request_beads([self.waters, self.oxygens], math.inf)

    def forward(self, positions: Array, cell: Cell) -> Array:
        pore = _Pore(self, stalk := self.stalk(positions, cell))
        return np.where(stalk.is_found & pore.nearby.inside.any(axis=1), pore.radius / self.initial_radius - 1, np.nan)

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        pore = _Pore(self, stalk := self.stalk(positions, cell))
        on_count = ratio(force * pore.area_per_bead / (2 * math.pi * self.initial_radius), pore.radius)[:, None]
        on_polar = pore.cylinder.pull_back(
            on_count * pore.in_layer, on_count * pore.cylinder.inside * pore.layer_slopes
        )
        stalk.start_forces()
        on_heights, on_nearby = pore.level.pull_back(stalk.push(self.counted, pore.level.mean, pore.to_polar, on_polar))
        stalk.on_scaled[:, pore.rows, 2] += on_heights
        return stalk.forces(stalk.push(pore.rows, stalk.midplane, pore.to_membranes, pore.nearby.pull_back(on_nearby)))
