"""Encodes frames as XYZ, GRO, XTC or TRR: one record a frame, to be written like any other output."""

import itertools
import os
import tempfile

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.errors import OutputError
from pycvdriver.formats.rows import Records, RowFormat
from pycvdriver.formats.trajectory.boxes import GROMACS_ORDER

_LARGEST_XTC_INTEGER = 2**30
_NEGLIGIBLE = 1e-14


def _number(decimals: int | None, default: str) -> str:
    return default if decimals is None else f"%{decimals + 5}.{decimals}f"


def xyz_frames(columns: Array, boxes: Array, chosen: BoolArray, decimals: int | None) -> Records:
    """`columns` is (frames, atoms, 3 or more), and `chosen` says which atoms each frame shows."""
    number, counts = " " + _number(decimals, "%f"), chosen.sum(axis=1)
    diagonals = np.diagonal(boxes, axis1=1, axis2=2)
    tilts = np.abs(boxes - diagonals[:, None] * np.eye(3)).max(axis=(1, 2))
    upright = (tilts < _NEGLIGIBLE) & diagonals.all(axis=1)
    short = RowFormat(f"%d\n{number * 3}\n").render(np.column_stack([counts, diagonals])).split()
    full = RowFormat(f"%d\n{number * 9}\n").render(np.column_stack([counts, boxes.reshape(-1, 9)])).split()
    atoms = RowFormat(f"X{number * columns.shape[2]}\n").render(columns[chosen]).grouped(counts).split()
    return Records.of([(short[f] if upright[f] else full[f]) + atoms[f] for f in range(len(columns))])


def gro_frames(positions: Array, boxes: Array, serials: IntArray, times: Array, decimals: int | None) -> Records:
    count = len(serials)
    numbered = np.dstack([np.broadcast_to(serials % 100_000, positions.shape[:2]), positions]).reshape(-1, 4)
    titles = RowFormat(f"Made with PLUMED t=%f\n{count}\n").render(times[:, None])
    atoms = RowFormat(f"    0         X%5d{_number(decimals, '%8.3f') * 3}\n").render(numbered).grouped(count)
    cells = RowFormat(" ".join([_number(decimals, "%12.7f")] * 9) + "\n").render(boxes.reshape(-1, 9)[:, GROMACS_ORDER])
    return Records.joined(titles, atoms, cells)


def xdr_frames(
    kind: str, positions: Array, boxes: Array, steps: IntArray, times: Array, decimals: int | None
) -> Records:
    from mdtraj.formats import TRRTrajectoryFile, XTCTrajectoryFile

    precision = 10.0 ** (3 if decimals is None else decimals)
    if kind == "xtc" and not np.all(np.abs(positions) * precision < _LARGEST_XTC_INTEGER):
        raise OutputError("A position is not finite, or is too large for XTC at this PRECISION.")
    xyz, box, time = (np.ascontiguousarray(array, np.float32) for array in (positions, boxes, times))
    step = steps.astype(np.int32)
    # mdtraj writes only to a path, and never appends.
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "frames")
        if kind == "xtc":
            with XTCTrajectoryFile(path, "w") as file:
                # The public write() fixes the precision.
                file._write(xyz, time, step, box, np.full(len(xyz), precision, np.float32))
            with XTCTrajectoryFile(path) as file:
                starts = list(file.offsets)
        else:
            with TRRTrajectoryFile(path, "w") as file:
                file.write(xyz, time, step, box, np.zeros(len(xyz), np.float32))
            starts = list(range(0, os.path.getsize(path), os.path.getsize(path) // len(xyz)))
        with open(path, "rb") as written:
            data = written.read()
    return Records.of([data[start:end] for start, end in itertools.pairwise([*starts, len(data)])])
