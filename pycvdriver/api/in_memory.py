"""Checks the arrays and mdtraj objects that `compute` is given, and tells them from files."""

import os
import sys
from typing import Any

import numpy as np

from pycvdriver.engine.settings import TrajectoryFile
from pycvdriver.errors import InputError


def is_mdtraj(thing: object, kind: str) -> bool:
    return "mdtraj" in sys.modules and isinstance(thing, getattr(sys.modules["mdtraj"], kind))


def real_array(given: Any, name: str) -> Any:
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be an array of real numbers.")
    return array


def trajectories_and_box(
    given: Any, kind: str | None, box: Any
) -> tuple[tuple[TrajectoryFile, ...], tuple[float, ...] | None]:
    """The trajectories, and the one box that replaces theirs."""
    if box is not None and (box.shape[-2:] if box.ndim == 3 else box.shape) not in ((3,), (9,), (3, 3)):
        raise InputError(f"box must be 3 lengths, a 3 × 3 matrix, or one such matrix for each frame, not {box.shape}.")
    if box is not None and not np.isfinite(box).all():
        raise InputError("box must be finite.")
    per_frame = box if box is not None and box.ndim == 3 else None
    fixed = None if box is None or per_frame is not None else tuple(map(float, box.ravel()))
    if given is None:
        return (), fixed
    paths = [given] if isinstance(given, str | os.PathLike) else given
    if isinstance(paths, list | tuple) and paths and all(isinstance(path, str | os.PathLike) for path in paths):
        if per_frame is not None:
            raise InputError("A box for each frame goes with an array of positions, not with files.")
        molfile = (kind or "").startswith("mf_")
        return tuple(
            TrajectoryFile(os.fspath(path), kind and kind.removeprefix("mf_"), molfile) for path in paths
        ), fixed
    if kind is not None:
        raise InputError("format is for files, but the trajectory is in memory.")
    times = None
    if is_mdtraj(given, "Trajectory"):
        given, times, per_frame = given.xyz, given.time, given.unitcell_vectors if per_frame is None else per_frame
    positions = real_array(given, "trajectory")
    if positions.ndim != 3 or positions.shape[2] != 3:
        raise InputError(f"The trajectory must have the shape (frames, atoms, 3), not {positions.shape}.")
    boxes = np.broadcast_to(0.0, (len(positions), 3, 3)) if per_frame is None else per_frame
    if len(boxes) != len(positions):
        raise InputError(f"There are {len(positions)} frames, but {len(boxes)} boxes.")
    return (TrajectoryFile("the trajectory", frames=(positions, boxes, times)),), fixed
