import math
from typing import ClassVar

import numpy as np

from pycvdriver.actions.colvar.box import Volume
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.input.keywords import Atoms, Count, Positive, PositiveCount, keyword
from pycvdriver.errors import located
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.grids.axes import grid_formula, new_axis, on_grid
from pycvdriver.tools.grids.kde import Smooths, density
from pycvdriver.tools.grids.kde_kernels import DISCRETE
from pycvdriver.tools.grids.running_sums import Tally
from pycvdriver.tools.neighbours.contact_matrix import Search, bond_matrices, by_distance
from pycvdriver.tools.neighbours.species import read_species


@action("RDF")
class RadialDistribution(Smooths, Tally):
    """The radial distribution function g(r), of one frame or averaged over many.

    As in PLUMED, with KERNEL=DISCRETE it is g(r) times the length of a bin.

    ```plumed
    g: RDF GROUP=1-60 MAXR=0.6 GRID_BIN=12 BANDWIDTH=0.03 CLEAR=0
    DUMPGRID ARG=g FILE=rdf.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid, which is not finite at r = 0."}

    group: Atoms | None = keyword("GROUP", "The atoms.", default=None)
    group_a: Atoms | None = keyword("GROUPA", "In place of GROUP: the central atoms.", default=None)
    group_b: Atoms | None = keyword("GROUPB", "The atoms around them.", default=None)
    longest: str = keyword("MAXR", "The longest distance.")
    bins: PositiveCount = keyword("GRID_BIN", "The number of intervals up to it.")
    clear: Count = keyword("CLEAR", "Average over this many steps; 1 is each frame alone, and 0 all so far.", default=1)
    bulk_density: Positive | None = keyword("DENSITY", "That of the atoms around; by default, the box's.", default=None)

    def setup(self) -> None:
        species = read_species(self, "GROUP", self.group, self.group_a, self.group_b)
        rows, columns = species.shape
        if self.clear == 1 and (self.stride > 1 or self.given("UPDATE_FROM") or self.given("UPDATE_UNTIL")):
            raise self.error("STRIDE, UPDATE_FROM and UPDATE_UNTIL choose frames to average, so they need CLEAR.")
        with located(self.where("MAXR")):
            axis = new_axis(f"{self.label}_mat", "0", self.longest, self.bins, None)
        self.keeps_outside = self.kernel != DISCRETE
        if not self.keeps_outside:
            self.scope.warn(f"As in PLUMED, KERNEL=DISCRETE gives g(r) times the bin's length, {axis.spacing:g}.")
        reach = axis.high + self.keeps_outside * math.sqrt(2 * self.cutoff) * max(self.bandwidths, default=0)
        (distances,) = bond_matrices(self, Search(species, reach), by_distance(reach), False, components=False)
        # Each frame counts in proportion to its volume, which divides it by its own density.
        volume = None if self.bulk_density else value_of(self, Volume)
        estimate, pairs = self.estimate([distances], volume, [axis], True), rows * (self.bulk_density or columns)
        r = axis.coordinates()
        areas = on_grid(estimate.axes, fixed(self, 4 * np.pi * r * r), fixed(self, 8 * np.pi * r))
        if self.clear == 1:
            self.ordered, self.stride = False, 0
            named(self, grid_formula(self, lambda x, area: x / area / pairs, density(self, estimate), areas))
        else:
            (sums,), _, count, _ = self.sum_density(estimate)
            named(self, grid_formula(self, lambda x, area, n: x / area / (n * pairs), sums, areas, count))
