from typing import ClassVar

import numpy as np

from pycvdriver.actions.analysis.base import analysed
from pycvdriver.actions.analysis.dissimilarities import (
    BetweenPoints,
    Dissimilarities,
    between_points,
    dissimilarities_of,
)
from pycvdriver.actions.analysis.masks import FARTHEST_POINT_SEED, RANDOM_SEED, CreateMask, FarthestPoints
from pycvdriver.actions.analysis.samples import OffersSamples, Samples, SamplesKeywords
from pycvdriver.actions.analysis.selection import MakesMask, kept_places, selected
from pycvdriver.actions.analysis.weights import Voronoi, normalised
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import subaction, value_of
from pycvdriver.core.action.value_names import as_result, nicknamed
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import PositiveCount, flag, keyword, keyword_group
from pycvdriver.core.numerics.threads import in_parallel
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import call
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.symbolic import function_of


class _LandmarkSelection(OffersSamples):
    outputs: ClassVar[dict[str, str]] = {
        "data": "The landmarks' rows of the collected data, in the order of the frames. Also `label_data`, and "
        "likewise for the others. `label_mask` is 0 for each frame that is a landmark.",
        "logweights": "The logarithm of each landmark's weight: the share of the frames' weight that lies nearest "
        "to it, which is `label_weights`. With NOVORONOI, it is the frame's own.",
        "rectdissims": "The dissimilarity of each frame (rows) from each landmark.",
        "sqrdissims": "Those between the landmarks.",
    }

    source: SamplesKeywords = keyword_group()
    count: PositiveCount = keyword("NLANDMARKS", "The number of landmarks.")
    given_matrix: Operands = keyword(
        "DISSIMILARITIES",
        "A matrix of the frames' dissimilarities. By default they are the squared Euclidean distances, of which "
        "only the needed ones are computed.",
        default=[],
    )
    own_weights: bool = flag("NOVORONOI", "Keep each landmark's own weight.")
    without_matrix: bool = flag("NODISSIMILARITIES", "Use no dissimilarities, and so keep each landmark's own weight.")

    def mask_maker(self, weights: Value, between_frames: Dissimilarities | None) -> MakesMask:
        raise NotImplementedError

    def setup(self) -> None:
        self.keywords.refuse_together("DISSIMILARITIES", "NODISSIMILARITIES")
        frames = self.source.optional() or self._rows_of_matrix()
        between_frames = self._between(frames)
        maker = self.mask_maker(nicknamed(self, self._copy(frames.weights), "_allweights"), between_frames)
        places = kept_places(self, nicknamed(self, maker.values[0], "_mask"), maker.zeros)
        data = frames.data and as_result(self, selected(self, frames.data, places), "data")

        nicknamed(self, analysed(self, lambda own: [np.ones_like(own)], [places], places.shape)[0], "_ones")
        log_weights = selected(self, frames.log_weights, places)
        weights = normalised(self, log_weights)

        from_frames = between_landmarks = None
        if between_frames and self._is_only_of_landmarks(between_frames):
            self._require_square(between_frames.matrix, self.count)
            between_landmarks = Dissimilarities(self._copy(between_frames.matrix))
            if not self.own_weights and frames.weights.size != self.count:
                self.warn("The matrix holds only the landmarks, so each keeps its own weight, as with NOVORONOI.")
        elif between_frames:
            self._require_square(between_frames.matrix, frames.weights.size)
            from_frames = between_frames.selection(self, None, places)
            between_landmarks = between_frames.selection(self, places, places)
            if not self.own_weights:
                weights = self._voronoi_weights(frames, places, from_frames)
                log_weights = function_of(self, lambda x: call(Op.LOG, x), weights)
        if data:
            as_result(self, log_weights, "logweights")
        for name, found in (("rectdissims", from_frames), ("sqrdissims", between_landmarks)):
            if found:
                as_result(self, found.matrix, name)
        nicknamed(self, weights, "_weights")
        if between_landmarks is None:
            assert data
            between_landmarks = between_points(self, data, data, True)
        self.samples = Samples(
            self.label, data, frames.columns, log_weights, weights, between_landmarks, frames, from_frames
        )

    def _copy(self, value: Value) -> Value:
        return function_of(self, lambda x: x, value)

    def _matrix(self) -> Value:
        if len(self.given_matrix) != 1 or len(self.given_matrix[0].shape) != 2:
            raise self.error("DISSIMILARITIES takes one matrix.", "DISSIMILARITIES")
        return self.given_matrix[0]

    def _rows_of_matrix(self) -> Samples:
        """Without collected frames, each row of the matrix is a point of weight one."""
        if not self.given_matrix or self._matrix().is_variable:
            raise self.error(f"{self.name} needs ARG=, the label of a COLLECT_FRAMES action.")
        zeros = fixed(self, np.zeros(self._matrix().shape[0]))
        return Samples("", None, None, zeros, normalised(self, zeros), dissimilarities_of(self, self._matrix()))

    def _between(self, frames: Samples) -> Dissimilarities | None:
        if self.without_matrix:
            return None
        if not self.given_matrix:
            found = frames.dissimilarities
            if isinstance(found, BetweenPoints):
                found = between_points(self, found.left, found.right, found.squared)
                nicknamed(self, found.matrix, "_dissims")
            return found
        return dissimilarities_of(self, self._matrix())

    def _require_square(self, matrix: Value, rows: int) -> None:
        self.require_equal(
            matrix.shape,
            (rows, rows),
            lambda: f"{matrix.name} is {matrix.shape[0]} × {matrix.shape[1]}, and must be {rows} × {rows}.",
            "DISSIMILARITIES",
        )

    def _is_only_of_landmarks(self, found: Dissimilarities) -> bool:
        """As in PLUMED, a given matrix with NLANDMARKS rows holds the landmarks' own dissimilarities."""
        return bool(self.given_matrix) and found.matrix.shape[0] == self.count

    def _voronoi_weights(self, frames: Samples, places: Value, from_frames: Dissimilarities) -> Value:
        threads = self.options.threads

        def of_cells(weights: Array, places: Array, *arrays: Array) -> list[Array]:
            def share(rows: slice) -> Array:
                distances = from_frames.rows(arrays, rows)
                # A frame that is nowhere might belong to any landmark.
                unknown = np.nan if np.isnan(distances.min()) else 0.0
                return np.bincount(distances.argmin(axis=1), weights[rows], len(places)) + np.float64(unknown)

            return [np.sum(in_parallel(share, from_frames.row_chunks(arrays), threads), axis=0)]

        nicknamed(self, value_of(self, Voronoi, from_frames.matrix), "_voronoi")
        return analysed(self, of_cells, [frames.weights, places, *from_frames.operands], places.shape)[0]


@action("LANDMARK_SELECT_STRIDE")
class StrideLandmarks(_LandmarkSelection):
    """Chooses evenly spaced frames as landmarks: every ⌊frames / NLANDMARKS⌋-th, from the first on.

    ```plumed
    d: DISTANCE ATOMS=1,10 COMPONENTS
    frames: COLLECT_FRAMES ARG=d.x,d.y,d.z
    landmarks: LANDMARK_SELECT_STRIDE ARG=frames NLANDMARKS=2
    DUMPVECTOR ARG=landmarks_data,landmarks_weights FILE=landmarks
    ```
    """

    def mask_maker(self, weights: Value, between_frames: Dissimilarities | None) -> MakesMask:
        return subaction(self, CreateMask, weights, kind="stride", count=self.count)


@action("LANDMARK_SELECT_RANDOM")
class RandomLandmarks(_LandmarkSelection):
    """Draws frames as landmarks, each with a chance in proportion to its weight, and none twice.

    ```plumed
    d: DISTANCE ATOMS=1,10 COMPONENTS
    frames: COLLECT_FRAMES ARG=d.x,d.y,d.z
    landmarks: LANDMARK_SELECT_RANDOM ARG=frames NLANDMARKS=2 SEED=7
    DUMPVECTOR ARG=landmarks_data,landmarks_weights FILE=landmarks
    ```
    """

    seed: int = keyword("SEED", "The same seed draws the same frames as in PLUMED.", default=RANDOM_SEED)

    def mask_maker(self, weights: Value, between_frames: Dissimilarities | None) -> MakesMask:
        return subaction(self, CreateMask, weights, kind="random", count=self.count, seed=self.seed)


@action("LANDMARK_SELECT_FPS")
class FarthestLandmarks(_LandmarkSelection):
    """Chooses landmarks that are far apart: a random frame, and then always the farthest from those so far.

    They cover all that was sampled, rare states included. There are fewer than NLANDMARKS if all the other
    frames repeat them.

    ```plumed
    d: DISTANCE ATOMS=1,10 COMPONENTS
    frames: COLLECT_FRAMES ARG=d.x,d.y,d.z
    landmarks: LANDMARK_SELECT_FPS ARG=frames NLANDMARKS=2
    DUMPVECTOR ARG=landmarks_data,landmarks_weights FILE=landmarks
    ```
    """

    seed: int = keyword("SEED", "Chooses the first landmark.", default=FARTHEST_POINT_SEED)

    def mask_maker(self, weights: Value, between_frames: Dissimilarities | None) -> MakesMask:
        if between_frames is None:
            raise self.error("Farthest points cannot be chosen without dissimilarities.", "NODISSIMILARITIES")
        maker = subaction(self, FarthestPoints, source=between_frames, count=self.count, seed=self.seed)
        matrix = between_frames.matrix
        maker.require_equal(
            matrix.shape[:1], weights.shape, lambda: f"{matrix.name} needs a row for each of the {weights.size} frames."
        )
        return maker
