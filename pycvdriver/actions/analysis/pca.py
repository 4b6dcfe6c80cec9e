from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.analysis.base import analysed
from pycvdriver.actions.analysis.eigenvectors import covariance, principal_axes, projections
from pycvdriver.actions.analysis.projection import Projection
from pycvdriver.actions.analysis.samples import Columns, Samples
from pycvdriver.actions.output.dump_pdb import DumpPdb
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.data.value import Titles, Value
from pycvdriver.core.input.keywords import Count, NumberFormat, keyword, one_of
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.geometry.metrics import FITS


@action("PCA")
class Pca(Projection):
    """Principal component analysis of collected frames: their coordinates along the axes of largest variance.

    The axes are the leading eigenvectors v of the covariance Σ w (x - m)(x - m)ᵀ, where the weights w add up to
    one and m is the mean. A frame's coordinate is (x - m)·v. The sign of v is chosen as in DIAGONALIZE. For N atoms
    with ALIGN=OPTIMAL, coordinates are on the scale of the RMSD: √N times smaller than in most other programs.

    ```plumed
    frames: COLLECT_FRAMES ATOMS=1-10
    pca: PCA ARG=frames NLOW_DIM=2 FILE=components.pdb
    DUMPVECTOR ARG=pca,pca_weights FILE=projection
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "A row of coordinates for each frame, in the units of the data. The steps on the way are `label_weights`, "
        "`label_mean`, `label_diff` (x - m), `label_covar`, the variances `label_eig.vals-1`, the axes "
        "`label_eig.vecs-1`, and `label_eigv`, which has the axes as its columns.",
    }

    path: str | None = keyword("FILE", "A PDB file for the mean and then each axis, as PCAVARS reads.", default=None)
    interval: Count = keyword("STRIDE", "Write it on the multiples of this step; 0 means at the end.", default=0)
    number_format: NumberFormat = keyword("FMT", "The printf format of its values other than atoms.", default="%f")
    metric: Annotated[str, one_of(*FITS, "EUCLIDEAN")] | None = keyword(
        "METRIC", "From PLUMED 2.9. It must be the ALIGN of collected atoms, or EUCLIDEAN for values.", default=None
    )

    def setup(self) -> None:
        self.keywords.require_for("FILE", "STRIDE", "FMT")
        self.points = self.source.required()
        (data, columns), count = self.points.required_data(self), self.dimensions
        self._check(data, columns)
        weights, width = nicknamed(self, function_of(self, lambda x: x, self.points.weights), "_weights"), data.shape[1]
        (mean,) = analysed(self, lambda x, w: [w @ x], [data, weights], (width,))

        def eigenpairs(x: Array, w: Array, m: Array) -> list[Array]:
            variances, axes = principal_axes(x, w, m, count)
            return [axes.T, np.vstack([m, axes]), *variances, *axes]

        shapes = [(width, count), (1 + count, width), *[()] * count, *[(width,)] * count]
        axes, models, *pairs = analysed(self, eigenpairs, [data, weights, mean], *shapes)
        self._mean, self._axes = nicknamed(self, mean, "_mean"), nicknamed(self, axes, "_eigv")
        nicknamed(self, models, "_pca")
        for rank in range(count):
            named(self, pairs[rank], f"_eig.vals-{rank + 1}")
            named(self, pairs[count + rank], f"_eig.vecs-{rank + 1}")
        axes.titles = Titles([vector.name for vector in pairs[count:]])
        nicknamed(self, analysed(self, lambda x, m: [x - m], [data, mean], data.shape)[0], "_diff")
        (matrix,) = analysed(self, lambda *args: [covariance(*args)], [data, weights, mean], (width, width))
        nicknamed(self, matrix, "_covar")
        self.coordinates = named(self, self.project(self, self.points))
        if self.path:
            self._write(models, columns)

    def _check(self, data: Value, columns: Columns) -> None:
        if self.dimensions > data.shape[1]:
            raise self.error(f"{self.points.label} has only {data.shape[1]} numbers for each frame.", "NLOW_DIM")
        metric = columns.alignment if len(columns.atoms) else "EUCLIDEAN"
        if self.metric and self.metric.removesuffix("-FAST") != metric.removesuffix("-FAST"):
            cure = "Since PLUMED 2.10, COLLECT_FRAMES chooses it, with ARG= or with ATOMS= and ALIGN=."
            raise self.error(f"The metric of {self.points.label} is {metric}. {cure}", "METRIC")
        if data.domain:
            cure = "Collect their sines and cosines, or use CLASSICAL_MDS."
            self.warn(f"PCA takes the periodic values of {self.points.label} as plain numbers. {cure}", "ARG")

    def project(self, owner: Action, others: Samples) -> Value:
        data = self.comparable_data(owner, others)
        args, shape = [data, self._mean, self._axes], (data.shape[0], self.dimensions)
        return analysed(owner, lambda x, mean, axes: [projections(x, mean, axes.T)], args, shape)[0]

    def _write(self, models: Value, columns: Columns) -> None:
        rows, split = models.shape[0], 3 * len(columns.atoms)
        shapes = (rows, split), (rows, len(columns.names))
        structures, values = analysed(self, lambda table: np.hsplit(table, [split]), [models], *shapes)
        subaction(
            self,
            DumpPdb,
            *[values] * bool(columns.names),
            structures=[structures] * bool(split),
            atoms=columns.atoms if split else None,
            names=columns.names,
            description="PCA",
            path=self.path,
            stride=self.interval,
            number_format=self.number_format,
        )
