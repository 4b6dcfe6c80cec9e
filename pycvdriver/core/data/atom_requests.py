"""Where the positions of the atoms that an action requests come from."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.data.value import Positions

_MANY_SOURCES = 4


class AtomSource(NamedTuple):
    """The atoms of a request that come from one `Positions`, and their places in the request."""

    positions: Positions
    ids: IntArray
    places: IntArray


class Gathering(NamedTuple):
    """How a request is filled. If it has many virtual atoms, those are stacked and then copied in one call."""

    # The other sources, with their rows.
    sources: list[tuple[AtomSource, IntArray]]
    stacked: list[Positions]
    rows: IntArray
    places: IntArray


class AtomRequest:
    """The atoms that an action reads, in its own order; they may repeat."""

    def __init__(self, ids: IntArray, sources: list[AtomSource]) -> None:
        self.ids, self.sources = ids, sources

    @classmethod
    def joined(cls, requests: Sequence["AtomRequest"]) -> "AtomRequest":
        """One request for the atoms of all these, end to end."""
        places: dict[Positions, list[IntArray]] = {}
        start = 0
        for request in requests:
            for source in request.sources:
                places.setdefault(source.positions, []).append(start + source.places)
            start += len(request.ids)
        ids = np.concatenate([request.ids for request in requests])
        merged = ((positions, np.concatenate(own)) for positions, own in places.items())
        return cls(ids, [AtomSource(positions, ids[own], own) for positions, own in merged])

    @functools.cached_property
    def gathering(self) -> "Gathering":
        singles = [source for source in self.sources if len(source.positions.ids) == 1]
        if len(singles) < _MANY_SOURCES:
            return Gathering(list(zip(self.sources, self.rows, strict=True)), [], self.ids[:0], self.ids[:0])
        return Gathering(
            [(s, np.searchsorted(s.positions.ids, s.ids)) for s in self.sources if len(s.positions.ids) != 1],
            [source.positions for source in singles],
            np.repeat(np.arange(len(singles)), [len(source.places) for source in singles]),
            np.concatenate([source.places for source in singles]),
        )

    @functools.cached_property
    def rows(self) -> list[IntArray]:
        """Each source's rows in its `Positions`. Known only once the plan has said which atoms are read."""
        return [np.searchsorted(source.positions.ids, source.ids) for source in self.sources]

    def taken(self, places: IntArray) -> "AtomRequest":
        """A request for the atoms at these places of this one."""
        ids, sources = self.ids[places], []
        for source in self.sources:
            own = np.flatnonzero(np.isin(places, source.places))
            sources.append(AtomSource(source.positions, ids[own], own))
        return AtomRequest(ids, sources)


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
        if self._of_real is None and len(ids) and ids.max() < self._real:
            return AtomRequest(ids, [AtomSource(self._sources[0], ids, np.arange(len(ids)))])
        indices, real = np.zeros(len(ids), np.int64), ids < self._real
        if self._of_real is not None:
            indices[real] = self._of_real[ids[real]]
        indices[~real] = [self._of_virtual[atom - self._real] for atom in ids[~real].tolist()]
        order = np.argsort(indices, kind="stable")
        runs = np.split(order, np.flatnonzero(np.diff(indices[order])) + 1) if len(ids) else []
        return AtomRequest(ids, [AtomSource(self._sources[indices[places[0]]], ids[places], places) for places in runs])
