"""The rounding of PLUMED's --mf_* readers, which pass lengths as single-precision Ångströms."""

import math

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.formats.trajectory.boxes import box_from_cell

_STORED_IN_NM = ("xtc", "trr", "gro", "g96")


def round_like_molfile(kind: str, positions: Array, boxes: Array) -> tuple[Array, Array]:
    if kind in _STORED_IN_NM:
        positions, boxes = _single(positions), _single(boxes)
    lengths = np.sqrt((boxes * boxes).sum(axis=2))
    # Lengths and angles cannot keep any other orientation.
    upright = (np.triu(boxes, 1) == 0).all(axis=(1, 2)) & (np.diagonal(boxes, axis1=1, axis2=2) > 0).all(axis=1)
    lengths, vectors = lengths[upright], boxes[upright]
    first, second = [1, 0, 0], [2, 2, 1]
    cosines = (vectors[:, first] * vectors[:, second]).sum(axis=2) / (lengths[:, first] * lengths[:, second])
    distinct, where = np.unique(cosines.clip(-1, 1), return_inverse=True)
    angles = np.array([math.degrees(math.acos(cosine)) for cosine in distinct])[where.ravel()]
    boxes = boxes.copy()
    boxes[upright] = box_from_cell(_single(10 * lengths), _single(angles)) / 10
    # DCD holds single-precision Ångströms already.
    return positions if kind == "dcd" else _single(10 * positions) / 10, boxes


def _single(numbers: Array) -> Array:
    return numbers.astype(np.float32).astype(np.float64)
