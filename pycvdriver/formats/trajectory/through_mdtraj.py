"""Every other format, through mdtraj: by its file classes where they read in pieces, else all at once."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import mdtraj
import numpy as np
from mdtraj.formats.registry import FormatRegistry

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import TrajectoryError
from pycvdriver.formats.stream import STANDARD_INPUT
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, Hints, Reader
from pycvdriver.formats.trajectory.boxes import box_from_cell

_IN_PIECES = ("dcd", "dtr", "nc", "ncdf", "netcdf", "h5", "hdf5", "arc")
_RESTARTS = ("inpcrd", "restrt", "rst7", "ncrst")
_NEED_TOPOLOGY = ("stk", "xml")

# Positions, cell lengths and cell angles; the cell may be None.
_Frames = tuple[Any, Any, Any]


def formats() -> set[str]:
    return {extension[1:] for extension in FormatRegistry.loaders if not extension.endswith(".gz")}


class MdtrajReader(Reader):
    def __init__(self, path: str, kind: str, hints: Hints) -> None:
        self.name = path
        self._file: Any = None
        self._units_per_nm = 1.0
        if kind in _IN_PIECES or kind in _RESTARTS:
            self._file = FormatRegistry.fileobjects[f".{kind}"](path)
            self._units_per_nm = 10.0 if self._file.distance_unit == "angstroms" else 1.0
            self._pending = _unpack(self._file.read(1) if kind in _IN_PIECES else self._file.read())
        else:
            whole = FormatRegistry.loaders[f".{kind}"](
                path, **({"top": hints.topology} if kind in _NEED_TOPOLOGY else {})
            )
            self._pending = whole.xyz, whole.unitcell_lengths, whole.unitcell_angles
        self._more = kind in _IN_PIECES
        if not len(self._pending[0]):
            raise TrajectoryError(f"{path} holds no frames.")
        self.n_atoms = self._pending[0].shape[1]
        self.frame_bytes = 12 * self.n_atoms

    @classmethod
    def open(cls, path: str, kind: str, hints: Hints) -> Self:
        if path == STANDARD_INPUT:
            raise TrajectoryError(f"The {kind} format cannot be read from standard input.")
        if kind in _NEED_TOPOLOGY and hints.topology is None:
            raise TrajectoryError(f"{path} needs a topology: pass --top.")
        try:
            with _quietly():
                return cls(path, kind, hints)
        except BadFrame as bad:
            raise bad.error(path, 0) from None

    def read(self, most_frames: int) -> Chunk | None:
        if not len(self._pending[0]) and self._more:
            with _quietly():
                self._pending = _unpack(self._file.read(most_frames))
        if not len(self._pending[0]):
            return None
        xyz, lengths, angles = (None if part is None else part[:most_frames] for part in self._pending)
        self._pending = tuple(None if part is None else part[most_frames:] for part in self._pending)  # type: ignore[assignment]
        assert xyz is not None

        def decode(frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
            boxes = np.zeros((len(frames), 3, 3))
            if lengths is not None:
                boxes = box_from_cell(
                    lengths[frames], np.full((len(frames), 3), 90.0) if angles is None else angles[frames]
                )
            return np.asarray(xyz[np.ix_(frames, atoms)], np.float64) / self._units_per_nm, boxes / self._units_per_nm

        return Chunk(len(xyz), decode)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def _unpack(result: Any) -> _Frames:
    if not len(result):
        return [], None, None
    if hasattr(result, "coordinates"):
        return result.coordinates, result.cell_lengths, result.cell_angles
    # NetCDF marks what was never written with a mask.
    xyz, lengths, angles = (None if part is None else np.ma.filled(part, np.nan) for part in (result[0], *result[-2:]))
    return xyz, lengths, angles


@contextmanager
def _quietly() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except TrajectoryError:
        raise
    except ImportError as error:
        raise BadFrame(f"this format needs a package that is missing; install pycvdriver[formats] ({error})") from None
    except Exception as error:  # mdtraj raises every kind for a bad file.
        raise BadFrame(f"mdtraj {mdtraj.__version__} says: {str(error).strip().rstrip('.')}") from None
