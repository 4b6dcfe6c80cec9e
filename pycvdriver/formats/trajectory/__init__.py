"""Trajectory readers. All give positions and boxes in nm, in double precision."""

import importlib
import os
from typing import Any

from pycvdriver.errors import TrajectoryError, did_you_mean
from pycvdriver.formats.stream import STANDARD_INPUT
from pycvdriver.formats.trajectory.base import Hints, Reader

# The formats with a reader of our own: their module and class. The rest go to mdtraj.
_OWN_READERS = {
    "xtc": ("xtc", "XtcReader"),
    "trr": ("trr", "TrrReader"),
    "dcd": ("dcd", "DcdReader"),
    "xyz": ("xyz", "XyzReader"),
    "extxyz": ("xyz", "XyzReader"),
    "gro": ("gro", "GroReader"),
    "g96": ("models", "G96Reader"),
    "pdb": ("models", "PdbReader"),
    "dlp4": ("dlpoly", "DlPolyReader"),
    "lammpstrj": ("lammps", "LammpsReader"),
    "crd": ("mdcrd", "MdcrdReader"),
    "mdcrd": ("mdcrd", "MdcrdReader"),
    "crdbox": ("mdcrd", "BoxedMdcrdReader"),
}


def format_of(path: str) -> str:
    """The format that a file's extension names."""
    kind = os.path.splitext(path.lower().removesuffix(".gz"))[1][1:]
    if kind not in _OWN_READERS:
        from pycvdriver.formats.trajectory.through_mdtraj import formats

        if kind not in formats():
            known = sorted({*formats(), *_OWN_READERS})
            raise TrajectoryError(
                f"Cannot tell the format of {path} from its extension.{did_you_mean(kind, known)} "
                f"Name it with a flag such as --ixtc or --ixyz, or use one of: {' '.join(known)}."
            )
    return kind


def check_readable(path: str, kind: str | None) -> None:
    """Catch a mistyped name before the files ahead of it are worked through."""
    if path == STANDARD_INPUT:
        return
    if not os.access(path, os.R_OK):
        raise TrajectoryError(f"Cannot read {path}: {'permission denied' if os.path.exists(path) else 'no such file'}.")
    if kind is None:
        format_of(path)


def open_reader(path: str, kind: str | None, hints: Hints) -> Reader:
    """`kind` is an extension; without one, it is the path's, or for a pipe what its first bytes suggest."""
    try:
        if path == STANDARD_INPUT and kind is None:
            from pycvdriver.formats.trajectory.sniffing import open_by_content

            return open_by_content(path, hints)
        kind = kind or format_of(path)
        module, name = _OWN_READERS.get(kind, ("through_mdtraj", "MdtrajReader"))
        reader: Any = getattr(importlib.import_module(f"{__name__}.{module}"), name)
        return reader.open(path, kind, hints)  # type: ignore[no-any-return]
    except OSError as error:
        raise TrajectoryError(f"Cannot read {path}: {error.strerror or error}.") from None
