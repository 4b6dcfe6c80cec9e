"""The rows and columns that masks keep."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.actions.analysis.base import Analysis
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.constants import constant_array
from pycvdriver.core.action.subactions import subaction
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.length import new_length
from pycvdriver.core.data.value import Titles, Value


class MakesMask(Analysis):
    """Its one value is a mask: a vector that is 0 for what is kept."""

    # How many zeros it always has, if that is known.
    zeros: int | None = None


class _Zeros(Analysis):
    def analyse(self, *args: Array) -> Sequence[Array]:
        return [np.flatnonzero(args[0] == 0).astype(np.float64)]


def kept_places(owner: Action, mask: Value, zeros: int | None = None) -> Value:
    """A vector of the places where the mask is 0."""
    if isinstance(maker := owner.builder.makers.get(mask), MakesMask):
        zeros = maker.zeros
    elif (numbers := constant_array(owner.builder, mask)) is not None:
        zeros = int((numbers == 0).sum())
        if not zeros:
            raise owner.error(f"{mask.name} has no zero, so nothing would be kept.")
    places = Value("", (new_length(f"the number of zeros in {mask.name}") if zeros is None else zeros,))
    subaction(owner, _Zeros, mask, values=[places])
    return places


class _Selected(Action):
    """Its arguments are a vector or matrix, and the places to keep along each of `axes`."""

    axes: list[int]

    def _places(self, inputs: Inputs, frame: int) -> list[tuple[int, IntArray]]:
        return [(axis, x[frame].astype(np.int64)) for axis, x in zip(self.axes, inputs.args[1:], strict=True)]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        frames = []
        for frame, numbers in enumerate(inputs.args[0]):
            for axis, places in self._places(inputs, frame):
                numbers = numbers.take(places, axis)
            frames.append(numbers)
        return [np.array(frames)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        on_source = np.zeros(inputs.args[0].shape)
        for frame, force in enumerate(forces[0]):
            kept = dict(self._places(inputs, frame))
            index = (kept.get(axis, np.arange(length)) for axis, length in enumerate(inputs.args[0].shape[1:]))
            on_source[frame][np.ix_(*index)] = force
        return Forces([on_source])


def selected(owner: Action, source: Value, rows: Value | None, columns: Value | None = None) -> Value:
    """The part of a vector or matrix at these places; None keeps all."""
    given = {axis: places for axis, places in enumerate((rows, columns)) if places}
    shape = tuple(given[axis].size if axis in given else length for axis, length in enumerate(source.shape))
    value = Value("", shape, source.domain, titles=selected_titles(source, columns) if shape[1:] else None)
    subaction(owner, _Selected, source, *given.values(), axes=list(given), values=[value], checks=[*owner.checks])
    return value


def selected_titles(matrix: Value, columns: Value | None) -> Titles:
    """As in PLUMED, a column keeps the name that it had before the selection."""
    titles = matrix.titles or Titles(numbered=matrix)
    return titles._replace(selections=(*titles.selections, columns)) if columns else titles
