import functools
from typing import ClassVar

import numpy as np

from pycvdriver.actions.analysis.arrange_points import as_row, name_coordinates
from pycvdriver.actions.analysis.arrangement import Optimiser, Problem
from pycvdriver.actions.analysis.base import analysed, columns_of
from pycvdriver.actions.analysis.dissimilarities import Dissimilarities
from pycvdriver.actions.analysis.mds import classical_mds
from pycvdriver.actions.analysis.projection import Projection
from pycvdriver.actions.analysis.samples import Samples
from pycvdriver.actions.analysis.stress import TOLERANCE, Term, projected, switches_of
from pycvdriver.actions.colvar.milestones import MilestoneKeywords
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import as_result, named, nicknamed
from pycvdriver.core.data.value import Titles, Value
from pycvdriver.core.input.keywords import Arguments, Count, Positive, flag, keyword, keyword_group
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.statistics import total
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.functions.symbolic import function_of

_PLACING_DOC = "The search for each frame's place ends when a step lowers its stress by less than this fraction."


class _Filters(KeywordGroup):
    high: Switch = keyword("HIGH_DIM_FUNCTION", "The switching function S of the distances D between the samples.")
    low: Switch = keyword("LOW_DIM_FUNCTION", "The switching function s of the distances d on the map.")

    def term(self, source: Dissimilarities, weights: Value) -> Term:
        return Term(source, weights, self.low, functools.partial(_filtered, self.high))


def _filtered(switch: Switch, squares: Array) -> Array:
    filtered: Array = 1 - switch.of_squares(np.maximum(squares, 0.0))[0]
    return filtered


@action("SKETCHMAP")
class SketchMap(Projection):
    """A map of the samples that keeps those which are near each other near, and those which are far apart far.

    From the result of CLASSICAL_MDS, it minimises the stress Σ wᵢ wⱼ (s(d) - S(D))² over the pairs, where D is
    their distance and d that on the map (Ceriotti, Tribello and Parrinello, PNAS 108, 13023, 2011). It needs
    matrices of all pairs, so run it on some hundreds of landmarks, and place the frames with PROJECT_ALL.

    ```plumed
    d: DISTANCE ATOMS=1,10 COMPONENTS
    frames: COLLECT_FRAMES ARG=d.x,d.y,d.z
    landmarks: LANDMARK_SELECT_FPS ARG=frames NLANDMARKS=2
    map: SKETCHMAP ...
       ARG=landmarks NLOW_DIM=2 PROJECT_ALL
       HIGH_DIM_FUNCTION={SMAP R_0=0.5 A=4 B=3} LOW_DIM_FUNCTION={SMAP R_0=0.5 A=2 B=2}
    ...
    DUMPVECTOR ARG=map,landmarks_weights FILE=landmarks
    DUMPVECTOR ARG=map_osample FILE=frames
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "A row of coordinates for each sample. Its columns are `label_ap.coord-1` and so on, the starting "
        "map is `label_mds`, and the targets 1 - S(D) are `label_hdmat`.",
        "osample": "With PROJECT_ALL, a row for each frame. Also `label_osample`.",
    }

    filters: _Filters = keyword_group()
    given_weights: Arguments = keyword("WEIGHTS", "A vector of weights, in place of the samples' own.", default=[])
    cycles: Count = keyword(
        "NCYCLES", "Afterwards, try each point all over a grid this often, to escape local minima.", default=0
    )
    by_smacof: bool = flag("USE_SMACOF", "Minimise by SMACOF, in place of conjugate gradients.")
    optimiser: Optimiser = keyword_group()
    projects_all: bool = flag("PROJECT_ALL", "Also place each collected frame on the map, as PROJECT_POINTS does.")
    placing_tolerance: Positive = keyword("OS_CGTOL", _PLACING_DOC, default=TOLERANCE)

    def setup(self) -> None:
        self.keywords.require_for("PROJECT_ALL", "OS_CGTOL")
        used = {"conjgrad": bool(self.cycles) or not self.by_smacof, "pointwise": bool(self.cycles)}
        needs = {"conjgrad": "with USE_SMACOF", "pointwise": "without NCYCLES", "smacof": "without USE_SMACOF"}
        self.optimiser.check(self.dimensions, used | {"smacof": self.by_smacof}, needs)
        self.points = self.source.required()
        squares = self.points.dissimilarities.matrix
        self._switches = switches_of(self, [self.filters.low, *[None] * self.by_smacof])
        start = nicknamed(self, classical_mds(self, self.points, self.dimensions, "_mds"), "_mds")
        (targets,) = analysed(self, lambda x: [_filtered(self.filters.high, x)], [squares], squares.shape)
        self._weights = self._normalised_weights()
        args = [start, squares, nicknamed(self, targets, "_hdmat"), self._weights]
        self.coordinates = self._with_columns(named(self, analysed(self, self._arrange, args, start.shape)[0]), "_ap")
        if self.projects_all:
            of_frames = self.project(self, self.points.frames or self.points)
            as_result(self, self._with_columns(of_frames, "_osample_pp"), "osample")

    def _normalised_weights(self) -> Value:
        if not self.given_weights:
            return self.points.weights
        given, shape = self.given_weights[0], self.points.weights.shape
        if len(self.given_weights) > 1:
            raise self.error("WEIGHTS takes one vector.", "WEIGHTS")
        self.require_equal(given.shape, shape, lambda: f"WEIGHTS needs a vector of {shape[0]} elements.", "WEIGHTS")
        return function_of(self, lambda x, sum_: x / sum_, given, total(self, given))

    def _with_columns(self, matrix: Value, suffix: str) -> Value:
        columns = enumerate(columns_of(self, matrix), 1)
        matrix.titles = Titles([named(self, column, f"{suffix}.coord-{axis}").name for axis, column in columns])
        return matrix

    def _arrange(self, points: Array, squares: Array, targets: Array, weights: Array) -> list[Array]:
        if not np.isfinite(points.sum() + targets.sum() + weights.sum()):
            return [np.full(points.shape, np.nan)]
        problem = Problem(self._switches[:1], targets[None], np.outer(weights, weights)[None])
        if self.by_smacof:
            both = Problem(self._switches, np.array([targets, squares]), problem.weights[[0, 0]])
            points = self.optimiser.by_smacof(both, points, 1)
        else:
            points = self.optimiser.by_conjugate_gradients(problem, points)
        return [self.optimiser.pointwise(problem, points, self.cycles) if self.cycles else points]

    def project(self, owner: Action, others: Samples) -> Value:
        term = self.filters.term(self.dissimilarities_from(owner, others), self._weights)
        return projected(owner, self.coordinates, [term], self.placing_tolerance, self.optimiser.most_steps)


@action("SKETCHMAP_PROJECTION")
class SketchMapProjection(Action):
    """Places each frame on a sketch-map that was made earlier, as PROJECT_POINTS does.

    The landmarks are the models of a PDB file, whose REMARK lines give their places on the map and their weights
    (Tribello, Ceriotti and Parrinello, PNAS 109, 5196, 2012). It has no derivatives.

    ```plumed
    map: SKETCHMAP_PROJECTION ...
       REFERENCE=milestones.pdb PROPERTY=X,Y WEIGHT=X
       HIGH_DIM_FUNCTION={SMAP R_0=0.5 A=4 B=3} LOW_DIM_FUNCTION={SMAP R_0=0.5 A=2 B=2}
    ...
    PRINT ARG=map.* FILE=COLVAR
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"coord-1, coord-2, ...": "The frame's coordinates on the map."}

    milestones: MilestoneKeywords = keyword_group()
    names: list[str] = keyword("PROPERTY", "The names of the map's coordinates in the REMARK lines.")
    weight_name: str = keyword("WEIGHT", "The name of the weight there.")
    filters: _Filters = keyword_group()
    tolerance: Positive = keyword("CGTOL", _PLACING_DOC, default=TOLERANCE)

    def setup(self) -> None:
        landmarks = np.column_stack([self.milestones.remarked(name) for name in self.names])
        weights = self.milestones.remarked(self.weight_name)
        if (weights < 0).any() or not weights.any():
            raise self.error("The weights must not be negative, nor all zero.", "WEIGHT")
        squares = nicknamed(self, self.milestones.squared_distances(), "_data")
        term = self.filters.term(as_row(self, squares), fixed(self, weights / weights.sum()))
        name_coordinates(self, projected(self, fixed(self, landmarks), [term], self.tolerance), as_vectors=False)
