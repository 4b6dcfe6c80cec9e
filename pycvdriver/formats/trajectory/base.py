"""What a reader is. It cuts a file into chunks, in order and cheaply; any thread then decodes them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import TrajectoryError
from pycvdriver.formats.stream import ByteStream

# Takes frames of a chunk and increasing atom indices; gives (frames, atoms, 3) and (frames, 3, 3).
Decoder = Callable[[IntArray, IntArray], tuple[Array, Array]]


def as_typed(times: Any) -> Array:
    """A time in single precision stands for the shortest decimal that rounds to it."""
    stored = np.asarray(times)
    return (stored.astype(np.float32).astype(str) if stored.itemsize == 4 else stored).astype(np.float64)


class Hints(NamedTuple):
    """What some formats must be told."""

    n_atoms: int | None = None
    # Those of the topology's cell, in degrees.
    cell_angles: tuple[float, ...] | None = None
    box_is_given: bool = False
    # In nm, from --length-units.
    length_unit: float | None = None
    steps_are_used: bool = False
    times_are_used: bool = False
    timestep: float | None = None

    @property
    def unit_is_given(self) -> bool:
        return self.length_unit is not None


class Chunk(NamedTuple):
    frames: int
    decode: Decoder
    steps: IntArray | None = None
    # Takes frames and gives their times in ps, if the reader `has_times`.
    times: Callable[[IntArray], Array] | None = None


class Span(NamedTuple):
    """Frames that a reader passed over, and what another reader of that file needs to find them."""

    frames: int
    start: int
    # The reader's attributes that depend on the frames before.
    carried: dict[str, Any]
    # Its first bytes, which tell this file from another of the same name.
    opening: bytes
    # How many frames after `start` come before these.
    skipped: int = 0


class BadFrame(Exception):
    """Frame `index` of a chunk cannot be read; those before it can. `line` counts from the file's start."""

    def __init__(self, reason: str, index: int = 0, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason, self.index, self.line = reason, int(index), line

    def error(self, name: str, first_frame: int) -> TrajectoryError:
        place = name if self.line is None else f"{name}:{self.line}"
        return TrajectoryError(f"{place}: cannot read frame {first_frame + self.index + 1}: {self.reason}.")


@contextmanager
def naming_frame(name: str, first_frame: int) -> Iterator[None]:
    try:
        yield
    except BadFrame as bad:
        raise bad.error(name, first_frame) from None
    except OSError as error:
        raise BadFrame(error.strerror or str(error)).error(name, first_frame) from None


def plain_path(stream: ByteStream, format_name: str) -> str:
    """For a format that is not read from start to end: closes the stream, and gives its file."""
    stream.close()
    if stream.is_pipe or stream.is_converted:
        raise TrajectoryError(f"Cannot read {stream.name}: {format_name} cannot come from a pipe or be compressed.")
    return stream.name


class Reader(ABC):
    name: str
    n_atoms: int
    # Roughly how much memory a frame of a chunk takes.
    frame_bytes: int
    has_steps: ClassVar[bool] = False
    has_times = False
    # A sentence for the error of --trajectory-time.
    why_no_times = ""
    # For the log, if the format does not fix its unit.
    assumed_unit = ""
    # Set by formats that store them.
    timestep: float | None = None
    masses: Array | None = None
    charges: Array | None = None
    # In increasing order, if the format lists atoms by id.
    ids: Array | None = None
    # Such as "z", if the first frame is periodic only along the others.
    open_axes = ""
    # For the log, each after the file's name: what was assumed, and what is doubtful.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def note(self, text: str) -> None:
        self.notes += (text,)

    def warn(self, text: str) -> None:
        self.warnings += (text,)

    def follow(self, previous: "Reader") -> None:  # noqa: B027
        """This file goes on from one that has been read to its end."""

    @abstractmethod
    def read(self, most_frames: int) -> Chunk | None:
        """The next frames, or None at the end. Raises BadFrame only if there is no good frame to give."""

    def progress(self) -> float | None:
        return None

    def why_not_splittable(self) -> str:
        """Empty if it has `pass_over` and `go_to`."""
        return "it is in memory"

    def pass_over(self, most_frames: int) -> Span | None:
        """As `read`, but with as little reading as the format allows."""
        raise NotImplementedError

    def go_to(self, span: Span) -> bool:
        """Make its frames the next to be read. False means that this file does not hold them."""
        raise NotImplementedError

    @abstractmethod
    def close(self) -> None: ...
