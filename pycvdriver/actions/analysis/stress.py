"""The stress Σ w (f(d) - target)², which says how badly the distances d on a map match their targets."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.analysis.base import Analysis
from pycvdriver.actions.analysis.dissimilarities import Dissimilarities
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.value import Value
from pycvdriver.core.numerics.per_frame import contiguous, flat
from pycvdriver.core.numerics.plumed_random import uniform_numbers
from pycvdriver.core.numerics.threads import in_parallel
from pycvdriver.kernels.analysis.layouts import Stress
from pycvdriver.kernels.layouts import SwitchData
from pycvdriver.tools.functions.switching import Switch

TOLERANCE, MOST_STEPS = 1e-6, 1000
# A point is first put beside its nearest landmark, in a cube of this size, since the stress has no slope on it.
_START_SEED, _START_WIDTH = 1234, 0.01


class Term(NamedTuple):
    """One sum of the stress. f is 1 - `switch`, or else the distance itself."""

    source: Dissimilarities
    weights: Value
    switch: Switch | None
    # From the numbers of `source` to the targets.
    transform: Callable[[Array], Array] = np.asarray


def switches_of(owner: Action, terms: Sequence[Switch | None]) -> list[Switch]:
    return [switch or Switch.from_text("CUSTOM FUNC=1-x R_0=1", owner.builder) for switch in terms]


def stress_of(switches: Sequence[Switch], targets: Array, weights: Array, anchors: Array | None = None) -> Stress:
    """`anchors` is (points, dimensions)."""
    data = tuple(switch.data for switch in switches)
    if len({*map(type, data)}) > 1:
        # A kernel takes only a tuple of one type.
        data = tuple(SwitchData(*own) for own in data)
    registers = max(own.program.registers for own in data)
    return Stress(
        data, registers, contiguous(targets), contiguous(weights), np.empty(0) if anchors is None else flat(anchors.T)
    )


class _Projected(Analysis):
    """Its arguments are the landmarks' coordinates, and for each term its weights and then its operands."""

    terms: Sequence[Term]
    tolerance: float
    most_steps: int

    def setup(self) -> None:
        self._switches = switches_of(self, [term.switch for term in self.terms])
        numbers = uniform_numbers(_START_SEED)
        self._offset = _START_WIDTH * (np.fromiter(numbers, float, self.args[0].shape[1]) - 0.5)

    def analyse(self, *args: Array) -> Sequence[Array]:
        remaining = iter(args[1:])
        arrays = [[next(remaining) for _ in range(1 + len(term.source.operands))] for term in self.terms]
        weights = np.array([own[0][None] for own in arrays])

        def of_rows(rows: slice) -> Array:
            targets = [t.transform(t.source.rows(own[1:], rows)) for t, own in zip(self.terms, arrays, strict=True)]
            return self.place(args[0], np.array(targets), weights)

        ranges = self.terms[0].source.row_chunks(arrays[0][1:])
        return [np.concatenate(in_parallel(of_rows, ranges, self.options.threads))]

    def place(self, landmarks: Array, targets: Array, weights: Array) -> Array:
        points = contiguous(landmarks[targets[0].argmin(axis=1)] + self._offset)
        stress = stress_of(self._switches, targets, weights, landmarks)
        if kernels.analysis.conjugate_gradients.minimise(stress, points, self.tolerance, self.most_steps):
            self.warn_once(f"Some points have not converged in {self.most_steps} steps. Raise the tolerance.")
        points[~np.isfinite(targets.sum(axis=(0, 2)) + weights.sum() + landmarks.sum())] = np.nan
        return points


def projected(
    owner: Action, landmarks: Value, terms: Sequence[Term], tolerance: float = TOLERANCE, most_steps: int = MOST_STEPS
) -> Value:
    """For each row of the terms' matrices, the place of least stress among (landmarks, dimensions) that stay put."""
    value = Value("", (terms[0].source.matrix.shape[0], landmarks.shape[1]))
    args = [arg for term in terms for arg in (term.weights, *term.source.operands)]
    settings = {"terms": terms, "tolerance": tolerance, "most_steps": most_steps}
    subaction(owner, _Projected, landmarks, *args, **settings, values=[value], checks=[*owner.checks])
    return value


def without_forces(owner: Action, value: Value) -> Value:
    value.differentiable, value.loses_forces = False, f"As in PLUMED, {owner.name} has no derivatives."
    return value
