"""Every other format, through mdtraj: by its file classes where they read in pieces, else all at once."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import mdtraj
import numpy as np
from mdtraj.formats.registry import FormatRegistry

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import TrajectoryError, missing_extra
from pycvdriver.formats.stream import STANDARD_INPUT
from pycvdriver.formats.topology.through_mdtraj import to_mdtraj
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, Hints, Reader, Span, as_typed, naming_frame
from pycvdriver.formats.trajectory.boxes import box_from_cell
from pycvdriver.formats.trajectory.hoomd import hoomd_boxes

_SEEKABLE = ("nc", "ncdf", "netcdf", "h5", "hdf5")
_IN_PIECES = (*_SEEKABLE, "dtr", "arc")
_RESTARTS = ("inpcrd", "restrt", "rst7", "ncrst")
_NEED_TOPOLOGY = ("stk", "xml")
_OPENING_ATOMS = 100
# The HDF5 library under both NetCDF and H5 is not safe for threads, even on different files.
_one_at_a_time = threading.RLock()


def formats() -> set[str]:
    return {extension[1:] for extension in FormatRegistry.loaders if not extension.endswith(".gz")}


class MdtrajReader(Reader):
    def __init__(self, path: str, kind: str, hints: Hints) -> None:
        self.name, self._kind, self._next = path, kind, 0
        self._file: Any = None
        self._units_per_nm = 1.0
        if kind in _IN_PIECES or kind in _RESTARTS:
            self._file = FormatRegistry.fileobjects[f".{kind}"](path)
            self._units_per_nm = 10.0 if self._file.distance_unit == "angstroms" else 1.0
            self._take(self._file.read(1) if kind in _IN_PIECES else self._file.read())
        elif kind == "mol2" and Path(path).read_bytes().count(b"@<TRIPOS>MOLECULE") > 1:
            raise TrajectoryError(f"{path} holds several molecules, and mdtraj would read only one of them.")
        else:
            options = {"top": to_mdtraj(hints.topology)} if kind in _NEED_TOPOLOGY else {}
            whole = FormatRegistry.loaders[f".{kind}"](path, **options)
            self._take((whole.xyz, whole.unitcell_lengths, whole.unitcell_angles))
            if kind in ("gsd", "hoomdxml"):
                self._boxes = hoomd_boxes(path, kind)
        self._more = kind in _IN_PIECES
        if not len(self._xyz):
            raise TrajectoryError(f"{path} holds no frames.")
        self.n_atoms = self._xyz.shape[1]
        self.frame_bytes = 12 * self.n_atoms
        self.has_times = bool(np.isfinite(self._times[0]))

    def _take(self, result: Any) -> None:
        self._xyz, self._boxes = _unpack(result)
        times = result.time if hasattr(result, "time") else result[1] if len(result) == 4 else None
        self._times = np.full(len(self._xyz), np.nan) if times is None else np.ma.filled(times, np.nan).reshape(-1)

    @classmethod
    def open(cls, path: str, kind: str, hints: Hints) -> Self:
        if path == STANDARD_INPUT:
            raise TrajectoryError(f"The {kind} format cannot be read from standard input.")
        if kind in _NEED_TOPOLOGY and hints.topology is None:
            raise TrajectoryError(f"{path} needs a topology: pass --top.")
        with naming_frame(path, 0), _quietly():
            return cls(path, kind, hints)

    def read(self, most_frames: int) -> Chunk | None:
        if not len(self._xyz) and self._more:
            with _quietly():
                self._take(self._file.read(most_frames))
        held = self._xyz, self._boxes, self._times
        xyz, boxes, times = (array[:most_frames] for array in held)
        self._xyz, self._boxes, self._times = (array[most_frames:] for array in held)

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            positions = np.array(xyz[np.ix_(frames, atoms)], np.float64, order="C")
            return positions / self._units_per_nm, boxes[frames] / self._units_per_nm

        return Chunk(len(xyz), decode, None, lambda frames: as_typed(times[frames])) if len(xyz) else None

    def progress(self) -> float | None:
        return self._next / self._length if self._next else None

    def why_not_splittable(self) -> str:
        return "" if self._kind in _SEEKABLE else f"the {self._kind} format can only be read from its start"

    def pass_over(self, most_frames: int) -> Span | None:
        with _quietly():
            self._length: int = len(self._file)
        start, frames = self._next, min(most_frames, self._length - self._next)
        self._next += frames
        return Span(frames, start, {}, self._opening(start)) if frames else None

    def go_to(self, span: Span) -> bool:
        return self._opening(span.start) == span.opening

    def _opening(self, frame: int) -> bytes:
        """Makes this frame the next."""
        with _quietly():
            self._file.seek(frame)
            self._take(self._file.read(1))
        return self._xyz[:, :_OPENING_ATOMS].tobytes()

    def close(self) -> None:
        if self._file is not None:
            with _one_at_a_time:
                self._file.close()


def _unpack(result: Any) -> tuple[Array, Array]:
    """Positions and boxes, from a result that starts with positions and ends with lengths and angles."""
    if hasattr(result, "coordinates"):
        result = result.coordinates, result.cell_lengths, result.cell_angles
    if not len(result) or not len(result[0]):
        return np.empty((0, 0, 3)), np.empty((0, 3, 3))
    # NetCDF marks what was never written with a mask.
    xyz, (lengths, angles) = np.ma.filled(result[0], np.nan), result[-2:]
    if lengths is None:
        return xyz, np.zeros((len(xyz), 3, 3))
    angles = np.full((len(xyz), 3), 90.0) if angles is None else np.ma.filled(angles, np.nan)
    return xyz, box_from_cell(np.ma.filled(lengths, np.nan), angles)


@contextmanager
def _quietly() -> Iterator[None]:
    try:
        with _one_at_a_time, warnings.catch_warnings(action="ignore"):
            yield
    except TrajectoryError:
        raise
    except ImportError as error:
        raise BadFrame(missing_extra(f"this format, for lack of {error.name or 'a package'},", "formats")) from None
    except Exception as error:  # mdtraj raises every kind for a bad file.
        raise BadFrame(f"mdtraj {mdtraj.__version__} says: {str(error).strip().rstrip('.')}") from None
