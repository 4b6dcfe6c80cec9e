"""The ways in which files write a box. A box here has one lattice vector to a row."""

import math

import numpy as np

from pycvdriver.arrays import Array, BoolArray

# Where GROMACS's nine numbers go in the flattened box: the diagonal comes first.
GROMACS_ORDER = [0, 4, 8, 1, 2, 3, 5, 6, 7]
# Only damage gives a longer one, and its volume could overflow.
_LONGEST_EDGE = 1e30
# The length of an open axis, in Å, and its least ratio to the lengths that the file states.
OPEN_LENGTH, _OPEN_RATIO = 1e4, 10


def is_cell(boxes: Array) -> BoolArray:
    # One pass over all the numbers is much quicker than one for each box.
    if boxes.min(initial=0) > -_LONGEST_EDGE and boxes.max(initial=0) < _LONGEST_EDGE:
        return np.ones(boxes.shape[:-2], bool)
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


def box_from_amber(lengths: Array, angles: Array) -> Array:
    """As `box_from_cell`, in Å, where a length of zero is an open axis and a cube of 1 Å is no box."""
    lengths = np.asarray(lengths, np.float64).reshape(-1, 3)
    # Writers leave anything in the angles of an open axis.
    between_periodic = (lengths[:, [1, 0, 0]] != 0) & (lengths[:, [2, 2, 1]] != 0)
    boxes = box_from_cell(lengths, np.where(between_periodic, angles, 90.0))
    return with_open_axes(without_placeholder(boxes), lengths != 0)


def without_placeholder(boxes: Array, angstrom: float = 1.0) -> Array:
    """A cube of 1 Å is the PDB's way to say that there is no cell. NAMD does the same, and converters pass it on."""
    if not (np.abs(boxes[:, 0, 0] - angstrom) < 1e-6 * angstrom).any():
        return boxes
    is_placeholder = (np.abs(boxes - angstrom * np.eye(3)) < 1e-6 * angstrom).all(axis=(1, 2), keepdims=True)
    return np.where(is_placeholder, 0.0, boxes)


def with_open_axes(boxes: Array, periodic: BoolArray) -> Array:
    """A box repeats along every axis, so an open one is made too long for anything to wrap along it.

    Boxes are in Å, and `periodic` is (3,) or (frames, 3). With no periodic axis there is no box.
    """
    periodic = np.broadcast_to(periodic, (len(boxes), 3))
    if periodic.all():
        return boxes
    opened = np.where(periodic.any(axis=1).reshape(-1, 1, 1), boxes, 0.0)
    with np.errstate(all="ignore"):
        length = np.maximum(OPEN_LENGTH, _OPEN_RATIO * np.abs(boxes).max(axis=(1, 2)))[:, None]
        for axis, after, last in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            wire = periodic[:, axis] & ~periodic[:, after] & ~periodic[:, last]
            along = boxes[wire, axis]
            # Any direction across the wire will do. This choice keeps an orthorhombic box so.
            helper = np.where(np.abs(along[:, [last]]) > np.abs(along[:, [after]]), -np.eye(3)[after], np.eye(3)[last])
            opened[wire, after] = length[wire] * _normal(helper, along)
            rows = wire | (periodic[:, axis] & periodic[:, after] & ~periodic[:, last])
            opened[rows, last] = length[rows] * _normal(opened[rows, axis], opened[rows, after])
    return opened


def open_axes(periodic: BoolArray) -> str:
    """Their names, if the box is periodic along the others."""
    return "".join(name for name, repeats in zip("xyz", periodic, strict=True) if periodic.any() and not repeats)


def _normal(first: Array, second: Array) -> Array:
    normal = np.cross(first, second)
    x, y, z = normal.T
    return np.asarray(normal / np.sqrt(x * x + y * y + z * z)[:, None] + 0.0)
