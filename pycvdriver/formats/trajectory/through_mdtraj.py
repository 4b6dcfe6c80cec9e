"""mdtraj's HDF5, Desmond and mmCIF: by mdtraj's file classes where they read in pieces, else all at once."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mdtraj
import numpy as np
from mdtraj.formats.registry import FormatRegistry

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import TrajectoryError, missing_extra
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, Reader, Span, as_typed, naming_frame
from pycvdriver.formats.trajectory.boxes import box_from_amber, open_axes
from pycvdriver.formats.trajectory.netcdf_files import HDF5_LOCK

# The extension under which mdtraj has the file class.
_IN_PIECES = {"h5": ".h5", "dtr": ".dtr", "stk": ".dtr"}
_OPENING_ATOMS = 100


class MdtrajReader(Reader):
    def __init__(self, path: str, kind: str) -> None:
        self.name, self._kind, self._next = path, kind, 0
        self._file: Any = None
        self._units_per_nm = 1.0
        with naming_frame(path, 0), _quietly():
            if kind in _IN_PIECES:
                self._file = FormatRegistry.fileobjects[_IN_PIECES[kind]](path)
                self._units_per_nm = 10.0 if self._file.distance_unit == "angstroms" else 1.0
                self._take(self._file.read(1))
            else:
                whole = FormatRegistry.loaders[f".{kind}"](path)
                self._take((whole.xyz, whole.unitcell_lengths, whole.unitcell_angles))
        if not len(self._xyz):
            raise TrajectoryError(f"{path} holds no frames.")
        self.n_atoms = self._xyz.shape[1]
        self.frame_bytes = 12 * self.n_atoms
        self.has_times, self.open_axes = bool(np.isfinite(self._times[0])), open_axes(self._cells[0, :3] != 0)

    def _take(self, result: Any) -> None:
        self._xyz, self._cells = _unpack(result)
        times = result.time if hasattr(result, "time") else result[1] if len(result) == 4 else None
        self._times = np.full(len(self._xyz), np.nan) if times is None else np.reshape(times, -1)

    def read(self, most_frames: int) -> Chunk | None:
        if not len(self._xyz) and self._file is not None:
            with _quietly():
                self._take(self._file.read(most_frames))
        held = self._xyz, self._cells, self._times
        xyz, cells, times = (array[:most_frames] for array in held)
        self._xyz, self._cells, self._times = (array[most_frames:] for array in held)

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            positions = np.array(xyz[np.ix_(frames, atoms)], np.float64, order="C")
            boxes = box_from_amber(cells[frames, :3] * (10 / self._units_per_nm), cells[frames, 3:])
            return positions / self._units_per_nm, boxes / 10

        return Chunk(len(xyz), decode, None, lambda frames: as_typed(times[frames])) if len(xyz) else None

    def progress(self) -> float | None:
        return self._next / self._length if self._next else None

    def why_not_splittable(self) -> str:
        return "" if self._kind == "h5" else f"the {self._kind} format can only be read from its start"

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
            with HDF5_LOCK:
                self._file.close()


def _unpack(result: Any) -> tuple[Array, Array]:
    """Positions and rows of lengths and angles, from a result that starts with the first and ends with the others."""
    if hasattr(result, "coordinates"):
        result = result.coordinates, result.cell_lengths, result.cell_angles
    if not len(result) or not len(result[0]):
        return np.empty((0, 0, 3)), np.empty((0, 6))
    xyz, (lengths, angles) = result[0], result[-2:]
    cells = np.empty((len(xyz), 6))
    cells[:, :3], cells[:, 3:] = 0 if lengths is None else lengths, 90 if angles is None else angles
    return xyz, cells


@contextmanager
def _quietly() -> Iterator[None]:
    try:
        with HDF5_LOCK, warnings.catch_warnings(action="ignore"):
            yield
    except ImportError as error:
        raise BadFrame(missing_extra(f"this format, for lack of {error.name or 'a package'},", "formats")) from None
    except Exception as error:  # mdtraj raises every kind for a bad file.
        raise BadFrame(f"mdtraj {mdtraj.__version__} says: {str(error).strip().rstrip('.')}") from None
