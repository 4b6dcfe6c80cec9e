"""Vectors and matrices side by side, as the outputs that write a record for each row need them."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.node import inputs_of
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Titles, Value


class Columns(NamedTuple):
    """One vector or matrix, as (rows, len(names))."""

    names: list[str]
    numbers: Array


class Table:
    """The owner takes `operands` as its arguments: the values, and those that say which columns were selected."""

    def __init__(self, owner: Action, values: Sequence[Value]) -> None:
        self._owner, self._values, first = owner, list(values), values[0]
        for value in values:
            if not value.shape:
                raise owner.error(f"{value.name} is a scalar.", "ARG")
            owner.require_equal(value.shape[:1], first.shape[:1], functools.partial(_unlike_rows, value, first))
        self.operands = [*values, *(places for value in values if value.titles for places in value.titles.selections)]

    def columns(self, frame: Frames) -> list[Columns]:
        """For each value, on one frame. There are none while some value is still empty."""
        if not all(frame.get(value).size for value in self._values):
            return []
        for check in self._owner.checks:
            check(inputs_of(self._owner, frame))
        arrays = (frame.get(value)[0] for value in self._values)
        return [Columns(_names(v, frame), x.reshape(len(x), -1)) for v, x in zip(self._values, arrays, strict=True)]


def _names(value: Value, frame: Frames) -> list[str]:
    if len(value.shape) == 1:
        return [value.name]
    listed, numbered, selections = value.titles or Titles(numbered=value)
    names = [f"{numbered.name}.{j + 1}" for j in range(numbered.shape[1])] if numbered else list(listed)
    for places in selections:
        names = [names[int(place)] for place in frame.get(places)[0]]
    return names


def _unlike_rows(value: Value, first: Value) -> str:
    return f"{value.name} has {value.shape[0]} rows, unlike {first.name}."
