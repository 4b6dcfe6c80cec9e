"""The numbers of a value that never changes, for an action that needs them while the input is read."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.node import Node, dependencies, needs_only_values
from pycvdriver.core.data.block import EVERY_STEP, Block
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder


class GivesConstants(Action):
    """Its values are the same on every frame, and it reads nothing."""


def constant_array(builder: Builder, value: Value) -> Array | None:
    """None unless it is a constant of an earlier line, or a function of such."""
    needed, makers = {value}, []
    for action in reversed(dict.fromkeys(builder.makers.values())):
        if not needed.isdisjoint(action.values):
            if not isinstance(action, GivesConstants) and not _is_function(action):
                return None
            needed = needed.difference(action.values).union(dependencies(action))
            makers.append(action)
    if needed:
        return None
    block = Block(np.zeros(1, np.int64), np.zeros(1), {})
    with np.errstate(all="ignore"):
        for action in reversed(makers):
            Node(action, EVERY_STEP).compute(block)
            if block.error:
                raise block.error
    return np.array(block.values[value][0])


def _is_function(action: Action) -> bool:
    return bool(action.args) and needs_only_values(action) and not action.schedule.is_ordered
