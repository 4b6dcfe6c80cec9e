"""The six numbers of a DCD file's cell, which mean three different things.

CHARMM writes the lower triangle of a symmetric matrix, whose rows are the lattice vectors. Other programs write
A, γ, B, β, α, C in the same places, with the angles in degrees or as cosines. No flag says which it is.
"""

from enum import Enum, auto

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.formats.trajectory.boxes import (
    box_from_amber,
    box_from_cosines,
    is_cell,
    with_open_axes,
    without_placeholder,
)

LENGTHS, ANGLES = [0, 2, 5], [4, 3, 1]
_MATRIX = [[0, 1, 3], [1, 2, 4], [3, 4, 5]]
# Every program but CHARMM and cpptraj claims this version.
_NAMD_VERSION = 24


class Dialect(Enum):
    MATRIX = auto()
    ANGLES = auto()
    # cpptraj claims to be CHARMM 35, and has written all three forms.
    EITHER = auto()


def dialect_of(version: int, title: bytes) -> Dialect:
    if version <= _NAMD_VERSION:
        return Dialect.ANGLES
    # CHARMM begins every line of a title with a star.
    return Dialect.MATRIX if title.lstrip().startswith(b"*") else Dialect.EITHER


def are_matrices(cells: Array, dialect: Dialect) -> BoolArray:
    """A form that gives no valid cell is ruled out. If both do, the dialect decides."""
    a, ab, b, ac, bc, c = cells.T
    with np.errstate(all="ignore"):
        determinant = a * (b * c - bc * bc) - ab * (ab * c - bc * ac) + ac * (ab * bc - b * ac)
        may_be_matrix = (a > 0) & (a * b > ab * ab) & (determinant > 0)
    if dialect is Dialect.MATRIX:
        return np.asarray(may_be_matrix)
    angles = cells[:, ANGLES]
    small = (np.abs(angles) <= 1).all(axis=1)
    if dialect is Dialect.ANGLES:
        return np.asarray(may_be_matrix & ~small & (angles < 0).any(axis=1))
    cosines = small & is_cell(box_from_cosines(cells[:, LENGTHS], angles))
    # As elements of a matrix, these would take a box of over 25 nm.
    degrees = ((angles > 59.9) & (angles < 120.1)).all(axis=1) | (angles == 90).any(axis=1)
    return np.asarray(may_be_matrix & ~cosines & ~degrees)


def boxes_of(cells: Array, dialect: Dialect) -> Array:
    """In Å. A length of zero is an open axis, and a cube of 1 Å is no box."""
    lengths, angles = cells[:, LENGTHS], cells[:, ANGLES]
    boxes = with_open_axes(box_from_cosines(lengths, angles), lengths != 0)
    if (in_degrees := ~(np.abs(angles) <= 1).all(axis=1)).any():
        boxes[in_degrees] = box_from_amber(lengths[in_degrees], angles[in_degrees])
    matrices = are_matrices(cells, dialect)
    boxes[matrices] = cells[matrices][:, _MATRIX]
    return without_placeholder(boxes)
