"""What a reader is. It cuts a file into chunks, in order and cheaply; any thread then decodes them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import TrajectoryError
from pycvdriver.formats.stream import ByteStream

NM_PER_ANGSTROM = 0.1
_LONGEST_FIRST_LINE = 4096

# Takes frames of a chunk and increasing atom indices; gives (frames, atoms, 3) and (frames, 3, 3).
Decoder = Callable[[IntArray, IntArray], tuple[Array, Array]]


def as_typed(times: Any) -> Array:
    """A time in single precision stands for the shortest decimal that rounds to it."""
    stored = np.asarray(times)
    return (stored.astype(np.float32).astype(str) if stored.itemsize == 4 else stored).astype(np.float64)


class Hints(NamedTuple):
    """What some formats must be told."""

    n_atoms: int | None = None
    topology: Any = None
    box_is_given: bool = False
    unit_is_given: bool = False


class Chunk(NamedTuple):
    frames: int
    decode: Decoder
    steps: IntArray | None = None
    # Takes frames and gives their times in ps, if the reader `has_times`.
    times: Callable[[IntArray], Array] | None = None


class BadFrame(Exception):
    """Frame `index` of a chunk cannot be read; those before it can. `line` counts from the file's start."""

    def __init__(self, reason: str, index: int = 0, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason, self.index, self.line = reason, int(index), line

    def error(self, name: str, first_frame: int) -> TrajectoryError:
        place = name if self.line is None else f"{name}:{self.line}"
        return TrajectoryError(f"{place}: cannot read frame {first_frame + self.index + 1}: {self.reason}.")


class Reader(ABC):
    name: str
    n_atoms: int
    # Roughly how much memory a frame of a chunk takes.
    frame_bytes: int
    has_steps: ClassVar[bool] = False
    has_times = False
    # For the log, if the format does not fix its unit.
    assumed_unit = ""
    # Set by formats that store them.
    timestep: float | None = None
    masses: Array | None = None
    charges: Array | None = None

    @abstractmethod
    def read(self, most_frames: int) -> Chunk | None:
        """The next frames, or None at the end. Raises BadFrame only if there is no good frame to give."""

    def progress(self) -> float | None:
        return None

    @abstractmethod
    def close(self) -> None: ...


class StreamReader(Reader):
    """A reader for a format whose frames can be found in a stream of bytes."""

    def __init__(self, stream: ByteStream, hints: Hints) -> None:
        self.stream, self.name, self.hints = stream, stream.name, hints
        try:
            if not stream.peek(1):
                raise TrajectoryError(f"{self.name} is empty.")
            start = stream.peek(min(stream.size, _LONGEST_FIRST_LINE))
            if start.count(b"\r") > 1 and b"\n" not in start and b"\0" not in start:
                raise BadFrame("its lines end in a bare carriage return; convert them to LF or CRLF")
            self.read_header()
        except BaseException as error:
            stream.close()
            if isinstance(error, BadFrame):
                raise error.error(self.name, 0) from None
            raise

    @classmethod
    def open(cls, path: str, kind: str, hints: Hints) -> Self:
        return cls(ByteStream(path), hints)

    @abstractmethod
    def read_header(self) -> None:
        """Set `n_atoms` and `frame_bytes`, consuming only what comes before the first frame."""

    @abstractmethod
    def cut(self, most_frames: int) -> Chunk | None:
        """Consume whole frames from what the stream holds, if it holds any."""

    def check_remainder(self) -> None:
        if self.stream.size:
            raise BadFrame("the file ends in the middle of it")

    def read(self, most_frames: int) -> Chunk | None:
        self.stream.fill(most_frames * self.frame_bytes, wait=False)
        while True:
            before = self.stream.size
            chunk = self.cut(most_frames)
            if chunk is not None:
                self.frame_bytes = max(1, (before - self.stream.size) // chunk.frames + 1)
                return chunk
            if self.stream.at_end:
                break
            self.stream.grow()
        if self.stream.fault:
            raise BadFrame(self.stream.fault)
        self.check_remainder()
        return None

    def progress(self) -> float | None:
        return self.stream.progress()

    def close(self) -> None:
        self.stream.close()
