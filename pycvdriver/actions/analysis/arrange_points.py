from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.analysis.arrangement import Optimiser, Problem
from pycvdriver.actions.analysis.base import Analysis, analysed
from pycvdriver.actions.analysis.dissimilarities import Dissimilarities, dissimilarities_of
from pycvdriver.actions.analysis.stress import TOLERANCE, Term, projected, switches_of, without_forces
from pycvdriver.actions.matrix.reshaping import VStack
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, Count, Positive, flag, keyword, keyword_group, numbered, one_of
from pycvdriver.tools.functions.switching import Switch

_COORDINATES = {"coord-1, coord-2, ...": "Each coordinate of the points."}


class _TermKeywords(KeywordGroup):
    targets: list[Operands] = numbered("TARGET", "The matrix that f(d) should match, for each term of the stress.")
    weights: list[Operands] = numbered("WEIGHTS", "That term's weights.")
    switches: dict[int, Switch] = numbered(
        "FUNC", "A switching function s, to make that term's f(d) = 1 - s(d). Without one, f(d) = d.", default={}
    )

    def terms(self) -> list[tuple[Value, Value, Switch | None]]:
        """Each one's targets, weights and switching function."""
        if len(self.weights) != len(self.targets) or not all(0 < n <= len(self.targets) for n in self.switches):
            raise self.owner.error("Each of TARGET1, TARGET2 and so on needs its WEIGHTS, and may have its FUNC.")
        for name, lists in (("TARGET", self.targets), ("WEIGHTS", self.weights)):
            if any(len(values) != 1 for values in lists):
                raise self.owner.error(f"Each {name} takes one value.", name)
        pairs = enumerate(zip(self.targets, self.weights, strict=True), 1)
        return [(target, weights, self.switches.get(number)) for number, ((target,), (weights,)) in pairs]

    def require_shape(self, name: str, value: Value, shape: tuple[int, ...]) -> None:
        self.owner.require_equal(
            value.shape, shape, lambda: f"{value.name} has the shape {value.shape}, and {name} needs {shape}.", name
        )


@action("ARRANGE_POINTS")
class ArrangePoints(Analysis):
    """Moves points so that their distances d match targets, by minimising the stress Σ w (f(d) - target)².

    The sum runs over the pairs, and over the terms TARGET1, TARGET2 and so on. The minimum is a local one, near the
    start. It has no derivatives.

    ```plumed
    d: DISTANCE ATOMS=1,10 COMPONENTS
    frames: COLLECT_FRAMES ARG=d.x,d.y,d.z
    columns: TRANSPOSE ARG=frames_data
    apart: DISSIMILARITIES ARG=frames_data,columns
    weights: OUTER_PRODUCT ARG=frames_ones,frames_ones
    map: ARRANGE_POINTS ARG=frames_d_x,frames_d_y TARGET1=apart WEIGHTS1=weights
    DUMPVECTOR ARG=map.* FILE=map
    ```
    """

    outputs: ClassVar[dict[str, str]] = _COORDINATES

    starts: Arguments = keyword("ARG", "The starting coordinates: a vector for each dimension.")
    stress: _TermKeywords = keyword_group()
    method: Annotated[str, one_of("conjgrad", "pointwise", "smacof")] = keyword(
        "MINTYPE",
        "conjgrad follows conjugate gradients. pointwise tries each point all over a grid, and relaxes the map after "
        "each jump. smacof needs a term without FUNC, whose targets are then squared distances.",
        default="conjgrad",
    )
    cycles: Count = keyword("NCYCLES", "How often pointwise goes through the points.", default=5)
    optimiser: Optimiser = keyword_group()
    numerical: bool = flag("NUMERICAL_DERIVATIVES", "Has no effect, since it has no derivatives.")

    def setup(self) -> None:
        start = value_of(self, VStack, *self.starts)
        terms, size = self.stress.terms(), start.shape[0]
        for targets, weights, _ in terms:
            self.stress.require_shape("TARGET", targets, (size, size))
            self.stress.require_shape("WEIGHTS", weights, (size, size))
        plain = [number for number, (_, _, switch) in enumerate(terms) if switch is None]
        if self.method == "smacof" and not plain:
            raise self.error("smacof needs a TARGET of squared distances, which has no FUNC.", "MINTYPE")
        used = {"conjgrad": self.method != "smacof", **{m: self.method == m for m in ("pointwise", "smacof")}}
        self.optimiser.check(len(self.starts), used, dict.fromkeys(used, f"with MINTYPE={self.method}"))
        if self.given("NCYCLES") and self.method != "pointwise":
            self.warn(f"NCYCLES has no effect with MINTYPE={self.method}.", "NCYCLES")
        self._switches, self._of_distances = switches_of(self, [term[2] for term in terms]), max(plain, default=0)
        self.args = [start, *(term[0] for term in terms), *(term[1] for term in terms)]
        for axis in range(len(self.starts)):
            without_forces(self, self.add_value(f"coord-{axis + 1}", (size,)))

    def analyse(self, *args: Array) -> Sequence[Array]:
        points, problem = args[0], Problem(self._switches, *np.split(np.array(args[1:]), 2))
        if not all(np.isfinite(x.sum()) for x in args):
            points = np.full(points.shape, np.nan)
        elif self.method == "smacof":
            points = self.optimiser.by_smacof(problem, points, self._of_distances)
        elif self.method == "pointwise":
            points = self.optimiser.pointwise(problem, points, self.cycles)
        else:
            points = self.optimiser.by_conjugate_gradients(problem, points)
        return list(points.T)


@action("PROJECT_POINTS")
class ProjectPoints(Action):
    """Places new points on a map of landmarks, each where its stress Σ w (f(d) - target)² is least.

    The sum runs over the landmarks, at distances d on the map, and over the terms TARGET1, TARGET2 and so on. A
    target has a row for each new point and a column for each landmark, or is a vector for one point. The weights
    are a vector over the landmarks. Each search starts beside the landmark of the smallest TARGET1. It has no
    derivatives.

    ```plumed
    d: DISTANCE ATOMS=1,10 COMPONENTS
    frames: COLLECT_FRAMES ARG=d.x,d.y,d.z
    landmarks: LANDMARK_SELECT_FPS ARG=frames NLANDMARKS=2
    mds: CLASSICAL_MDS ARG=landmarks NLOW_DIM=1
    apart: CUSTOM ARG=landmarks_rectdissims FUNC=sqrt(x) PERIODIC=NO
    all: PROJECT_POINTS ARG=mds-1 TARGET1=apart WEIGHTS1=landmarks_weights
    DUMPVECTOR ARG=all.* FILE=map
    ```
    """

    outputs: ClassVar[dict[str, str]] = _COORDINATES

    coordinates: Arguments = keyword("ARG", "The landmarks' coordinates: a vector for each dimension.")
    stress: _TermKeywords = keyword_group()
    tolerance: Positive = keyword(
        "CGTOL", "A search ends when a step lowers the stress by less than this fraction.", default=TOLERANCE
    )
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        landmarks, given = value_of(self, VStack, *self.coordinates), self.stress.terms()
        rows, terms = given[0][0].shape[:-1], []
        for targets, weights, switch in given:
            self.stress.require_shape("TARGET", targets, (*rows, landmarks.shape[0]))
            self.stress.require_shape("WEIGHTS", weights, landmarks.shape[:1])
            source = dissimilarities_of(self, targets) if rows else as_row(self, targets)
            terms.append(Term(source, weights, switch))
        name_coordinates(self, projected(self, landmarks, terms, self.tolerance), bool(rows))


def as_row(owner: Action, vector: Value) -> Dissimilarities:
    return Dissimilarities(analysed(owner, lambda x: [x.reshape(1, -1)], [vector], (1, vector.size))[0])


def name_coordinates(owner: Action, points: Value, as_vectors: bool) -> None:
    """The components coord-1, coord-2 and so on; scalars for a single point."""
    shapes = [points.shape[:1] if as_vectors else ()] * points.shape[1]
    for axis, value in enumerate(analysed(owner, lambda x: list(x.T if as_vectors else x[0]), [points], *shapes)):
        named(owner, without_forces(owner, value), f".coord-{axis + 1}")
