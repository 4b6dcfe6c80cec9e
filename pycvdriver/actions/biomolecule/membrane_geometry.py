"""The smooth shapes that the membrane-fusion variables count beads in. Arrays are (frames, beads)."""

import math

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.numerics.per_frame import flat, sum_per_frame
from pycvdriver.core.numerics.vec3 import ratio


def smooth_step(x: Array, width: float) -> tuple[Array, Array]:
    """A cubic from 0 at -width to 1 at width, and its slope."""
    t = np.clip(x / width, -1, 1)
    return 0.5 + t * (0.75 - 0.25 * t * t), 0.75 / width * (1 - t * t)


class CircularMean:
    """The weighted mean of fractions of a lattice vector, from 0 to 1."""

    def __init__(self, fractions: Array, weights: Array | float = 1.0) -> None:
        angles, trigonometry = flat(2 * math.pi * fractions), kernels.numerics.trigonometry
        self._sines = trigonometry.sines(angles).reshape(fractions.shape)
        self._cosines = trigonometry.cosines(angles).reshape(fractions.shape)
        self._weights = weights
        self._sine, self._cosine = sum_per_frame(weights * self._sines), sum_per_frame(weights * self._cosines)
        self.mean: Array = trigonometry.directions(-self._sine, -self._cosine) / (2 * math.pi) + 0.5

    def pull_back(self, force: Array, least_norm2: Array | float = 0.0) -> tuple[Array, Array]:
        """The forces on the fractions and on the weights. They are capped where the beads are spread evenly."""
        scale = ratio(force, np.maximum(self._sine**2 + self._cosine**2, least_norm2))
        on_sine, on_cosine = (scale * self._cosine)[:, None], (-scale * self._sine)[:, None]
        on_fractions = self._weights * (on_sine * self._cosines - on_cosine * self._sines)
        return on_fractions, (on_sine * self._sines + on_cosine * self._cosines) / (2 * math.pi)


class Slices:
    """A stack of slices about the height zero. Each bead is shared by the two that meet nearest to it."""

    def __init__(self, heights: Array, count: int, thickness: float, smoothing: float) -> None:
        places = heights / thickness + count / 2
        edges = np.rint(places)
        self._upper, slopes = smooth_step(2 * (places - edges), smoothing)
        self._slopes = 2 / thickness * slopes
        # Two spare slices at each end take the beads beyond the stack.
        self._shape = len(heights), count + 4
        edges = np.clip(np.nan_to_num(edges), -1, count + 1).astype(np.int64)
        self._below = edges + 1 + self._shape[1] * np.arange(len(heights))[:, None]

    def totals(self, weights: Array | float) -> Array:
        """(frames, slices): the sum of the beads' weights in each."""
        below, size = self._below.ravel(), math.prod(self._shape)
        totals = np.bincount(below, flat(weights * (1 - self._upper)), size)
        totals = totals + np.bincount(below + 1, flat(weights * self._upper), size)
        return totals.reshape(self._shape)[:, 2:-2].astype(np.float64)

    def at_beads(self, of_slices: Array) -> tuple[Array, Array]:
        """Each bead's mix of its slices' numbers, and the slope of that along its height."""
        padded = np.pad(of_slices, [(0, 0), (2, 2)]).ravel()
        lower, upper = padded[self._below], padded[self._below + 1]
        return lower + (upper - lower) * self._upper, (upper - lower) * self._slopes


class Cylinder:
    """How far each bead is inside a cylinder along z, from 0 to 1. `offsets` lead from a point on its axis."""

    def __init__(self, offsets: Array, radius: float, smoothing: float) -> None:
        self._offsets = offsets
        self._distances = np.sqrt(offsets[..., 0] ** 2 + offsets[..., 1] ** 2)
        self.inside, self._slopes = smooth_step(radius - self._distances, radius * smoothing)

    def pull_back(self, force: Array, on_heights: Array | float = 0.0) -> Array:
        """The force on the offsets."""
        on_offsets = ratio(-force * self._slopes, self._distances)[..., None] * self._offsets
        on_offsets[..., 2] = on_heights
        return on_offsets
