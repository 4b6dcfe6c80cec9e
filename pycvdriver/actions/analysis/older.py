"""The actions of PLUMED 2.9 that its tutorials still use. They run today's methods, and write 2.9's layouts."""

from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.analysis.base import analysed, columns_of
from pycvdriver.actions.analysis.projection import Projection
from pycvdriver.actions.analysis.samples import OffersSamples, Samples, SamplesLabel, read_samples
from pycvdriver.actions.analysis.sketchmap import SketchMap
from pycvdriver.actions.output.table import Table
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.output import Snapshot
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import Count, NumberFormat, keyword
from pycvdriver.errors import InputError, located
from pycvdriver.formats.pdb_models import Remark, Structures, models_text
from pycvdriver.formats.rows import RowFormat, fields_line
from pycvdriver.tools.geometry.reference import angstrom

_SOURCE = "USE_OUTPUT_DATA_FROM"


@action("EUCLIDEAN_DISSIMILARITIES")
class EuclideanDissimilarities(OffersSamples):
    """Stands for the collected frames, whose Euclidean distances later actions now compute for themselves."""

    samples: Annotated[Samples, read_samples] = keyword(_SOURCE, "The label of a COLLECT_FRAMES action.")
    metric: str = keyword("METRIC", "It must be EUCLIDEAN.", default="EUCLIDEAN")

    def setup(self) -> None:
        if self.metric != "EUCLIDEAN" or len(self.samples.required_data(self)[1].atoms):
            raise self.error(
                "Only the EUCLIDEAN distances between values are as in PLUMED 2.9. Since 2.10, COLLECT_FRAMES lays "
                "all structures on the first, so remove this line and give later actions its label in ARG=.",
                "METRIC",
            )


@action("SKETCH_MAP")
class OlderSketchMap(SketchMap):
    """SKETCHMAP with the keywords of PLUMED 2.9, and five cycles of the pointwise search."""

    matrix: SamplesLabel = keyword("MATRIX", "In place of ARG.", default=None)
    cycles: Count = keyword("NCYCLES", "How often to try each point all over a grid.", default=5)
    annealing: Count = keyword("ANNEAL_STEPS", "It must be 0.", default=10)

    def setup(self) -> None:
        self.keywords.refuse_together("MATRIX", "ARG", _SOURCE)
        if self.annealing:
            raise self.error("PLUMED 2.10 dropped annealing. Write ANNEAL_STEPS=0, or SKETCHMAP ARG=.", "ANNEAL_STEPS")
        self.source.current = self.source.current or self.matrix
        super().setup()


def _read_projection(label: str, builder: Builder) -> Projection:
    if not isinstance(found := builder.labelled.get(label), Projection):
        raise InputError(f"{label} is not the label of an earlier PCA, CLASSICAL_MDS or SKETCHMAP action.")
    return found


@action("PROJECT_ALL_ANALYSIS_DATA")
class ProjectAll(Action):
    """Places collected frames on the map of a PCA, CLASSICAL_MDS or SKETCHMAP."""

    outputs: ClassVar[dict[str, str]] = {"": "A row of coordinates for each frame."}

    points: Annotated[Samples, read_samples] = keyword(_SOURCE, "The frames.")
    projection: Annotated[Projection, _read_projection] = keyword("PROJECTION", "The label of the map's action.")

    def setup(self) -> None:
        self.coordinates = named(self, self.projection.project(self, self.points))


class _AnalysisOutput(Snapshot):
    source: str = keyword(_SOURCE, "The label of collected frames, landmarks or a projection.")
    path: str = keyword("FILE", "The file.")
    number_format: NumberFormat = keyword("FMT", "The printf format of each number.", default="%f")

    def described(self) -> tuple[Samples, dict[str, Value]]:
        """The source's points, and its columns by name: the coordinates of a map, or else the collected values."""
        found = self.builder.labelled.get(self.source)
        if isinstance(found, Projection | ProjectAll):
            columns = enumerate(columns_of(self, found.coordinates), 1)
            return found.points, {f"{self.source}.coord-{axis}": column for axis, column in columns}
        with located(self.where(_SOURCE)):
            points = read_samples(self.source, self.builder)
        data, layout = points.required_data(self)
        start, shapes = 3 * len(layout.atoms), [data.shape[:1]] * len(layout.names)
        values = analysed(self, lambda table: list(table[:, start:].T), [data], *shapes)
        return points, dict(zip(layout.names, values, strict=True))

    def weights(self, points: Samples) -> Value:
        """The heaviest frame has the weight 1."""
        of_frames = (points.frames or points).weights
        return analysed(self, lambda own, all_: [own / all_.max()], [points.weights, of_frames], points.weights.shape)[
            0
        ]

    def table_of(self, *values: Value) -> Table:
        for value in values:
            value.name = value.name or self.source
        table = Table(self, values)
        self.args = table.operands
        return table


@action("OUTPUT_ANALYSIS_DATA_TO_COLVAR")
class AnalysisToColvar(_AnalysisOutput):
    """Writes a row for each point: its values or coordinates, and its weight. DUMPVECTOR has taken its place."""

    wanted: list[str] = keyword("ARG", "The columns, as `label.*` or `label.coord-1`; by default all.", default=[])

    def setup(self) -> None:
        points, offered = self.described()
        prefix, columns = f"{self.source}.", dict[str, Value]()
        by_full_name = {prefix + name.removeprefix(prefix): value for name, value in offered.items()}
        for name in self.wanted:
            if name != f"{prefix}*" and name not in (known := offered | by_full_name):
                cure = "DUMPVECTOR ARG= writes any series side by side."
                raise self.error(
                    f"{self.source} offers {', '.join(by_full_name) or 'no values'}, not {name}. {cure}", "ARG"
                )
            columns |= by_full_name if name == f"{prefix}*" else {name: known[name]}
        columns = columns if self.wanted else offered
        self._names, self._table = [*columns, "weight"], self.table_of(*columns.values(), self.weights(points))

    def contents(self, frame: Frames) -> bytes:
        if not (columns := self._table.columns(frame)):
            return b""
        rows = RowFormat(f"{self.number_format} " * len(columns) + "\n").render(
            np.hstack([own.numbers for own in columns])
        )
        return fields_line(self._names).encode() + rows.data


@action("OUTPUT_ANALYSIS_DATA_TO_PDB")
class AnalysisToPdb(_AnalysisOutput):
    """Writes a model for each point, with its structure laid on the first frame. DUMPPDB has taken its place."""

    def setup(self) -> None:
        points, columns = self.described()
        self._names, self._angstrom = list(columns), angstrom(self.builder)
        self._atoms = points.columns.atoms if points.columns else np.empty(0, np.int64)
        structures = [self._true_structures(points)] if len(self._atoms) else []
        self._table = self.table_of(self.weights(points), *columns.values(), *structures)

    def _true_structures(self, points: Samples) -> Value:
        (data, layout), width = points.required_data(self), 3 * len(self._atoms)

        def unscaled(own: Array, frames: Array) -> list[Array]:
            return [frames[0, :width] + (own[:, :width] - frames[0, :width]) / layout.scale]

        return analysed(
            self, unscaled, [data, (points.frames or points).required_data(self)[0]], (data.shape[0], width)
        )[0]

    def contents(self, frame: Frames) -> bytes:
        if not (columns := [own.numbers for own in self._table.columns(frame)]):
            return b""
        structures, ones = None, np.ones(len(self._atoms))
        if len(self._atoms):
            structures = Structures(columns.pop() / self._angstrom, self._atoms + 1, np.arange(len(ones)), ones, ones)
        remarks = [Remark(["WEIGHT"], columns[0])]
        if self._names:
            remarks.append(Remark(self._names, np.hstack(columns[1:]), f"REMARK ARG={','.join(self._names)}\n"))
        title = f"DESCRIPTION: analysis data from calculation done by {self.label} at time {frame.times[0]:f} \n"
        remarks[0] = remarks[0]._replace(before=title)
        return models_text(remarks, structures, self.number_format)
