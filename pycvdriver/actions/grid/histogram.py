"""Densities of one frame, and of many."""

from typing import ClassVar

from pycvdriver.actions.grid.average import NORMALISATION_DOC, Normalisation, Normalising
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, flag, keyword
from pycvdriver.tools.grids.kde import SmoothsOnGrid, density
from pycvdriver.tools.grids.kde_kernels import DISCRETE


class _OfSamples(SmoothsOnGrid):
    volumes: Operands = keyword("VOLUMES", "The integral of each Gaussian; 1 by default.", default=[])
    heights: Operands = keyword("HEIGHTS", "In place of VOLUMES: the height of each.", default=[])
    keeps_outside: bool = flag("IGNORE_IF_OUT_OF_RANGE", "Add the tail of a sample that is outside the grid.")

    def weights(self) -> Value | None:
        self.refuse_together("VOLUMES", "HEIGHTS")
        if len(given := self.volumes or self.heights) > 1:
            raise self.error("The weights must be one value.", "VOLUMES" if self.volumes else "HEIGHTS")
        return given[0] if given else None


@action("KDE")
class KernelDensity(_OfSamples):
    """A grid with a kernel for each element of its arguments, on this frame. Those outside the grid are left out.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    density: KDE ARG=d GRID_MIN=0 GRID_MAX=1.5 GRID_BIN=6 BANDWIDTH=0.3 CUTOFF=20
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid."}

    samples: Operands = keyword("ARG", "A scalar, a vector or a matrix for each axis.")
    metric: Arguments = keyword(
        "METRIC", "In place of BANDWIDTH: the inverse covariance, or its diagonal. Gaussians then have height 1.", []
    )

    def setup(self) -> None:
        self.refuse_together("BANDWIDTH", "METRIC")
        count = len(self.samples)
        if self.metric and (len(self.metric) > 1 or self.metric[0].size not in (count, count * count)):
            raise self.error(f"METRIC must be one vector of {count} elements, or one such square matrix.", "METRIC")
        if self.metric and (self.kernel == DISCRETE or (self.kernel.endswith("bin") and self.metric[0].size > count)):
            raise self.error(f"KERNEL={self.kernel} cannot use this METRIC.", "METRIC")
        estimate = self.estimate(self.samples, self.weights(), self.axes_for(self.samples), not self.heights)
        named(self, density(self, estimate, *self.metric))


@action("HISTOGRAM")
class Histogram(_OfSamples, Normalising):
    """The distribution of some values over the frames so far, on a grid. Those outside it are left out.

    The elements of vectors share a frame's weight. LOGWEIGHTS always weighs. With NORMALIZATION=true no weight is
    too large, and CONVERT_TO_FES takes any. STRIDE and CLEAR, with the same STRIDE in DUMPGRID, give blocks.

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
    normalisation: Normalisation = keyword("NORMALIZATION", NORMALISATION_DOC, default="ndata")

    def setup(self) -> None:
        self.refuse_together("ARG", "DATA")
        if not (samples := self.samples or self.older_samples):
            raise self.error("HISTOGRAM needs ARG=.")
        estimate = self.estimate(samples, self.weights(), self.axes_for(samples), not self.heights)
        totals = self.sum_density(estimate, self.log_weights)
        self.nickname(totals, "_u", "_nsum", samples[0].size)
        named(self, self.normalised(totals, samples[0].size))
