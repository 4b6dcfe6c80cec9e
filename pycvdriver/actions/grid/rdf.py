import math
from typing import ClassVar

import numpy as np

from pycvdriver.actions.colvar.box import Volume
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.grids import on_grid
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.input.keywords import Atoms, Count, Positive, PositiveCount, keyword, keyword_group
from pycvdriver.errors import located
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.symbolic import formula
from pycvdriver.tools.grids.axes import new_axis
from pycvdriver.tools.grids.kde import KdeKeywords, density
from pycvdriver.tools.grids.kde_kernels import DISCRETE
from pycvdriver.tools.grids.running_sums import sum_density
from pycvdriver.tools.neighbours.contact_matrix import Search, bond_matrices, by_distance
from pycvdriver.tools.neighbours.species import read_species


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

    outputs: ClassVar[dict[str, str]] = {"": "The grid, which is not finite at r = 0."}

    group: Atoms | None = keyword("GROUP", "The atoms.", default=None)
    group_a: Atoms | None = keyword("GROUPA", "In place of GROUP: the central atoms.", default=None)
    group_b: Atoms | None = keyword("GROUPB", "The atoms around them.", default=None)
    longest: str = keyword("MAXR", "The longest distance.")
    bins: PositiveCount = keyword("GRID_BIN", "The number of intervals up to it.")
    kernels: KdeKeywords = keyword_group()
    clear: Count = keyword("CLEAR", "Average over this many steps; 1 is each frame alone, and 0 all so far.", default=1)
    bulk_density: Positive | None = keyword("DENSITY", "That of the atoms around; by default, the box's.", default=None)

    def setup(self) -> None:
        species = read_species(self, "GROUP", self.group, self.group_a, self.group_b)
        rows, columns = species.shape
        if self.clear == 1 and (self.stride > 1 or self.given("UPDATE_FROM") or self.given("UPDATE_UNTIL")):
            raise self.error("STRIDE, UPDATE_FROM and UPDATE_UNTIL choose frames to average, so they need CLEAR.")
        with located(self.where("MAXR")):
            axis = new_axis(f"{self.label}_mat", "0", self.longest, self.bins, None)
        kernels = self.kernels
        kernels.keeps_outside = kernels.kernel != DISCRETE
        if not kernels.keeps_outside:
            self.warn(f"As in PLUMED, KERNEL=DISCRETE gives g(r) times the bin's length, {axis.spacing:g}.")
        reach = axis.high + kernels.keeps_outside * math.sqrt(2 * kernels.cutoff) * max(kernels.bandwidths, default=0)
        (distances,) = bond_matrices(self, Search(species, reach), by_distance(reach), False, components=False)
        # Each frame counts in proportion to its volume, which divides it by its own density.
        volume = None if self.bulk_density else value_of(self, Volume)
        kde, pairs = kernels.kde([distances], volume, [axis], True), rows * (self.bulk_density or columns)
        r = axis.coordinates()
        areas = on_grid(kde.axes, fixed(self, 4 * np.pi * r * r), fixed(self, 8 * np.pi * r))
        if self.clear == 1:
            # Nothing is summed over frames.
            self.schedule, self.stride = Schedule.ANY_ORDER, 0
            named(self, formula(self, lambda x, area: x / area / pairs, density(self, kde), areas))
        else:
            (sums,), _, count, _ = sum_density(self, kde)
            named(self, formula(self, lambda x, area, n: x / area / (n * pairs), sums, areas, count))
