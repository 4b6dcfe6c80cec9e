"""Finds NaN and infinity among the numbers that are written, and the action that each comes from."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.action.accumulator import Accumulating
from pycvdriver.core.action.base import Action
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Entries, Value
from pycvdriver.errors import Location

_MANY_COLUMNS = 8


class NotFinite(NamedTuple):
    """`frame` counts from the start of the block."""

    frame: int
    location: Location
    what: str


def find_not_finite(
    output: Output, frames: Frames, makers: Mapping[Value, Action], at_end: bool = False
) -> Iterator[NotFinite]:
    """The first frame of each of the output's quantities that has one."""
    if output.ends_run or output.stream is not None or _is_wide_and_finite(output, frames):
        return
    for quantity, numbers in output.watched(frames):
        bad = _not_finite(numbers)
        if isinstance(quantity, Value) and bad.any() and not at_end:
            bad &= ~_awaits_frames(quantity, frames, makers)
        if not bad.any():
            continue
        frame, row = int(frames.index[bad.argmax()]), np.ravel(numbers[bad.argmax()])
        number = row[~np.isfinite(row)][0]
        if isinstance(quantity, Value):
            origin = _origin(quantity, Frames(frames.block, np.array([frame])), makers) or output
            cause = f"{origin.name} {origin.label}".strip()
            yield NotFinite(frame, origin.location, f"{cause} makes {quantity.name} {number}")
        else:
            yield NotFinite(frame, output.location, f"{output.name} writes {quantity} of {number}")


def _is_wide_and_finite(output: Output, frames: Frames) -> bool:
    """One look at hundreds of columns is much quicker than one at each."""
    watches_args = type(output).watched is Output.watched and not output.forces_read
    return watches_args and len(output.args) > _MANY_COLUMNS and bool(np.isfinite(frames.table(output.args)).all())


def _not_finite(numbers: Array) -> BoolArray:
    """For each frame."""
    if numbers.dtype.kind != "f" or (finite := np.isfinite(numbers)).all():
        return np.zeros(len(numbers), bool)
    return np.asarray(~finite.reshape(len(numbers), -1).all(axis=1))


def _awaits_frames(value: Value, frames: Frames, makers: Mapping[Value, Action]) -> BoolArray:
    """Where it follows from an accumulator that is still empty. An average of nothing is NaN by definition."""
    empty, pending, seen = np.zeros(len(frames), bool), [value], set()
    while pending:
        if (maker := makers.get(pending.pop())) and maker not in seen:
            seen.add(maker)
            if not isinstance(maker, Accumulating):
                pending += maker.args
            elif maker.count in frames.block.values:
                empty |= frames.get(maker.count) == 0
    return empty


def _origin(value: Value, frame: Frames, makers: Mapping[Value, Action]) -> Action | None:
    """The earliest action on a chain of values that are not finite."""
    origin = None
    following: Value | None = value
    while following and following in makers:
        maker = makers[following]
        origin = maker if maker.label or origin is None else origin
        # What an ordered action reads need not have been computed on this frame.
        inputs = () if maker.schedule.is_ordered else (arg for arg in maker.args if not isinstance(arg, Entries))
        # On a cluster, the client lacks what only the workers read.
        following = next((arg for arg in inputs if arg in frame.block.values and _not_finite(frame.get(arg))[0]), None)
    return origin
