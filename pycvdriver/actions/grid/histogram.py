"""Densities of one frame, and of many."""

from collections.abc import Sequence
from typing import ClassVar

from pycvdriver.actions.grid.average import NORMALISATION_DOC, Normalisation, name_totals, normalised
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, flag, keyword, keyword_group
from pycvdriver.tools.grids.kde import GridKeywords, Kde, KdeKeywords, density
from pycvdriver.tools.grids.kde_kernels import DISCRETE
from pycvdriver.tools.grids.running_sums import LOGWEIGHTS_DOC, sum_densities


class _WeightedKernels(KdeKeywords):
    volumes: Operands = keyword("VOLUMES", "The integral of each Gaussian; 1 by default.", default=[])
    heights: Operands = keyword("HEIGHTS", "In place of VOLUMES: the height of each.", default=[])
    keeps_outside: bool = flag("IGNORE_IF_OUT_OF_RANGE", "Add the tail of a sample that is outside the grid.")

    def on_grid(self, samples: Sequence[Value], grid: GridKeywords) -> Kde:
        self.owner.keywords.refuse_together("VOLUMES", "HEIGHTS")
        if len(given := self.volumes or self.heights) > 1:
            raise self.owner.error("The weights must be one value.", "VOLUMES" if self.volumes else "HEIGHTS")
        return self.kde(samples, given[0] if given else None, grid.axes_for(samples), not self.heights)


@action("KDE")
class KernelDensity(Action):
    """A grid with a kernel for each element of its arguments, on this frame. Those outside the grid are left out.

    The grid holds Σ h K(x - x(i)) over the elements x(i) with heights h. K is the kernel, of width BANDWIDTH in the
    arguments' units.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    density: KDE ARG=d GRID_MIN=0 GRID_MAX=1.5 GRID_BIN=6 BANDWIDTH=0.3 CUTOFF=20
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid."}

    samples: Operands = keyword("ARG", "A scalar, a vector or a matrix for each axis.")
    kernels: _WeightedKernels = keyword_group()
    grid: GridKeywords = keyword_group()
    metric: Arguments = keyword(
        "METRIC", "In place of BANDWIDTH: the inverse covariance, or its diagonal. Gaussians then have height 1.", []
    )
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        self.keywords.refuse_together("BANDWIDTH", "METRIC")
        count = len(self.samples)
        if self.metric and (len(self.metric) > 1 or self.metric[0].size not in (count, count * count)):
            raise self.error(f"METRIC must be one vector of {count} elements, or one such square matrix.", "METRIC")
        kernel = self.kernels.kernel
        if self.metric and (kernel == DISCRETE or (kernel.endswith("bin") and self.metric[0].size > count)):
            raise self.error(f"KERNEL={kernel} cannot use this METRIC.", "METRIC")
        named(self, density(self, self.kernels.on_grid(self.samples, self.grid), *self.metric))


@action("HISTOGRAM")
class Histogram(Accumulating):
    """The distribution of some values over the frames so far, on a grid. Those outside it are left out.

    The elements of vectors share a frame's weight. LOGWEIGHTS always weighs. With NORMALIZATION=true no weight is
    too large, and CONVERT_TO_FES takes any. STRIDE and CLEAR, with the same STRIDE in DUMPGRID, give blocks.

    The grid holds Σ w K(x - x(t)) over the frames t, for the kernel K and the weights w. Divided by Σ w, it is a
    probability density, per unit of each argument.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    r: RESTRAINT ARG=phi AT=1 KAPPA=10
    weight: REWEIGHT_BIAS TEMP=300
    h: HISTOGRAM ARG=phi GRID_BIN=20 BANDWIDTH=0.3 LOGWEIGHTS=weight NORMALIZATION=true
    DUMPGRID ARG=h FILE=histogram.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid. `label_u` is it without normalisation."}

    samples: Operands = keyword("ARG", "A scalar, a vector or a matrix for each axis.", default=[])
    older_samples: Operands = keyword("DATA", "The older spelling of ARG.", default=[])
    kernels: _WeightedKernels = keyword_group()
    grid: GridKeywords = keyword_group()
    log_weights: Arguments = keyword("LOGWEIGHTS", LOGWEIGHTS_DOC, default=[])
    normalisation: Normalisation = keyword("NORMALIZATION", NORMALISATION_DOC, default="ndata")

    def setup(self) -> None:
        self.keywords.refuse_together("ARG", "DATA")
        if not (samples := self.samples or self.older_samples):
            raise self.error("HISTOGRAM needs ARG=.")
        totals = sum_densities(self, [self.kernels.on_grid(samples, self.grid)], self.log_weights)
        name_totals(self, totals, "_u", "_nsum", samples[0].size)
        named(self, normalised(self, totals, self.normalisation, samples[0].size))
