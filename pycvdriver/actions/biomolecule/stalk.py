"""Finds the stalk between two membranes: the point on its axis that is midway between them."""

from typing import NamedTuple

import numpy as np

from pycvdriver.actions.biomolecule.membrane_geometry import CircularMean, Slices
from pycvdriver.arrays import Array
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.per_frame import sum_per_frame
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import call
from pycvdriver.tools.functions.symbolic import Compiled

_TANH = Compiled(lambda x: call(Op.TANH, x), 1)


class StalkSearch(NamedTuple):
    """The rows of the beads, the slices in which tails count, and the axis if it is fixed."""

    upper: slice
    lower: slice
    tails: slice
    slices: tuple[int, float, float]
    fixed_axis: tuple[float, float] | None
    # The cap on the inverse square of the length of the tails' mean phase vector, in the derivatives.
    cap: float


class Stalk:
    """Holds the forces on the beads and the virial, to which each `push` adds."""

    def __init__(self, search: StalkSearch, positions: Array, cell: Cell) -> None:
        self._search, self._positions, self._cell = search, positions, cell
        self.scaled = cell.to_scaled(positions)
        self._membranes = [CircularMean(self.scaled[:, rows, 2]) for rows in (search.upper, search.lower)]
        self.midplane = (self._membranes[0].mean + self._membranes[1].mean) / 2
        # Without tails between the membranes there is no axis to find.
        self.is_found = np.ones(len(positions), bool)
        if search.fixed_axis is None:
            self._find_axis()

    def _find_axis(self) -> None:
        """The mean place of each slice's tails counts with tanh of their number, so that thin slices count as much."""
        tails = self.scaled[:, self._search.tails]
        self._levels = tails[..., 2] - self.midplane[:, None]
        self._levels -= np.rint(self._levels)
        self._slices = Slices(self._levels * self._cell.box[:, 2:, 2], *self._search.slices)
        counts = self._slices.totals(1.0)
        self._counts, self._saturated = np.where(counts == 0, 1.0, counts), _TANH.results(counts[None])[0]
        weights, self._weight_slopes = self._slices.at_beads(self._saturated / self._counts)
        self._axis = [CircularMean(tails[..., axis], weights) for axis in range(2)]
        self.is_found = np.asarray(counts.any(axis=1))

    def _centre(self, level: Array) -> Array:
        """(frames, 1, 3): the point of the axis at this fraction of the box's height."""
        if self._search.fixed_axis is None:
            return self._cell.from_scaled(np.column_stack([self._axis[0].mean, self._axis[1].mean, level])[:, None])
        return np.stack(np.broadcast_arrays(*self._search.fixed_axis, level * self._cell.box[:, 2, 2]), -1)[:, None]

    def offsets(self, rows: slice, level: Array) -> Array:
        """From that point to these beads."""
        return self._cell.minimum_image(self._positions[:, rows] - self._centre(level))

    def start_forces(self) -> None:
        frames = len(self._positions)
        self._on_atoms, self.on_scaled = np.zeros_like(self._positions), np.zeros_like(self._positions)
        self._virial, self._on_axis, self._on_height = np.zeros((frames, 3, 3)), np.zeros((2, frames)), np.zeros(frames)

    def push(self, rows: slice, level: Array, offsets: Array, force: Array) -> Array:
        """Apply a force on the result of `offsets`. Returns that on the level."""
        self._on_atoms[:, rows] += force
        self._virial += virial(offsets, force)
        on_centre = -np.column_stack([sum_per_frame(force[..., axis]) for axis in range(3)])[:, None]
        if self._search.fixed_axis is None:
            on_fractions = self._cell.force_to_scaled(on_centre)[:, 0].T
            self._on_axis += on_fractions[:2]
            return np.asarray(on_fractions[2])
        # A fixed axis does not follow a strain of the box.
        self._virial -= virial(self._centre(level), on_centre)
        self._on_height += on_centre[:, 0, 2] * level
        return on_centre[:, 0, 2] * self._cell.box[:, 2, 2]

    def forces(self, on_midplane: Array) -> tuple[Array, Array]:
        """All the forces on the beads, with those through the axis and the midplane, and the virial."""
        if self._search.fixed_axis is None:
            on_midplane = on_midplane + self._push_axis()
        for rows, membrane in zip((self._search.upper, self._search.lower), self._membranes, strict=True):
            self.on_scaled[:, rows, 2] += membrane.pull_back(on_midplane / 2)[0]
        self._virial[:, :, 2] -= self._cell.box[:, 2] * self._on_height[:, None]
        return self._on_atoms + self._cell.force_from_scaled(self.on_scaled), self._virial

    def _push_axis(self) -> Array:
        """Returns the force on the midplane."""
        tails, least_norm2 = self._search.tails, sum_per_frame(self._saturated) ** 2 / self._search.cap
        on_weights = np.zeros_like(self._levels)
        for axis, mean in enumerate(self._axis):
            on_fractions, more = mean.pull_back(self._on_axis[axis], least_norm2)
            self.on_scaled[:, tails, axis] += on_fractions
            on_weights += more
        slopes = (1 - self._saturated**2 - self._saturated / self._counts) / self._counts
        through_counts = self._slices.at_beads(self._slices.totals(on_weights) * slopes)[1]
        on_heights = on_weights * self._weight_slopes + through_counts
        self._on_height += sum_per_frame(on_heights * self._levels)
        on_levels = on_heights * self._cell.box[:, 2:, 2]
        self.on_scaled[:, tails, 2] += on_levels
        return -sum_per_frame(on_levels)
