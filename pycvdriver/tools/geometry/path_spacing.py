"""Moves the nodes of a path along it until they are evenly spaced."""

from collections.abc import Callable

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError

_MOST_CYCLES = 100

# From (nodes, dimensions): the vector from each node to the next, and its length.
Steps = Callable[[Array], tuple[Array, Array]]


def evenly_spaced(nodes: Array, steps_of: Steps, fixed: tuple[int, int], tolerance: float) -> Array:
    """The two `fixed` nodes stay. Those between them share the path's length, and those outside get that spacing."""
    nodes, (first, last) = nodes.copy(), fixed
    length = _respace(nodes[first : last + 1], steps_of, None, tolerance)
    for outwards in (nodes[first::-1], nodes[last:]):
        if len(outwards) > 1:
            _respace(outwards, steps_of, length / (last - first), tolerance)
    return nodes


def _respace(nodes: Array, steps_of: Steps, spacing: float | None, tolerance: float) -> float:
    """In place, until the path's length settles; returns that length. Without a `spacing`, the last node stays too."""
    moving, earlier = np.arange(1, len(nodes) - (spacing is None)), 0.0
    for cycle in range(_MOST_CYCLES + 1):
        steps, lengths = steps_of(nodes)
        reached = np.append(0.0, np.cumsum(lengths))
        if abs(reached[-1] - earlier) <= tolerance or cycle == _MOST_CYCLES:
            break
        earlier = reached[-1]
        wanted = moving * (earlier / (len(nodes) - 1) if spacing is None else spacing)
        # Beyond the end, the path goes straight on.
        segments = np.minimum(np.searchsorted(reached, wanted) - 1, np.flatnonzero(lengths).max(initial=0))
        nodes[moving] = nodes[segments] + ((wanted - reached[segments]) / lengths[segments])[:, None] * steps[segments]
    return float(reached[-1])


def fixed_nodes(numbers: list[int], count: int) -> tuple[int, int]:
    """From the user's two numbers, or 0 for the path's ends, to places that count from 0."""
    if numbers == [0]:
        return 0, count - 1
    if len(numbers) != 2 or not 1 <= numbers[0] < numbers[1] <= count:
        raise InputError(f"Expected two increasing numbers from 1 to {count}, or 0 for the first and the last.")
    return numbers[0] - 1, numbers[1] - 1
