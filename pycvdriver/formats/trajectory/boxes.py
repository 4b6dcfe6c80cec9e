"""The ways in which files write a box. A box here has one lattice vector to a row."""

import math

import numpy as np

from pycvdriver.arrays import Array, BoolArray

# Where GROMACS's nine numbers go in the flattened box: the diagonal comes first.
GROMACS_ORDER = [0, 4, 8, 1, 2, 3, 5, 6, 7]
# Only damage gives a longer one, and its volume could overflow.
_LONGEST_EDGE = 1e30


def is_cell(boxes: Array) -> BoolArray:
    return np.asarray((np.abs(boxes) < _LONGEST_EDGE).all(axis=(-2, -1)))


def box_from_numbers(numbers: Array) -> Array:
    """From rows of three lengths, or of nine components."""
    if numbers.shape[-1] == 9:
        return numbers.reshape(-1, 3, 3)
    return numbers.reshape(-1, 1, 3) * np.eye(3)


def box_from_gromacs(numbers: Array) -> Array:
    boxes = np.zeros((len(numbers), 9))
    boxes[:, GROMACS_ORDER[: numbers.shape[1]]] = numbers
    return boxes.reshape(-1, 3, 3)


def box_from_cell(lengths: Array, angles: Array) -> Array:
    """From rows of lengths and of angles in degrees, with a along x and b in the xy plane."""
    distinct, where = np.unique(np.asarray(angles, np.float64), return_inverse=True)
    finite = np.where(np.isfinite(distinct), distinct, np.nan)
    cosines = np.array([0.0 if angle == 90 else math.cos(math.radians(angle)) for angle in finite])
    return box_from_cosines(lengths, cosines[where.ravel()].reshape(-1, 3))


def box_from_cosines(lengths: Array, cosines: Array) -> Array:
    alpha, beta, gamma = cosines.T
    units = np.zeros((len(alpha), 3, 3))
    with np.errstate(all="ignore"):
        units[:, 0, 0], units[:, 1, 0], units[:, 2, 0] = 1, gamma, beta
        units[:, 1, 1] = np.sqrt(1 - gamma * gamma)
        units[:, 2, 1] = (alpha - beta * gamma) / units[:, 1, 1]
        units[:, 2, 2] = np.sqrt(1 - beta * beta - units[:, 2, 1] * units[:, 2, 1])
        lengths = np.asarray(lengths, np.float64).reshape(-1, 3, 1)
        return np.where(lengths.any(axis=1, keepdims=True), lengths * units, 0.0)
