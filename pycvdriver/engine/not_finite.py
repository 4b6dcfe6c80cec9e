"""Finds NaN and infinity among the numbers that are written, and the action that each comes from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Entries, Value
from pycvdriver.errors import Location
from pycvdriver.formats.rows import Records


class NotFinite(NamedTuple):
    """`frame` counts from the start of the block."""

    frame: int
    location: Location
    what: str


def find_not_finite(output: Output, frames: Frames, records: Records) -> Iterator[NotFinite]:
    """The first frame of each value that has one."""
    if output.ends_run or output.stream is not None:
        return
    for value in output.args:
        if found := _first(frames.get(value)):
            frame = int(frames.index[found[0]])
            origin = _origin(value, Frames(frames.block, np.array([frame])), output) or output
            cause = f"{origin.name} {origin.label}".strip()
            yield NotFinite(frame, origin.location, f"{cause} makes {value.name} {found[1]}")
    for value in output.forces_read:
        if (force := frames.force(value)) is not None and (found := _first(force)):
            yield NotFinite(int(frames.index[found[0]]), output.location, f"{output.name} writes a force of {found[1]}")
    if output.reads_upstream:
        # Its derivatives are no values of the block, and exist only as text.
        text = bytes(records.data).lower()
        for word in ("nan", "inf"):
            if (at := text.find(word.encode())) >= 0:
                frame = int(frames.index[np.searchsorted(records.ends, at, side="right")])
                yield NotFinite(frame, output.location, f"{output.name} writes a derivative of {word}")


def _first(numbers: Array) -> tuple[int, float] | None:
    """The frame and the number."""
    if numbers.dtype.kind != "f" or (finite := np.isfinite(numbers)).all():
        return None
    at = np.unravel_index(finite.argmin(), finite.shape)
    return int(at[0]), float(numbers[at])


def _origin(value: Value, frame: Frames, output: Output) -> Action | None:
    """The earliest action on a chain of such values."""
    makers, origin = output.scope.makers, None
    following: Value | None = value
    while following in makers:
        maker = makers[following]
        origin = maker if maker.label or origin is None else origin
        # What an ordered action reads need not have been computed on this frame.
        inputs = () if maker.ordered else (arg for arg in maker.args if not isinstance(arg, Entries))
        # On a cluster, the client lacks what only the workers read.
        following = next((arg for arg in inputs if arg in frame.block.values and _first(frame.get(arg))), None)
    return origin
