"""The blocks of a permutation invariant vector: the switched distances between the sites of two types."""

import copy
import math
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.block import Forces
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.plumed_rounding import six_digits
from pycvdriver.tools.functions.switching import Switch
from pycvdriver.tools.neighbours.species import Species, squared

_CURE = "Sort the block, and give its switching function a D_MAX or use NLIST."


class Sites(NamedTuple):
    """One frame of the atoms or centres of mass, as (1, sites, 3), and the factor on their distances."""

    positions: Array
    cell: Cell
    scale: float


class PivBlock(NamedTuple):
    # Its atoms are places among the sites.
    species: Species
    switch: Switch
    weight: float
    # If it is sorted, the number of steps from 0 to 1 that it is rounded to; else 0.
    steps: int
    # How far its neighbour list reaches, and how far a site may move before the list is made again.
    list_cutoff: float = math.inf
    skin: float = math.inf

    def with_scaled_switch(self, factor: float) -> "PivBlock":
        if factor == 1:
            return self
        switch = copy.copy(self.switch)
        vars(switch).pop("data", None)
        switch.r0 = six_digits(switch.r0 * factor)
        return self._replace(switch=switch)

    @property
    def size(self) -> int:
        rows, columns = self.species.shape
        return math.comb(rows, 2) if self.species.others is None else rows * columns

    def pairs(self, sites: Sites, cutoff: float = math.inf) -> IntArray:
        """The keys (1, pairs) of those within the cut-off, in increasing order."""
        rows, columns = self.species.shape
        if math.isinf(cutoff):
            require_room(8 * rows * columns, f"The {self.size:,} pairs of a block of the PIV", _CURE)
            keys = np.arange(rows * columns)
        else:
            keys = self.species.find(sites.positions.take(self.species.atoms, axis=1), sites.cell, cutoff)[0]
            keys = np.sort(keys[keys >= 0])
        return (keys[keys // columns < keys % columns] if self.species.others is None else keys)[None]

    def within_reach(self, sites: Sites) -> IntArray:
        """The pairs that count without a neighbour list. Only a sorted block can skip its zeros."""
        return self.pairs(sites, self.switch.reach / sites.scale if self.steps else math.inf)

    def switched(self, sites: Sites, keys: IntArray) -> tuple[Array, Array, Array]:
        """The pairs' vectors (3, 1, pairs), their switching functions s, and (ds/dr) / r."""
        vectors = self.species.vectors(sites.positions.take(self.species.atoms, axis=1), sites.cell, keys)
        values, slopes = self.switch.of_squares(squared(vectors)[0] * sites.scale**2)
        return vectors, values, slopes * sites.scale**2

    def reference(self, sites: Sites) -> Array:
        values = self.switched(sites, self.within_reach(sites))[1]
        return np.sort(values) if self.steps else values

    def _rounded(self, values: Array) -> Array:
        return np.floor(values * self.steps + 0.5) / self.steps

    def _from_reference(self, ordered: Array, reference: Array) -> Array:
        """The largest goes with the reference's largest. Those that are zero do not count."""
        matched = np.zeros(len(ordered))
        if shared := min(len(ordered), len(reference)):
            matched[-shared:] = reference[-shared:]
        return np.where(ordered == 0, 0.0, ordered - matched)

    def distance(self, sites: Sites, keys: IntArray, reference: Array) -> float:
        values = self.switched(sites, keys)[1]
        if self.steps:
            deviations = self._from_reference(np.sort(self._rounded(values)), reference)
        else:
            deviations = values - reference
        return self.weight * float((deviations * deviations).sum())

    def rows(self, sites: Sites, keys: IntArray, reference: Array) -> Array:
        """For each pair that counts: its two sites, from 0; its element; the reference's; and its vector."""
        if not keys.size:
            return np.empty((0, 7))
        vectors, values, _ = self.switched(sites, keys)
        first, second = np.divmod(keys[0], self.species.shape[1])
        others = self.species.centres if self.species.others is None else self.species.others
        if not self.steps:
            return np.column_stack([self.species.centres[first], others[second], values, reference, *vectors[:, 0]])
        values = self._rounded(values)
        rows = np.column_stack([self.species.centres[first], others[second], values, values, *vectors[:, 0]])
        rows = rows[np.argsort(values, kind="stable")]
        rows[:, 3] -= self._from_reference(rows[:, 2], reference)
        return np.asarray(rows[rows[:, 2] > 0])

    def gradient(self, sites: Sites, keys: IntArray, reference: Array) -> Forces:
        """Of `distance` at a fixed scale, for the block's own atoms."""
        vectors, values, slopes = self.switched(sites, keys)
        if self.steps:
            rounded, deviations = self._rounded(values), np.empty(len(values))
            order = np.argsort(rounded, kind="stable")
            deviations[order] = self._from_reference(rounded[order], reference)
        else:
            deviations = values - reference
        return self.species.forces(keys, vectors, 2 * self.weight * deviations * slopes * vectors)
