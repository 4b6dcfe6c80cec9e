"""The base class for actions that write files. An action runs only if some output depends on it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import IO

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.data.block import Frames, Strides
from pycvdriver.core.data.length import number_or_zero
from pycvdriver.core.data.update_gate import UpdateGate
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

    # Whether it is the one file of all replicas, and so takes no suffix.
    is_shared = False

    # Whether the first frame that it writes is the last of the run, for every output.
    ends_run = False

    @property
    def is_written(self) -> bool:
        return self.stride > 0 or self.writes_at_end

    @property
    def writes_at_end(self) -> bool:
        """Whether it writes once, when the run ends. It then sees its arguments as they are on the last frame."""
        return False

    @property
    def writes_on_every_stride(self) -> bool:
        """Whether each step of its stride gets a record, which depends on no earlier record."""
        return self.update_gate == UpdateGate() and not (self.ends_run or self.schedule.is_ordered)

    @property
    def forces_read(self) -> Sequence[Value]:
        """The values whose forces it reads. Without any, there is no backward pass."""
        return ()

    @property
    def numbers_per_frame(self) -> int:
        """How many numbers it writes for a frame, for the memory budget."""
        return 1 + sum(number_or_zero(arg.size) for arg in self.args)

    @property
    def bytes_per_frame(self) -> int:
        return _BYTES_PER_NUMBER * self.numbers_per_frame

    def learn_activity(self, activity: Mapping[Action, Strides]) -> None:
        """Called once there is a plan, with the strides on which each action is due. DEBUG needs them."""

    def frames_written(self, frames: Frames) -> Frames:
        return frames.where(self.update_gate.is_open(frames))

    def watched(self, frames: Frames) -> Iterator[tuple[Value | str, Array]]:
        """After `render`: the numbers (frames, ...) in which a NaN is worth a warning, and what they are."""
        for value in self.args:
            yield value, frames.get(value)
        for value in self.forces_read:
            if (force := frames.force(value)) is not None:
                yield "a force", force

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
    of ordered actions. Those that it depends on, however far up, run on their own strides.
    The run also ends at a COMMITTOR or a bad frame, but nothing is written after an action's error.
    """

    stride: Count = keyword("STRIDE", "Write on the steps that are multiples of this; 0 means at the end.", default=0)

    # What becomes of the file that it replaces.
    earlier = Earlier.NUMBERED

    @property
    def writes_at_end(self) -> bool:
        return not self.stride

    @property
    def numbers_per_frame(self) -> int:
        return 0

    def render(self, frames: Frames) -> Records:
        return Records.of([] if (contents := self.contents(frames)) is None else [contents])

    def contents(self, frame: Frames) -> bytes | None:
        """The file on this one frame, or None to skip it."""
        raise NotImplementedError


def domain_lines(args: Sequence[Value]) -> str:
    """The `#! SET min_` and `max_` lines of a COLVAR header, for those of the values that are periodic."""
    return "".join(
        f"#! SET min_{arg.name} {arg.domain.low_text}\n#! SET max_{arg.name} {arg.domain.high_text}\n"
        for arg in dict.fromkeys(args)
        if arg.domain
    )
