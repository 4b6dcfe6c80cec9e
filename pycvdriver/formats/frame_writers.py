"""Encodes frames as XYZ, GRO, XTC or TRR: one record a frame, to be written like any other output."""

import itertools
import os
import struct
import tempfile
from collections.abc import Iterable

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.errors import OutputError
from pycvdriver.formats.rows import LabelledRows, Records, RowFormat
from pycvdriver.formats.trajectory.boxes import GROMACS_ORDER

_LARGEST_XTC_INTEGER = 2**30
_XTC_MAGIC = 1995
_NEGLIGIBLE = 1e-14
_GRO_LIMIT = 100_000


def _number(decimals: int | None, default: str) -> str:
    return default if decimals is None else f"%{decimals + 5}.{decimals}f"


def xyz_rows(names: Iterable[str], columns: int, decimals: int | None) -> LabelledRows:
    return LabelledRows([(name or "X").encode() for name in names], f" {_number(decimals, '%f')}" * columns + "\n")


def gro_rows(
    residues: Iterable[int], residue_names: Iterable[str], names: Iterable[str], ids: IntArray, decimals: int | None
) -> LabelledRows:
    numbers = (number if number < 0 else number % _GRO_LIMIT for number in residues)
    rows = zip(numbers, residue_names, names, ((ids + 1) % _GRO_LIMIT).tolist(), strict=True)
    labels = [f"{n:5}{kind:<5.5}{name or 'X':>5.5}{serial:5}".encode() for n, kind, name, serial in rows]
    return LabelledRows(labels, _number(decimals, "%8.3f") * 3 + "\n")


def xyz_frames(columns: Array, boxes: Array, rows: LabelledRows, chosen: BoolArray, decimals: int | None) -> Records:
    """`columns` is (frames, atoms, 3 or more), and `chosen` says which atoms each frame shows."""
    number, counts = " " + _number(decimals, "%f"), chosen.sum(axis=1)
    diagonals = np.diagonal(boxes, axis1=1, axis2=2)
    tilts = np.abs(boxes - diagonals[:, None] * np.eye(3)).max(axis=(1, 2))
    upright = (tilts < _NEGLIGIBLE) & diagonals.all(axis=1)
    short = RowFormat(f"%d\n{number * 3}\n").render(np.column_stack([counts, diagonals])).split()
    full = RowFormat(f"%d\n{number * 9}\n").render(np.column_stack([counts, boxes.reshape(-1, 9)])).split()
    heads = Records.of([short[f] if upright[f] else full[f] for f in range(len(columns))])
    return Records.joined(heads, rows.render(columns, chosen))


def gro_frames(positions: Array, boxes: Array, rows: LabelledRows, times: Array, decimals: int | None) -> Records:
    titles = RowFormat(f"Made with PLUMED t=%f\n{positions.shape[1]}\n").render(times[:, None])
    cells = RowFormat(" ".join([_number(decimals, "%12.7f")] * 9) + "\n").render(boxes.reshape(-1, 9)[:, GROMACS_ORDER])
    return Records.joined(titles, rows.render(positions), cells)


def xdr_frames(
    kind: str, positions: Array, boxes: Array, steps: IntArray, times: Array, decimals: int | None
) -> Records:
    if not positions.shape[1]:
        # mdtraj refuses an XTC frame without atoms.
        heads = zip(steps.astype(np.int32), times, boxes.reshape(-1, 9), strict=True)
        return Records.of([struct.pack(">3i10fi", _XTC_MAGIC, 0, step, time, *box, 0) for step, time, box in heads])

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
