"""The common part of small formats that are parsed all at once."""

import math
from abc import abstractmethod
from contextlib import closing

from pycvdriver.arrays import Array
from pycvdriver.errors import TrajectoryError
from pycvdriver.formats.stream import ByteStream
from pycvdriver.formats.text import decoded
from pycvdriver.formats.trajectory.arrays import ArrayReader
from pycvdriver.formats.trajectory.base import BadFrame, Hints, naming_frame


class WholeFileReader(ArrayReader):
    def __init__(self, stream: ByteStream, hints: Hints) -> None:
        self.name, self.hints = stream.name, hints
        with closing(stream), naming_frame(self.name, 0):
            if not (text := decoded(stream.read_all()).replace("\r\n", "\n").replace("\r", "\n")).strip():
                raise TrajectoryError(f"{self.name} is empty.")
            super().__init__(self.name, *self.parse(text))

    @abstractmethod
    def parse(self, text: str) -> tuple[Array, Array, Array | None]:
        """Positions and boxes in nm, and perhaps times in ps."""

    def why_not_splittable(self) -> str:
        return "its format is read all at once"


def finite_numbers(words: list[str], counts: tuple[int, ...], expected: str, line: int, frame: int = 0) -> list[float]:
    """There must be as many words as one of `counts`."""
    try:
        numbers = [float(word.replace("\N{MINUS SIGN}", "-").replace("_", "?")) for word in words]
        if len(numbers) in counts and all(map(math.isfinite, numbers)):
            return numbers
    except ValueError:
        pass
    raise BadFrame(f"expected {expected}, found {' '.join(words)[:100]!r}", frame, line)
