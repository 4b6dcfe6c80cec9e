"""Densities of atoms in space, around an origin."""

from typing import Annotated, ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.grid.interpolate import midpoint_axes
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Positive, PositiveCount, SomeAtoms, flag, keyword, keyword_group, one_of
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.errors import located
from pycvdriver.kernels.grids.layouts import CUTOFF
from pycvdriver.language.terms import total as total_of_terms
from pycvdriver.tools.functions.statistics import total
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.grids.axes import DerivedAxes
from pycvdriver.tools.grids.interpolation import CEILING, Interpolant, resampled
from pycvdriver.tools.grids.kde import KERNEL_DOC, GridKeywords, KdeKeywords, KernelName, density
from pycvdriver.tools.grids.kde_kernels import GAUSSIAN_BIN
from pycvdriver.tools.grids.running_sums import sum_densities

Directions = Annotated[str, one_of("x", "y", "z", "xy", "xz", "yz", "xyz")]
_ORIGIN_DOC = "The atom that positions are measured from, at their nearest periodic images."


class _Offsets(Colvar):
    """x, y and z of the vectors from the first of `atoms` to each of the others."""

    atoms: IntArray

    def setup(self) -> None:
        self.request_atoms(self.atoms)
        for _ in "xyz":
            self.add_value("", (len(self.atoms) - 1,))

    def forward(self, positions: Array, cell: Cell) -> Array:
        return kernels.grids.offsets.from_first_atom(cell.lattices, contiguous(positions))

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        vectors, pulls = np.moveaxis(self.forward(positions, cell), 0, 2), np.moveaxis(force, 0, 2)
        return np.concatenate([-contiguous(force).sum(axis=2).T[:, None], pulls], axis=1), virial(vectors, pulls)


def _offsets(owner: Action, origin: IntArray, atoms: IntArray, directions: str) -> list[Value]:
    """The components of the atoms' positions along these directions. All three are named `label_dist.x` and so on."""
    if len(origin) != 1:
        raise owner.error(f"ORIGIN takes one atom, not {len(origin)}.", "ORIGIN")
    values = subaction(owner, _Offsets, atoms=np.concatenate([origin, atoms])).values
    components = {name: nicknamed(owner, value, f"_dist.{name}") for name, value in zip("xyz", values, strict=True)}
    return [components[name] for name in directions]


class _ProfileKernels(KdeKeywords):
    keeps_outside: bool = flag("IGNORE_IF_OUT_OF_RANGE", "Add the tail of an atom that is outside the grid.")


class _ProfileGrid(GridKeywords):
    older_bins: list[PositiveCount] = keyword("NBINS", "Another name for GRID_BIN.", default=[])
    x_reduced: bool = flag("XREDUCED", "PLUMED 2.9's way to limit an axis: x runs from XLOWER to XUPPER.")
    x_low: str = keyword("XLOWER", "With XREDUCED, the low end of x.", default="auto")
    x_high: str = keyword("XUPPER", "With XREDUCED, its high end.", default="auto")
    y_reduced: bool = flag("YREDUCED", "Likewise for y.")
    y_low: str = keyword("YLOWER", "With YREDUCED, the low end of y.", default="auto")
    y_high: str = keyword("YUPPER", "With YREDUCED, its high end.", default="auto")
    z_reduced: bool = flag("ZREDUCED", "Likewise for z.")
    z_low: str = keyword("ZLOWER", "With ZREDUCED, the low end of z.", default="auto")
    z_high: str = keyword("ZUPPER", "With ZREDUCED, its high end.", default="auto")

    def take_older_spellings(self, directions: str) -> None:
        keywords = self.owner.keywords
        keywords.refuse_together("NBINS", "GRID_BIN")
        keywords.check_lengths(len(directions), NBINS=self.older_bins)
        self.bins = self.bins or self.older_bins
        for name in "XYZ":
            keywords.require_together(f"{name}REDUCED", f"{name}LOWER")
            keywords.require_together(f"{name}REDUCED", f"{name}UPPER")
            keywords.refuse_together(f"{name}REDUCED", "GRID_MIN", "GRID_MAX")
            if f"{name}REDUCED" in keywords and name.lower() not in directions:
                raise self.owner.error(f"DIR={directions} has no axis {name.lower()} to limit.", f"{name}REDUCED")
        ends = {"x": (self.x_low, self.x_high), "y": (self.y_low, self.y_high), "z": (self.z_low, self.z_high)}
        self.lows = self.lows or [ends[name][0] for name in directions]
        self.highs = self.highs or [ends[name][1] for name in directions]


@action("MULTICOLVARDENS")
class MultiColvarDensity(Accumulating):
    """A density of atoms in space, or the mean of a multicolvar at each place, over the frames so far.

    With ATOMS, it is the mean over frames of Σ K(r - r(i)), where r(i) is an atom's position relative to ORIGIN. With
    Gaussians, that is atoms per unit of length, area or volume, as DIR has one, two or three axes. With
    KERNEL=DISCRETE, it is atoms per cell.

    With DATA, it is Σ s(i) K(r - r(i)) / Σ K(r - r(i)) over atoms and frames, in the unit of the multicolvar s. It is
    NaN where no atom has been. By default the grid is the first frame's box, centred on ORIGIN.

    ```plumed
    c: COORDINATIONNUMBER SPECIES=2-30 SWITCH={RATIONAL R_0=0.4 D_MAX=0.6}
    profile: MULTICOLVARDENS DATA=c ORIGIN=1 DIR=z NBINS=10 BANDWIDTH=0.1
    map: MULTICOLVARDENS ATOMS=2-60 ORIGIN=1 DIR=xy GRID_MIN=-0.5,-0.5 GRID_MAX=0.5,0.5 NBINS=5,5 BANDWIDTH=0.1,0.1
    DUMPGRID ARG=map FILE=map.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The grid, which is `label_numer` / `label_denom`. The positions are `label_dist.x` and so on. "
        "Each frame's density is `label_kde`, and `label_inumer` is that weighted by DATA."
    }

    origin: SomeAtoms = keyword("ORIGIN", _ORIGIN_DOC)
    directions: Directions = keyword("DIR", "The axes: x, y, z, xy, xz, yz or xyz.")
    atoms: SomeAtoms | None = keyword("ATOMS", "The atoms, for their density.", default=None)
    data: str | None = keyword("DATA", "In place of ATOMS: the label of a multicolvar, or of a DENSITY.", default=None)
    kernels: _ProfileKernels = keyword_group()
    grid: _ProfileGrid = keyword_group()
    unnormalised: bool = flag("UNORMALIZED", "Give the sum over frames, and do not divide it.")
    normalisation: Annotated[str, one_of("true", "false")] = keyword(
        "NORMALIZATION", "false means UNORMALIZED.", default="true"
    )

    def setup(self) -> None:
        self.grid.take_older_spellings(self.directions)
        if self.unnormalised and self.given("NORMALIZATION") and self.normalisation == "true":
            raise self.error("UNORMALIZED and NORMALIZATION=true cannot be used together.", "NORMALIZATION")
        atoms, weights = self._atoms_and_weights()
        offsets = _offsets(self, self.origin, atoms, self.directions)
        axes = self.grid.axes_for(offsets)
        kdes = [self.kernels.kde(offsets, own, axes, True) for own in dict.fromkeys([weights, None])]
        for kde, suffix in zip(reversed(kdes), ("_kde", "_inumer"), strict=False):
            nicknamed(self, density(self, kde), suffix)
        is_divided = not self.unnormalised and self.normalisation == "true"
        totals = sum_densities(self, kdes if is_divided else kdes[:1])
        if not is_divided:
            named(self, totals.sums[0])
            return
        numerator = nicknamed(self, totals.sums[0], "_numer")
        denominator = nicknamed(self, totals.sums[1] if weights else totals.frames, "_denom")
        mean = named(self, function_of(self, lambda x, y: x / y, numerator, denominator))
        assert mean.grid
        mean.grid.has_gaps = weights is not None

    def _atoms_and_weights(self) -> tuple[IntArray, Value | None]:
        self.keywords.refuse_together("ATOMS", "DATA")
        if self.atoms is not None:
            return self.atoms, None
        if self.data is None:
            raise self.error("MULTICOLVARDENS needs ATOMS= or DATA=.")
        with located(self.where("DATA")):
            atoms = self.builder.atoms.parse(self.data)
            if self.data in self.builder.atoms.named and self.data not in self.builder.values.by_label:
                return atoms, None
            weights = self.builder.values.parse(self.data)
        if [value.size for value in weights] != [len(atoms)]:
            raise self.error(f"DATA takes one multicolvar, with a number for each of its {len(atoms)} atoms.", "DATA")
        return atoms, weights[0]


class _SlabKernels(KdeKeywords):
    kernel: KernelName = keyword("KERNEL", KERNEL_DOC, default=GAUSSIAN_BIN)
    bandwidths: list[Positive] = keyword("SIGMA", "The kernel's width.", default=[])
    cutoff = CUTOFF
    width_keyword, warns_of_walls = "SIGMA", False


class _Slabs(GridKeywords):
    bins: list[PositiveCount] = keyword("NBINS", "The number of slabs that the box is cut into along each direction.")
    lows = highs = spacings = ()  # type: ignore[assignment]


@action("GRADIENT")
class Gradient(Action):
    """How unevenly atoms fill the box: Σ (n(i + 1) - n(i))² over neighbouring slabs, which hold n(i) atoms.

    The slabs divide the first frame's box, and move with ORIGIN. With several directions, the sums are added.
    As in PLUMED, a `-bin` kernel does not reach across the faces of the box, so the two outer slabs count fewer atoms.

    ```plumed
    g: GRADIENT ATOMS=2-40 ORIGIN=1 DIR=xz NBINS=4 SIGMA=0.15
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The sum. Along x, `label_xhisto` is the grid of n and `label_xgrad` its sum; likewise along y and z."
    }

    atoms: SomeAtoms = keyword("ATOMS", "The atoms.")
    origin: SomeAtoms = keyword("ORIGIN", _ORIGIN_DOC)
    directions: Directions = keyword("DIR", "The directions: x, y, z, xy, xz, yz or xyz.", default="xyz")
    slabs: _Slabs = keyword_group()
    kernels: _SlabKernels = keyword_group()

    def setup(self) -> None:
        self.keywords.check_lengths(1, NBINS=self.slabs.bins, SIGMA=self.kernels.bandwidths)
        sums = []
        for name, offset in zip(self.directions, _offsets(self, self.origin, self.atoms, self.directions), strict=True):
            axes = self.slabs.axes_for([offset])
            counts = nicknamed(self, density(self, self.kernels.kde([offset], None, axes, True)), f"_{name}histo")
            following = resampled(self, counts, Interpolant(axes, CEILING), DerivedAxes(axes, midpoint_axes), "NBINS")
            squares = function_of(self, lambda n, after: (after - n) ** 2, counts, following)
            sums.append(nicknamed(self, total(self, squares), f"_{name}grad"))
        named(self, function_of(self, lambda *x: total_of_terms(x), *sums))
