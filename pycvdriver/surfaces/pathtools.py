"""Makes a path of evenly spaced milestones: a straight one between two models, or from an uneven path."""

import itertools
import logging
from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.data.value import Value
from pycvdriver.errors import InputError
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.output_file import whole_file
from pycvdriver.formats.pdb import Model, read_models
from pycvdriver.formats.pdb_models import Remark, Structures, models_text
from pycvdriver.language.items import value_items
from pycvdriver.tools.geometry.alignment import Alignment
from pycvdriver.tools.geometry.metrics import FitMetric, common_atoms, remarked_points
from pycvdriver.tools.geometry.path_spacing import evenly_spaced, fixed_nodes
from pycvdriver.tools.geometry.reference import centred_rows, fit_weights

_log = logging.getLogger(__name__)


class _Values:
    """The space of the numbers in REMARK lines. A path is (milestones, dimensions)."""

    def __init__(self, first: Model, names: Sequence[str]) -> None:
        self._names = list(names or value_items(first.remarks.get("ARG", "")))
        if not self._names:
            raise InputError(f"{first.path} has no REMARK ARG=, so EUCLIDEAN needs --arg.")

    def points(self, models: Sequence[Model]) -> Array:
        return remarked_points(models, [Value(name) for name in self._names])

    def steps(self, path: Array) -> tuple[Array, Array]:
        """The vector from each milestone to the next, and its length."""
        steps = np.diff(path, axis=0)
        return steps, np.linalg.norm(steps, axis=1)

    def distances(self, path: Array) -> Array:
        """As PATH measures them."""
        return self.steps(path)[1]

    def text(self, path: Array, number_format: str) -> bytes:
        remarks = [Remark([name], column[:, None]) for name, column in zip(self._names, path.T, strict=True)]
        return models_text(remarks, None, number_format)


class _Structures:
    """The same for atoms, in nm. A step is in the axes of the milestone that it starts from."""

    def __init__(self, first: Model, rotates: bool) -> None:
        self._first, self._rotates, (self._align, self._displace) = first, rotates, fit_weights(first)

    def points(self, models: Sequence[Model]) -> Array:
        common_atoms([self._first, *models])
        return centred_rows(models)

    def _vectors(self, path: Array) -> Array:
        pairs = itertools.pairwise(FitMetric.from_rows(path))
        return np.vstack([Alignment(a, self._align, self._rotates).displacements(b[None]) for a, b in pairs])

    def steps(self, path: Array) -> tuple[Array, Array]:
        # As in PLUMED, the tolerance is for lengths that are summed over the atoms, and not averaged.
        total = self._first.beta.sum() or len(self._align)
        return FitMetric.as_rows(self._vectors(path)), np.sqrt(total) * self.distances(path)

    def distances(self, path: Array) -> Array:
        distances: Array = np.sqrt(np.square(self._vectors(path)).sum(axis=2) @ self._displace)
        return distances

    def text(self, path: Array, number_format: str) -> bytes:
        first = self._first
        columns = first.atoms + 1, first.residues, first.occupancy, first.beta
        return models_text([], Structures(path / NM_PER_ANGSTROM, *columns), number_format)


class PathTools:
    def __init__(
        self, inputs: Sequence[str], metric: str, names: Sequence[str], output: str, number_format: str
    ) -> None:
        self._write, self._number_format = whole_file(output, inputs), number_format
        self._files = [read_models(path) for path in inputs]
        first = self._files[0][0]
        if metric != "EUCLIDEAN" and names:
            raise InputError("--arg needs --metric EUCLIDEAN.")
        self._space = _Values(first, names) if metric == "EUCLIDEAN" else _Structures(first, metric != "SIMPLE")

    def respace(self, fixed: Sequence[int], tolerance: float) -> None:
        path = self._space.points(self._files[0])
        if len(path) < 2:
            raise InputError(f"{self._files[0][0].path} holds only one model, and so no path.")
        try:
            ends = fixed_nodes(list(fixed), len(path))
        except InputError as error:
            raise InputError(f"--fixed: {error.message}") from None
        self._finish(evenly_spaced(path, self._space.steps, ends, tolerance))

    def connect(self, before: int, between: int, after: int) -> None:
        """`before` and `after` count the start and the end too."""
        for models in self._files:
            if len(models) != 1:
                raise InputError(f"{models[0].path} must hold one model, and has {len(models)}.")
        start, end = ends = self._space.points([models[0] for models in self._files])
        onward, backward = (self._space.steps(pair)[0] / (between + 1) for pair in (ends, ends[::-1]))
        leading = start + np.arange(1 - before, between + 1)[:, None] * onward
        self._finish(np.vstack([leading, end - np.arange(after)[:, None] * backward]))

    def _finish(self, path: Array) -> None:
        if len(path) < 2 or not (distances := self._space.distances(path)).max() > 1e-9 * np.abs(path).max():
            raise InputError("There is no path: it needs at least two milestones that differ.")
        self._write(b"# PATH AT STEP 1 TIME 1.000000 \n" + self._space.text(path, self._number_format))
        unit = " nm" * isinstance(self._space, _Structures)
        _log.info("%d milestones, from %.6g to %.6g%s apart.", len(path), distances.min(), distances.max(), unit)
        _log.info("LAMBDA=%.6g suits them: 2.3 over the mean squared distance.", 2.3 / np.mean(distances**2))
