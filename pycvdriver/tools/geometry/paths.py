"""The progress along a path of milestones, and the distance from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.numerics.per_frame import contiguous, sum_per_frame
from pycvdriver.tools.geometry.alignment import through_root
from pycvdriver.tools.geometry.metrics import VectorMetric

LAMBDA_DOC = "λ, in the inverse units of the distances D. About 2.3 over the D between neighbouring milestones."


def milestone_numbers(count: int) -> list[Array]:
    return [np.arange(1.0, count + 1)]


def nearest(distances: Array, count: int) -> BoolArray:
    """The milestones of a neighbour list: those that are nearest, given one frame's distances."""
    listed = np.zeros(len(distances), bool)
    listed[np.argsort(distances, kind="stable")[:count]] = True
    return listed


class SmoothPath(NamedTuple):
    """The variables of Branduardi, Gervasio and Parrinello (2007). An infinite distance leaves a milestone out."""

    sharpness: float
    # Each has one number for each milestone.
    properties: list[Array]

    def evaluate(self, distances: Array) -> list[Array]:
        """The mean of each property, and then the distance from the path."""
        z, weights = kernels.geometry.paths.smooth_minima(contiguous(distances), self.sharpness)
        return [*(sum_per_frame(weights * numbers) for numbers in self.properties), z]

    def pull_back(self, distances: Array, forces: Sequence[Array | None]) -> Array:
        _, weights = kernels.geometry.paths.smooth_minima(contiguous(distances), self.sharpness)
        total = np.zeros_like(weights) if forces[-1] is None else forces[-1][:, None] * weights
        for numbers, force in zip(self.properties, forces[:-1], strict=True):
            if force is not None:
                excess = sum_per_frame(weights * numbers)[:, None] - numbers
                total += self.sharpness * force[:, None] * weights * excess
        return total


class _Projection(NamedTuple):
    """The projection on the path of the frames that have the same two nearest milestones."""

    to_first: Array
    to_second: Array
    # From the nearest milestone onward, and from the second nearest to it.
    onward: Array
    inward: Array
    root: Array
    # How far the frame is from the nearest milestone towards the onward one, and its offset from that point.
    fraction: Array
    offset: Array


class GeometricPath:
    """The variables of Díaz Leines and Ensing (2012), from the two nearest milestones."""

    def __init__(self, metric: VectorMetric, progress: Array) -> None:
        self.metric, self.progress = metric, progress

    def evaluate(self, inputs: Inputs) -> list[Array]:
        points = self.metric.points(inputs)
        s, z = np.empty((2, len(points)))
        for first, second, frames in self._groups(points):
            found = self._project(points[frames], first, second)
            s[frames] = self.progress[first] + (self.progress[first] - self.progress[second]) * found.fraction
            z[frames] = np.sqrt(_dot(found.offset, found.offset))
        return [s, z]

    def pull_back(self, inputs: Inputs, on_s: Array, on_z: Array) -> Forces:
        points = self.metric.points(inputs)
        return self.metric.point_forces(points, self.point_forces(points, on_s, on_z))

    def point_forces(self, points: Array, on_s: Array, on_z: Array) -> Array:
        metric, forces = self.metric, np.empty(points.shape)
        for first, second, frames in self._groups(points):
            to_first, to_second, onward, inward, root, _, offset = self._project(points[frames], first, second)
            on_offset = 2 * through_root(on_z[frames], _dot(offset, offset))[:, None] * offset
            on_fraction = on_s[frames] * (self.progress[first] - self.progress[second]) - _dot(on_offset, inward)
            scale = (0.5 * on_fraction / root)[:, None]
            along = ((_dot(to_first, onward) + root) / _dot(onward, onward))[:, None] * onward
            forces[frames] = metric.displacement_forces(points[frames], first, on_offset + scale * (along - to_first))
            forces[frames] += metric.displacement_forces(points[frames], second, scale * to_second)
        return forces

    def offsets(self, points: Array) -> tuple[IntArray, Array, Array]:
        """For each point: its two nearest milestones, its `fraction`, and its offset from the onward segment."""
        nearest, fractions = np.empty((len(points), 2), np.int64), np.empty(len(points))
        offsets = np.empty(self.metric.as_rows(points).shape)
        for first, second, frames in self._groups(points):
            found = self._project(points[frames], first, second)
            nearest[frames], fractions[frames] = (first, second), found.fraction
            offsets[frames] = found.to_first - found.fraction[:, None] * found.onward
        return nearest, fractions, offsets

    def _groups(self, points: Array) -> list[tuple[int, int, IntArray]]:
        vectors = (self.metric.displacements(points, model) for model in range(len(self.progress)))
        distances = np.column_stack([_dot(vector, vector) for vector in vectors])
        closest = np.argsort(distances, axis=1, kind="stable")[:, :2]
        return [(a, b, np.flatnonzero((closest == (a, b)).all(axis=1))) for a, b in set(map(tuple, closest.tolist()))]

    def _project(self, points: Array, first: int, second: int) -> _Projection:
        to_first, to_second = self.metric.displacements(points, first), self.metric.displacements(points, second)
        beyond, inward = first + (1 if first > second else -1), self.metric.between(second, first)
        onward = self.metric.between(first, beyond) if 0 <= beyond < len(self.progress) else inward
        along, step2 = _dot(to_first, onward), _dot(onward, onward)
        root = np.sqrt(along * along + step2 * (_dot(to_second, to_second) - _dot(to_first, to_first)))
        fraction = 0.5 * ((root + along) / step2 - 1)
        return _Projection(to_first, to_second, onward, inward, root, fraction, to_first - fraction[:, None] * inward)


def _dot(a: Array, b: Array) -> Array:
    return sum_per_frame(a * b)
