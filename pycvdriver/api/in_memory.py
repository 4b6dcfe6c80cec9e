"""Checks the arrays and other libraries' objects that `compute` is given, and tells them from files."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from pycvdriver.engine.settings import TrajectoryFile
from pycvdriver.errors import InputError


def is_mdtraj(thing: object, kind: str) -> bool:
    return "mdtraj" in sys.modules and isinstance(thing, getattr(sys.modules["mdtraj"], kind))


def _is(thing: object, module: str, *kinds: str) -> bool:
    return isinstance(thing, tuple(getattr(sys.modules.get(module), kind, ()) for kind in kinds))


def ase_frames(given: Any) -> Sequence[Any] | None:
    """From one Atoms, a list of them, or an open ASE trajectory."""
    if _is(given, "ase", "Atoms"):
        return [given]
    is_list = isinstance(given, list | tuple) or _is(given, "ase.io.trajectory", "TrajectoryReader", "SlicedTrajectory")
    return given if is_list and len(given) and _is(given[0], "ase", "Atoms") else None


def is_mdanalysis(given: Any) -> bool:
    return _is(given, "MDAnalysis", "Universe", "AtomGroup")


def own_topology(given: Any) -> Any:
    """What describes the atoms of a trajectory in memory, if it brings that."""
    if is_mdtraj(given, "Trajectory"):
        return given if given.topology else None
    frames = ase_frames(given)
    return given if is_mdanalysis(given) else frames and frames[0]


@contextmanager
def keeping_frame(given: Any) -> Iterator[None]:
    """Leave a Universe on the frame where it was."""
    trajectory = getattr(given.universe, "trajectory", None) if is_mdanalysis(given) else None
    frame = None if trajectory is None else trajectory.ts.frame
    try:
        yield
    finally:
        if trajectory is not None and trajectory.ts.frame != frame:
            trajectory[frame]


def _reader_of(given: Any) -> Callable[[], Any] | None:
    from pycvdriver.formats.trajectory.objects import AseReader, UniverseReader

    if not is_mdanalysis(given):
        return partial(AseReader, frames) if (frames := ase_frames(given)) else None
    if not hasattr(given.universe, "trajectory"):
        raise InputError("The Universe has no coordinates.")
    if _is(given, "MDAnalysis.core.groups", "UpdatingAtomGroup"):
        raise InputError("An updating selection changes its atoms from frame to frame. Pass a fixed AtomGroup.")
    return partial(UniverseReader, given.atoms)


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
    if reader := _reader_of(given):
        if per_frame is not None:
            raise InputError("A box for each frame goes with an array of positions. This trajectory has its own.")
        return (TrajectoryFile("the trajectory", frames=reader),), fixed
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
