"""NetCDF trajectories and restarts in AMBER's convention, which LAMMPS, ASE and others follow too.

mdtraj ignores their units, scale factors, atom ids and open axes.
"""

import math
from contextlib import closing
from functools import partial

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import TrajectoryError
from pycvdriver.formats.stream import ByteStream
from pycvdriver.formats.trajectory.atom_order import places_of, take_ids
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, Hints, Reader, Span, as_typed, naming_frame, plain_path
from pycvdriver.formats.trajectory.boxes import box_from_amber, open_axes
from pycvdriver.formats.trajectory.byte_ranges import xyz_items
from pycvdriver.formats.trajectory.mdcrd import missing_angles
from pycvdriver.formats.trajectory.netcdf_files import ClassicFile, Hdf5File, NetcdfFile
from pycvdriver.formats.trajectory.units import ANGSTROMS, PICOSECONDS, look_up, warn_of_reduced_units

_POSITIONS = ("coordinates", "unwrapped_coordinates")
_DEGREES = {"degree": 1.0, "deg": 1.0, "radian": 180 / math.pi, "rad": 180 / math.pi}
# What the library leaves in a real number that was never written.
_UNWRITTEN = 9.969209968386869e36
_FIRST, _THREE = np.zeros(1, np.int64), np.arange(3)
_OPENING_ATOMS = 100


class NetcdfReader(Reader):
    def __init__(self, stream: ByteStream, hints: Hints) -> None:
        self.name, self._hints, self._next = stream.name, hints, 0
        with closing(stream), naming_frame(self.name, 0):
            if stream.why_not_seekable():
                plain_path(stream, "NetCDF")
            if not stream.peek(4).startswith((b"CDF", b"\x89HDF")):
                raise BadFrame("this is not a NetCDF file")
            self._file: NetcdfFile = ClassicFile(stream) if stream.peek(3) == b"CDF" else Hdf5File(stream)
            self._find_variables()
            self._read_units()
            self._read_first_frame()

    def _find_variables(self) -> None:
        variables = self._file.variables
        self._positions = next((name for name in _POSITIONS if name in variables), "")
        if not self._positions:
            raise BadFrame(f"it has no variable named coordinates, only: {', '.join(variables)[:300]}")
        shape = variables[self._positions].shape
        if len(shape) not in (2, 3) or shape[-1] != 3 or not shape[-2]:
            raise BadFrame(f"its coordinates have the shape {shape}, and not (frames, atoms, 3)")
        # A restart has no axis of frames.
        self._length, self.n_atoms = shape[0] if len(shape) == 3 else 1, shape[-2]
        if self._file.uncounted_frames:
            self.warn(
                f"holds {self._file.uncounted_frames} more frames than its header counts, so its writer may not "
                "have finished. They are not read."
            )
        if not self._length:
            raise TrajectoryError(f"{self.name} holds no frames.")
        frame_shapes = {
            self._positions: (self.n_atoms, 3),
            "id": (self.n_atoms,),
            "cell_lengths": (3,),
            "cell_angles": (3,),
            "time": (),
        }
        self._is_per_frame = {}
        for name in frame_shapes.keys() & variables.keys():
            variable = variables[name]
            if variable.dtype.kind not in "fiu" or variable.shape not in (
                frame_shapes[name],
                (self._length, *frame_shapes[name]),
            ):
                raise BadFrame(f"its variable {name} is not numbers of the shape {(self._length, *frame_shapes[name])}")
            self._is_per_frame[name] = variable.shape != frame_shapes[name]
        self.frame_bytes = 100 + 40 * self.n_atoms * ("id" in variables)

    def _unit_name(self, name: str) -> str:
        variable = self._file.variables.get(name)
        return str(variable.attributes.get("units", "")).strip() if variable else ""

    def _read_units(self) -> None:
        self._units: dict[str, float] = {}
        for name, other in ((self._positions, "cell_lengths"), ("cell_lengths", self._positions)):
            # Some versions of LAMMPS name the unit only for the cell.
            unit = self._unit_name(name) or self._unit_name(other)
            if unit == "lj":
                warn_of_reduced_units(self, self._hints.unit_is_given)
            elif not unit:
                self.note("names no unit of length, so it is taken to be in Å.")
            self._take_unit(name, "angstrom" if unit in ("", "lj") else unit, ANGSTROMS)
        self._take_unit("cell_angles", self._unit_name("cell_angles") or "degree", _DEGREES)
        if "time" in self._file.variables:
            if not (unit := self._unit_name("time")) and self._hints.times_are_used:
                self.warn("names no unit of time, so it is taken to be in ps.")
            if size := look_up(unit or "ps", PICOSECONDS):
                self._units["time"], self.has_times = size, True
            else:
                self.why_no_times = f"Its unit of time, {unit!r}, cannot be converted to ps."

    def _take_unit(self, name: str, unit: str, sizes: dict[str, float]) -> None:
        if (size := look_up(unit, sizes)) is None:
            raise BadFrame(f"its variable {name} has the unknown unit {unit[:100]!r}")
        self._units[name] = size

    def _read_first_frame(self) -> None:
        if self._file.whole_frames == 0:
            raise BadFrame("the file ends in the middle of it")
        if "id" in self._file.variables:
            take_ids(self, self._numbers("id", 0, _FIRST, np.arange(self.n_atoms))[0])
        if "cell_lengths" in self._file.variables:
            lengths = self._numbers("cell_lengths", 0, _FIRST, _THREE)[0]
            self.open_axes = open_axes(lengths != 0)
            if "cell_angles" not in self._file.variables:
                self._angles = missing_angles(self, self._hints, lengths.tolist())
        self.has_times = self.has_times and bool(np.isfinite(self._times(0, _FIRST)[0]))

    def _numbers(self, name: str, first: int, frames: IntArray, items: IntArray) -> Array:
        """(frames, items) in Å, ps or degrees, with NaN for what was never written."""
        attributes = self._file.variables[name].attributes
        stored = self._file.pick(name, first, frames if self._is_per_frame[name] else None, items)
        numbers = as_typed(stored) if name == "time" and stored.dtype.kind == "f" else stored.astype(np.float64)
        try:
            numbers[stored == np.ravel(attributes.get("_FillValue", _UNWRITTEN))[0]] = np.nan
            if "scale_factor" in attributes:
                numbers *= _attribute(attributes["scale_factor"])
            if "add_offset" in attributes:
                numbers += _attribute(attributes["add_offset"])
        except (ValueError, IndexError, TypeError):
            raise BadFrame(f"the scale, offset or fill value of its variable {name} is not a number") from None
        if self._units.get(name, 1) != 1:
            numbers *= self._units[name]
        return numbers if self._is_per_frame[name] else np.repeat(numbers, len(frames), axis=0)

    def _times(self, first: int, frames: IntArray) -> Array:
        return self._numbers("time", first, frames, _FIRST)[:, 0]

    def _decode(self, first: int, frames: IntArray, atoms: IntArray) -> tuple[Array, Array]:
        if self.ids is None:
            positions = self._numbers(self._positions, first, frames, xyz_items(atoms))
        else:
            places = places_of(atoms, frames, self._numbers("id", first, frames, np.arange(self.n_atoms)), self.ids)
            everyone = self._numbers(self._positions, first, frames, np.arange(3 * self.n_atoms))
            positions = np.take_along_axis(everyone.reshape(len(frames), -1, 3), places[..., None], axis=1)
        positions = positions.reshape(len(frames), len(atoms), 3)
        if (unwritten := np.isnan(positions).any(axis=(1, 2))).any():
            raise BadFrame("its coordinates were never written, or are NaN", frames[unwritten][0])
        boxes = np.zeros((len(frames), 3, 3))
        if "cell_lengths" in self._file.variables:
            has_angles = "cell_angles" in self._file.variables
            angles = self._numbers("cell_angles", first, frames, _THREE) if has_angles else np.array([self._angles])
            boxes = box_from_amber(self._numbers("cell_lengths", first, frames, _THREE), angles)
        return positions / 10, boxes / 10

    def _advance(self, most_frames: int) -> int:
        whole = self._length if self._file.whole_frames is None else self._file.whole_frames
        count = min(most_frames, min(whole, self._length) - self._next)
        if not count and self._next < self._length:
            raise BadFrame("the file ends in the middle of it")
        self._next += count
        return count

    def read(self, most_frames: int) -> Chunk | None:
        first, count = self._next, self._advance(most_frames)
        return Chunk(count, partial(self._decode, first), None, partial(self._times, first)) if count else None

    def progress(self) -> float:
        return self._next / self._length

    def why_not_splittable(self) -> str:
        return ""

    def pass_over(self, most_frames: int) -> Span | None:
        first, count = self._next, self._advance(most_frames)
        return Span(count, first, {}, self._opening(first)) if count else None

    def go_to(self, span: Span) -> bool:
        self._next = span.start
        return span.start + span.frames <= self._length and self._opening(span.start) == span.opening

    def _opening(self, frame: int) -> bytes:
        items = np.arange(3 * min(self.n_atoms, _OPENING_ATOMS))
        return self._numbers(self._positions, frame, _FIRST, items).tobytes()

    def close(self) -> None:
        """The file closes when the last chunk that reads it is gone."""


def _attribute(value: object) -> float:
    """A factor of 0.005 in single precision stands for 0.005."""
    number = np.ravel(np.asarray(value))[:1]
    return float(as_typed(number)[0] if number.dtype.kind == "f" else number[0])
