"""The common part of the readers that we wrote."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

from pycvdriver.errors import TrajectoryError
from pycvdriver.formats.stream import ByteStream
from pycvdriver.formats.trajectory.base import BadFrame, Chunk, Hints, Reader, Span
from pycvdriver.formats.trajectory.byte_ranges import BytesOnDisk

_LONGEST_FIRST_LINE = 4096
_MOST_BYTES_SCANNED = 16 * 2**20
# Below this size, reading all of a frame is quicker than reading its header alone.
FRAME_WORTH_A_SEEK = 4 * 2**10
# What a chunk holds of a frame that stays on disk.
_BYTES_OF_A_PLACE = 256
_OPENING_BYTES = 1024


class StreamReader(Reader):
    """A reader for a format whose frames can be found in a stream of bytes."""

    # The attributes that `cut` changes, and that the next frame depends on.
    carried: ClassVar[tuple[str, ...]] = ()
    # A regular expression whose first group is where a frame seems to start. A reader has one only if it can begin
    # at any frame, which needs all that is carried to be counts.
    frame_mark = b""

    def __init__(self, stream: ByteStream, hints: Hints) -> None:
        self.stream, self.name, self.hints = stream, stream.name, hints
        try:
            if not stream.peek(1):
                if stream.fault:
                    raise BadFrame(stream.fault)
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

    @abstractmethod
    def read_header(self) -> None:
        """Set `n_atoms` and `frame_bytes`, consuming only what comes before the first frame."""

    @abstractmethod
    def cut(self, most_frames: int) -> Chunk | None:
        """Consume whole frames from what the stream holds, if it holds any."""

    def cut_on_disk(self, most_frames: int) -> Chunk | None:
        """As `cut`, but seeks past the frames, and leaves them to be read from `bytes_on_disk` by whoever decodes."""
        return None

    @cached_property
    def bytes_on_disk(self) -> BytesOnDisk:
        return BytesOnDisk(self.stream)

    def check_remainder(self) -> None:
        if self.stream.size:
            raise BadFrame("the file ends in the middle of it")

    def read(self, most_frames: int) -> Chunk | None:
        if not self.why_not_splittable() and (chunk := self.cut_on_disk(most_frames)):
            self.frame_bytes = _BYTES_OF_A_PLACE
            return chunk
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

    def why_not_splittable(self) -> str:
        return self.stream.why_not_seekable()

    def place(self) -> Span:
        """An empty span, where the next frame starts."""
        return Span(0, self.stream.position, {name: getattr(self, name) for name in self.carried}, b"")

    def pass_over(self, most_frames: int) -> Span | None:
        place = self.place()
        if (chunk := self.read(min(most_frames, _MOST_BYTES_SCANNED // self.frame_bytes + 1))) is None:
            return None
        opening = self.stream.bytes_at(place.start, min(_OPENING_BYTES, self.stream.position - place.start))
        return place._replace(frames=chunk.frames, opening=opening)

    def go_to(self, span: Span) -> bool:
        vars(self).update(span.carried)
        self.stream.seek(span.start)
        if self.stream.bytes_at(span.start, len(span.opening)) != span.opening:
            return False
        left = span.skipped
        while left and (passed := self.pass_over(left)):
            left -= passed.frames
        return not left

    def close(self) -> None:
        self.stream.close()
