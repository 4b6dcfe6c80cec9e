"""Formats that list atoms in any order, each with its id. Atom n is the one with the nth lowest id."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import IntArray
from pycvdriver.formats.trajectory.base import BadFrame, Reader


def take_ids(reader: Reader, ids: NDArray[Any]) -> None:
    """Keep the ids of the first frame, which every other must have."""
    reader.ids = ordered = np.sort(np.asarray(ids, np.float64))
    if not np.isfinite(ordered).all():
        raise BadFrame("its atom ids were never written")
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise BadFrame(f"two of its atoms have the id {repeated[0]:.0f}")
    if ordered[0] != 1 or ordered[-1] != len(ordered):
        reader.note(
            f"has {len(ordered)} atoms with ids from {ordered[0]:.0f} to {ordered[-1]:.0f}. "
            f"The input must number them 1 to {len(ordered)}, in the order of their ids."
        )


def places_of(atoms: IntArray, frames: IntArray, ids: NDArray[Any], expected: NDArray[Any]) -> IntArray:
    """Where each frame lists these atoms, as (frames, atoms). `ids` is (frames, all atoms)."""
    places = np.tile(atoms, (len(frames), 1))
    for row in np.flatnonzero((ids != expected).any(axis=1)).tolist():
        order = np.argsort(ids[row])
        if (ids[row, order] != expected).any():
            missing = np.setdiff1d(expected, ids[row])[0]
            raise BadFrame(f"its atom ids are not those of the first frame: id {missing:.0f} is missing", frames[row])
        places[row] = order[atoms]
    return places
