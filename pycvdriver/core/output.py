"""The base class for actions that write files. They are what pulls on the DAG."""

import math
from collections.abc import Sequence
from typing import IO, Annotated, ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action import Action
from pycvdriver.core.block import Frames
from pycvdriver.core.keywords import Count, keyword, one_of
from pycvdriver.core.scope import Scope
from pycvdriver.core.value import Value
from pycvdriver.errors import Location
from pycvdriver.formats.rows import Records
from pycvdriver.language.statements import Word


class Output(Action):
    """Turns frames into bytes, on any thread. The engine writes them to `path`, in order."""

    stride: Count = keyword("STRIDE", "Write on the steps that are multiples of this; 0 means never.", default=1)
    restart: Annotated[str, one_of("YES", "NO", "AUTO")] = keyword(
        "RESTART", "YES appends to the file, NO backs it up, and AUTO does as the whole run does.", default="AUTO"
    )
    update_from: float | None = keyword("UPDATE_FROM", "Write from this time on.", default=None)
    update_until: float | None = keyword("UPDATE_UNTIL", "Write only before this time.", default=None)
    path: str
    # Where the records go in place of a file.
    stream: IO[bytes] | None = None

    # Whether UPDATE_IF holds it back.
    conditional: ClassVar[bool] = True
    # Whether the first frame that it writes is the last of the run, for every output.
    ends_run = False

    def __init__(self, name: str, label: str, words: Sequence[Word], location: Location, scope: Scope) -> None:
        self.conditions = scope.conditions if self.conditional else ()
        super().__init__(name, label, words, location, scope)

    @property
    def dependencies(self) -> list[Value]:
        return [*super().dependencies, *self.conditions]

    @property
    def appends(self) -> bool:
        return self.scope.restart if self.restart == "AUTO" else self.restart == "YES"

    @property
    def forces_read(self) -> Sequence[Value]:
        """The values whose forces it reads. Without any, there is no backward pass."""
        return ()

    @property
    def numbers_per_frame(self) -> int:
        """How much it writes, for the memory budget."""
        return 1 + sum(arg.size for arg in self.args)

    def frames_written(self, frames: Frames) -> Frames:
        start = -math.inf if self.update_from is None else self.update_from
        end = math.inf if self.update_until is None else self.update_until
        chosen = (frames.times >= start) & (frames.times < end)
        for condition in self.conditions if frames else ():
            chosen &= frames.get(condition) != 0
        return frames.where(chosen)

    def opening(self) -> str:
        """What is written as soon as the file is open, and needs no frame."""
        return ""

    def header(self) -> str:
        """What goes before the first record."""
        return ""

    def render(self, frames: Frames) -> Records:
        """One record for each frame."""
        raise NotImplementedError


def domain_lines(args: Sequence[Value]) -> str:
    """The header's lines for the periodic ones."""
    return "".join(
        f"#! SET min_{arg.name} {arg.domain.low_text}\n#! SET max_{arg.name} {arg.domain.high_text}\n"
        for arg in dict.fromkeys(args)
        if arg.domain
    )


def table_of(*columns: Array) -> Array:
    """Side by side, one row a frame."""
    return np.concatenate([column.reshape(len(column), -1) for column in columns], axis=1)
