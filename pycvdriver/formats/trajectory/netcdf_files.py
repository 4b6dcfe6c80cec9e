"""The variables of a NetCDF file.

The classic formats, which MD programs write, are read here: the NetCDF library gives zeros for what is missing
from a cut file, and serves one thread at a time. NetCDF-4 is HDF5, and goes through that library.
"""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import IntArray
from pycvdriver.errors import missing_extra
from pycvdriver.formats.stream import ByteStream
from pycvdriver.formats.trajectory.base import BadFrame, plain_path
from pycvdriver.formats.trajectory.byte_ranges import BytesOnDisk

# The HDF5 library, under both NetCDF-4 and H5, is not safe for threads, even on different files.
HDF5_LOCK = threading.RLock()
_TYPES = dict(enumerate(("i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"), 1))
_LONGEST_HEADER_ITEM = 2**26


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]


class NetcdfFile(ABC):
    variables: dict[str, Variable]
    # How many frames are all there, if the file is cut short.
    whole_frames: int | None = None
    # Frames that follow those which the header counts.
    uncounted_frames = 0

    @abstractmethod
    def pick(self, name: str, first: int, frames: IntArray | None, items: IntArray) -> NDArray[Any]:
        """(frames, items) of a variable, with each frame flattened. `frames` count from `first`.

        None stands for a variable with no axis of frames, and gives one row.
        """


class ClassicFile(NetcdfFile):
    """CDF-1, CDF-2 with its 64-bit offsets, and CDF-5 with 64-bit counts too."""

    def __init__(self, stream: ByteStream) -> None:
        self._stream, self._bytes = stream, BytesOnDisk(stream)
        try:
            self._read_header()
        except (KeyError, IndexError, ValueError):
            raise BadFrame("its NetCDF header is damaged or cut short") from None

    def _read_header(self) -> None:
        version = self._take(4)[3]
        self._count_bytes, offset_bytes = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[version]
        records = self._integer()
        dimensions = [(self._name(), self._integer()) for _ in self._list()]
        self._attributes()
        self.variables, self._starts, sizes = {}, {}, {}
        for _ in self._list():
            name = self._name()
            axes = [dimensions[self._integer()] for _ in range(self._integer())]
            attributes, dtype = self._attributes(), self._dtype()
            self._integer()  # Its size, which overflows for a large variable.
            self._starts[name] = self._integer(offset_bytes)
            shape = tuple(length for _, length in axes)
            self.variables[name] = Variable(tuple(axis for axis, _ in axes), shape, dtype, attributes)
            sizes[name] = dtype.itemsize * math.prod(length or 1 for length in shape)
        self._count_records(records, sizes)

    def _count_records(self, stated: int, sizes: dict[str, int]) -> None:
        """A record holds one frame of every variable whose first axis can grow, which its length of 0 shows."""
        growing = [name for name, variable in self.variables.items() if variable.shape[:1] == (0,)]
        length = self._stream.length()
        if any(self._starts[name] + size > length for name, size in sizes.items() if name not in growing):
            raise BadFrame("the file ends in the middle of it")
        padded = sum(sizes[name] + -sizes[name] % 4 for name in growing)
        self._strides = dict.fromkeys(growing, sizes[growing[0]] if len(growing) == 1 else padded)
        if not growing:
            return
        end = max(self._starts[name] + sizes[name] for name in growing)
        present = max(0, (length - end) // self._strides[growing[0]] + 1)
        # A count of all ones means that the writer left it to the file's length.
        stated = present if stated == 256**self._count_bytes - 1 else stated
        self.whole_frames, self.uncounted_frames = present if present < stated else None, max(0, present - stated)
        for name in growing:
            self.variables[name] = self.variables[name]._replace(shape=(stated, *self.variables[name].shape[1:]))

    def _take(self, size: int) -> bytes:
        """Every item of the header is padded to four bytes."""
        if size > _LONGEST_HEADER_ITEM or len(data := self._stream.peek(size)) < size:
            raise ValueError
        self._stream.consume(len(self._stream.peek(size + -size % 4)))
        return data

    def _integer(self, size: int = 0) -> int:
        return int.from_bytes(self._take(size or self._count_bytes), "big")

    def _list(self) -> range:
        self._take(4)  # What kind of list it is.
        return range(self._integer())

    def _name(self) -> str:
        if not (length := self._integer()):
            raise ValueError
        return self._take(length).decode(errors="replace")

    def _dtype(self) -> np.dtype[Any]:
        return np.dtype(">" + _TYPES[self._integer(4)])

    def _attributes(self) -> dict[str, Any]:
        attributes: dict[str, Any] = {}
        for _ in self._list():
            name, dtype = self._name(), self._dtype()
            data = self._take(self._integer() * dtype.itemsize)
            is_text = dtype.kind == "S"
            attributes[name] = data.rstrip(b"\0").decode(errors="replace") if is_text else np.frombuffer(data, dtype)
        return attributes

    def pick(self, name: str, first: int, frames: IntArray | None, items: IntArray) -> NDArray[Any]:
        variable = self.variables[name]
        frames, first = (np.zeros(1, np.int64), 0) if frames is None else (frames, first)
        stride = self._strides.get(name, variable.dtype.itemsize * math.prod(variable.shape[1:]))
        return self._bytes.pick(frames, self._starts[name] + (first + frames) * stride, variable.dtype, items)


class Hdf5File(NetcdfFile):
    """It is opened for each read, since chunks are decoded after their reader has closed."""

    def __init__(self, stream: ByteStream) -> None:
        self._path = plain_path(stream, "NetCDF")
        with self._opened(0) as file:
            if "h5md" in file.groups:
                raise BadFrame("it is H5MD, which is not supported. MDAnalysis can convert it")
            self.variables = {
                name: Variable(variable.dimensions, variable.shape, np.dtype(variable.dtype), dict(vars(variable)))
                for name, variable in file.variables.items()
            }

    @contextmanager
    def _opened(self, frame: int) -> Iterator[Any]:
        try:
            import netCDF4

            with HDF5_LOCK, netCDF4.Dataset(self._path) as file:
                file.set_auto_maskandscale(False)
                yield file
        except ImportError:
            raise BadFrame(missing_extra("NetCDF-4", "formats")) from None
        except (OSError, RuntimeError, IndexError, TypeError) as error:
            raise BadFrame(getattr(error, "strerror", None) or str(error), frame) from None

    def pick(self, name: str, first: int, frames: IntArray | None, items: IntArray) -> NDArray[Any]:
        with self._opened(0 if frames is None else frames[0]) as file:
            variable = file.variables[name]
            rows = [...] if frames is None else (first + frames).tolist()
            return np.array([np.ravel(variable[row])[items] for row in rows])
