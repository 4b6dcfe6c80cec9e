"""Derivatives by finite differences, for NUMERICAL_DERIVATIVES and --debug-forces.

They are forward differences with PLUMED's step, so that they also share its errors of about 1e-6.
`change` gives, for each frame, how much the quantity differs from its unperturbed value.
"""

import math
import sys
from collections.abc import Callable

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.cell import Cell, transform

STEP = math.sqrt(sys.float_info.epsilon)
# For the mean of a forward and a backward difference, where there is no PLUMED to match.
CENTRAL_STEP = 1e-5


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
