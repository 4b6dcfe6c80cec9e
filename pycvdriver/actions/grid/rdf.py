import math
from typing import ClassVar

import numpy as np

from pycvdriver.actions.colvar.box import Volume
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.base import KeywordGroup
from pycvdriver.core.action.grids import on_grid
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Atoms, Count, Positive, PositiveCount, keyword, keyword_group
from pycvdriver.errors import located
from pycvdriver.formats.grid import Axis
from pycvdriver.kernels.grids.layouts import CUTOFF
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.grids.axes import new_axis
from pycvdriver.tools.grids.kde import Kde, KdeKeywords, density
from pycvdriver.tools.grids.kde_kernels import DISCRETE
from pycvdriver.tools.grids.running_sums import sum_densities
from pycvdriver.tools.neighbours.contact_matrix import Search, bond_matrices, by_distance
from pycvdriver.tools.neighbours.species import Species, read_species


class PairKeywords(KeywordGroup):
    group: Atoms | None = keyword("GROUP", "The atoms.", default=None)
    group_a: Atoms | None = keyword("GROUPA", "In place of GROUP: the central atoms.", default=None)
    group_b: Atoms | None = keyword("GROUPB", "The atoms around them.", default=None)

    def species(self) -> Species:
        return read_species(self.owner, "GROUP", self.group, self.group_a, self.group_b)


class RdfKeywords(KdeKeywords):
    longest: str = keyword("MAXR", "The longest distance.")
    bins: PositiveCount = keyword("GRID_BIN", "The number of intervals up to it.")
    # As in PLUMED, CUTOFF chooses the pairs, and the kernels keep their usual reach.
    cutoff = CUTOFF
    margin: Positive = keyword("CUTOFF", "Count the pairs up to √(2 CUTOFF) widths beyond MAXR.", default=CUTOFF)
    bulk_density: Positive | None = keyword("DENSITY", "That of the atoms around; by default, the box's.", default=None)

    def axis(self, name: str = "r") -> Axis:
        with located(self.owner.where("MAXR")):
            return new_axis(name, "0", self.longest, self.bins, None)

    def of_distances(self, species: Species, weight: Value | None, name: str) -> Kde:
        """The kernel density of the pairs' distances, whose axis has this name."""
        axis, self.keeps_outside = self.axis(name), self.kernel != DISCRETE
        reach = axis.high + self.keeps_outside * math.sqrt(2 * self.margin) * max(self.bandwidths, default=0)
        (distances,) = bond_matrices(self.owner, Search(species, reach), by_distance(reach), False, components=False)
        return self.kde([distances], weight, [axis], True)

    def normalised(self, species: Species, distances: Value, *factors: Value) -> Value:
        """g(r), from that density times some scalars. Without DENSITY, it or they must hold the volume."""
        assert distances.grid
        (rows, columns), r = species.shape, distances.grid.axes[0].coordinates()
        areas = on_grid(distances.grid.axes, fixed(self.owner, 4 * np.pi * r * r), fixed(self.owner, 8 * np.pi * r))
        pairs, may_be_empty = rows * (self.bulk_density or columns), distances.grid.has_empty_points

        def g(x: Term, area: Term, *scalars: Term) -> Term:
            result = math.prod(scalars, start=x / area / pairs)
            return call(Op.SELECT, x, result, 0) if may_be_empty else result

        return function_of(self.owner, g, distances, areas, *factors)


@action("RDF")
class RadialDistribution(Accumulating):
    """The radial distribution function g(r), of one frame or averaged over many.

    As in PLUMED, with KERNEL=DISCRETE it is g(r) times the length of a bin.

    g(r) is the density of pairs at a distance r, divided by that of an ideal gas. It has no units.

    ```plumed
    g: RDF GROUP=1-60 MAXR=0.6 GRID_BIN=12 BANDWIDTH=0.03 CLEAR=0
    DUMPGRID ARG=g FILE=rdf.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid, which need not be finite at r = 0."}

    pairs: PairKeywords = keyword_group()
    rdf: RdfKeywords = keyword_group()
    clear: Count = keyword("CLEAR", "Average over this many steps; 1 is each frame alone, and 0 all so far.", default=1)

    def setup(self) -> None:
        species, rdf = self.pairs.species(), self.rdf
        if self.clear == 1 and (self.stride > 1 or self.given("UPDATE_FROM") or self.given("UPDATE_UNTIL")):
            raise self.error("STRIDE, UPDATE_FROM and UPDATE_UNTIL choose frames to average, so they need CLEAR.")
        if rdf.kernel == DISCRETE:
            self.warn(f"As in PLUMED, KERNEL=DISCRETE gives g(r) times the bin's length, {rdf.axis().spacing:g}.")
        # Each frame counts in proportion to its volume, which divides it by its own density.
        kde = rdf.of_distances(species, None if rdf.bulk_density else value_of(self, Volume), f"{self.label}_mat")
        if self.clear == 1:
            # Nothing is summed over frames.
            self.schedule, self.stride = Schedule.ANY_ORDER, 0
            named(self, rdf.normalised(species, density(self, kde)))
        else:
            (sums,), _, count, _ = sum_densities(self, [kde])
            named(self, rdf.normalised(species, sums, function_of(self, lambda frames: 1 / frames, count)))
