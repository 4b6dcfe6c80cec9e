"""The base class for actions that write files. They are what pulls on the DAG."""

from collections.abc import Sequence
from typing import IO

from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Count, keyword
from pycvdriver.formats.output_file import Earlier
from pycvdriver.formats.rows import Records

# A number as a float, and as text in the largest buffer that it may need.
_BYTES_PER_NUMBER = 40


class Output(Updating):
    """Turns frames into bytes, on any thread. The engine writes them to `path`, in order."""

    stride: Count = keyword("STRIDE", "Write on the steps that are multiples of this; 0 means never.", default=1)
    path: str
    # Where the records go in place of a file.
    stream: IO[bytes] | None = None

    # Whether the first frame that it writes is the last of the run, for every output.
    ends_run = False

    @property
    def is_written(self) -> bool:
        return self.stride > 0

    @property
    def forces_read(self) -> Sequence[Value]:
        """The values whose forces it reads. Without any, there is no backward pass."""
        return ()

    @property
    def numbers_per_frame(self) -> int:
        """How much it writes, for the memory budget."""
        return 1 + sum(arg.size for arg in self.args)

    @property
    def bytes_per_frame(self) -> int:
        return _BYTES_PER_NUMBER * self.numbers_per_frame

    def frames_written(self, frames: Frames) -> Frames:
        return frames.where(self.may_update(frames))

    def opening(self) -> str:
        """What is written as soon as the file is open, and needs no frame."""
        return ""

    def header(self) -> str:
        """What goes before the first record."""
        return ""

    def render(self, frames: Frames) -> Records:
        """One record for each frame."""
        raise NotImplementedError


class Snapshot(Output):
    """Writes a whole file each time, such as a grid: on its stride or, if that is 0, when the run ends.

    The ordered stage pauses after each frame that it writes, so `contents` may read the present state
    of ordered actions. Those among its `dependencies`, however far up, run on their own strides.
    The run also ends at a COMMITTOR or a bad frame, but nothing is written after an action's error.
    """

    stride: Count = keyword("STRIDE", "Write on the steps that are multiples of this; 0 means at the end.", default=0)

    # What becomes of the file that it replaces.
    earlier = Earlier.NUMBERED

    @property
    def is_written(self) -> bool:
        return True

    @property
    def numbers_per_frame(self) -> int:
        return 0

    def contents(self, frame: Frames | None) -> bytes | None:
        """The file, or None to skip it. `frame` is one frame, or None when the run has ended."""
        raise NotImplementedError


def domain_lines(args: Sequence[Value]) -> str:
    """The header's lines for the periodic ones."""
    return "".join(
        f"#! SET min_{arg.name} {arg.domain.low_text}\n#! SET max_{arg.name} {arg.domain.high_text}\n"
        for arg in dict.fromkeys(args)
        if arg.domain
    )
