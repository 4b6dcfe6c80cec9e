"""Where the positions of the atoms that an action requests come from."""

import functools
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.data.value import Positions


class Part(NamedTuple):
    """The atoms of a request that come from one source, and their places in the request."""

    source: Positions
    ids: IntArray
    places: IntArray


class AtomRequest:
    """The atoms that an action reads, in its own order; they may repeat."""

    def __init__(self, ids: IntArray, parts: list[Part]) -> None:
        self.ids, self.parts = ids, parts

    @functools.cached_property
    def rows(self) -> list[IntArray]:
        """Each part's rows in its source. Known only once the plan has said which atoms are read."""
        return [np.searchsorted(part.source.ids, part.ids) for part in self.parts]

    def taken(self, places: IntArray) -> "AtomRequest":
        """A request for the atoms at these places of this one."""
        ids, parts = self.ids[places], []
        for part in self.parts:
            own = np.flatnonzero(np.isin(places, part.places))
            parts.append(Part(part.source, ids[own], own))
        return AtomRequest(ids, parts)


class Whereabouts:
    """Which `Positions` holds each atom, at one point of the input."""

    def __init__(self, source: Positions, real: int, virtual: int = 0) -> None:
        self._real = real
        self._sources = [source]
        # Indices into `_sources`. The real atoms need none until some of them are moved.
        self._of_real: IntArray | None = None
        self._of_virtual = [0] * virtual

    def add_virtual(self, source: Positions) -> None:
        self._of_virtual += [len(self._sources)] * len(source.ids)
        self._sources.append(source)

    def move(self, ids: IntArray, source: Positions) -> None:
        if self._of_real is None:
            self._of_real = np.zeros(self._real, np.int64)
        self._of_real[ids[ids < self._real]] = len(self._sources)
        for atom in ids[ids >= self._real].tolist():
            self._of_virtual[atom - self._real] = len(self._sources)
        self._sources.append(source)

    def request(self, ids: IntArray) -> AtomRequest:
        indices, real = np.zeros(len(ids), np.int64), ids < self._real
        if self._of_real is not None:
            indices[real] = self._of_real[ids[real]]
        indices[~real] = [self._of_virtual[atom - self._real] for atom in ids[~real].tolist()]
        order = np.argsort(indices, kind="stable")
        runs = np.split(order, np.flatnonzero(np.diff(indices[order])) + 1) if len(ids) else []
        return AtomRequest(ids, [Part(self._sources[indices[places[0]]], ids[places], places) for places in runs])
