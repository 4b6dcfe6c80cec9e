"""Derivatives by finite differences, for NUMERICAL_DERIVATIVES and --debug-forces.

They are forward differences with PLUMED's step, so that they also share its errors of about 1e-6.
`change` gives, for each frame, how much the quantity differs from its unperturbed value.
"""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Box, Value
from pycvdriver.core.numerics.cell import Cell, transform
from pycvdriver.core.numerics.per_frame import sum_per_frame

STEP = math.sqrt(sys.float_info.epsilon)
# For the mean of a forward and a backward difference, where there is no PLUMED to match.
CENTRAL_STEP = 1e-5


class _Evaluated(Protocol):
    args: list[Value]
    values: list[Value]
    box: Box | None

    def evaluate(self, inputs: Inputs) -> Sequence[Array]: ...


def one_sided(action: _Evaluated, inputs: Inputs, forces: Sequence[Array | None], step: float = STEP) -> Forces:
    """The forces on an action's inputs, as `pull_back` gives them, but by forward differences."""
    before = [np.array(numbers) for numbers in action.evaluate(inputs)]

    def change(**moved: Any) -> Array:
        total = np.zeros(len(inputs.steps))
        after = action.evaluate(inputs._replace(**moved))
        for value, force, old, new in zip(action.values, forces, before, after, strict=True):
            if force is not None:
                total += sum_per_frame(force * value.difference(new, old))
        return total

    def arg_slopes(i: int) -> Array:
        return slopes(lambda x: change(args=[*inputs.args[:i], x, *inputs.args[i + 1 :]]), inputs.args[i], step)

    on_args = [arg_slopes(i) for i in range(len(action.args))]
    if not action.box:
        return Forces(on_args)
    on_atoms = slopes(lambda x: change(positions=x), inputs.positions, step)
    virial = box_slopes(lambda x, cell: change(positions=x, cell=cell), inputs.positions, inputs.cell, step)
    return Forces(on_args, on_atoms, virial)


def central(action: _Evaluated, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
    def means(first: Sequence[Any], second: Sequence[Any]) -> list[Array]:
        return [(a + b) / 2 for a, b in zip(first, second, strict=True)]

    ahead, behind = (one_sided(action, inputs, forces, step) for step in (CENTRAL_STEP, -CENTRAL_STEP))
    on_args = means(ahead.args or [], behind.args or [])
    return Forces(on_args, *means(ahead[1:], behind[1:])) if action.box else Forces(on_args)


def slopes(change: Callable[[Array], Array], numbers: Array, step: float = STEP) -> Array:
    """The derivative with respect to each element of a frame."""
    result, moved = np.empty(numbers.shape), np.array(numbers, order="C")
    for element in np.ndindex(numbers.shape[1:]):
        at = (slice(None), *element)
        moved[at] += step
        result[at] = change(moved) / step
        moved[at] = numbers[at]
    return result


def box_slopes(change: Callable[[Array, Cell], Array], positions: Array, cell: Cell, step: float = STEP) -> Array:
    """Minus the derivative with respect to a strain of the box, and of the atoms with it: the virial's convention."""
    frame = cell.or_unit_cube()
    scaled, periodic = frame.to_scaled(positions), cell.periodic[:, None, None]

    def strained(box: Array) -> Array:
        return change(positions + transform(scaled, box - frame.box), Cell(np.where(periodic, box, cell.box)))

    return -transform(frame.box.transpose(0, 2, 1), slopes(strained, frame.box, step))
