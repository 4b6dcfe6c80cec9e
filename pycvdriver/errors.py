"""The errors that a user can cause, and how they read."""

import operator
from collections.abc import Iterable
from typing import Any, NamedTuple, SupportsIndex

_WIDEST_EXCERPT = 160


class Location(NamedTuple):
    """A stretch of one line of a file. Lines count from one, columns from zero."""

    file: str
    line: int
    text: str = ""
    column: int = 0
    width: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file

    def excerpt(self) -> str:
        start = max(0, self.column - _WIDEST_EXCERPT // 2) if len(self.text) > _WIDEST_EXCERPT else 0
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + _WIDEST_EXCERPT]).rstrip()
        indent = self.column - start
        carets = "^" * min(self.width, len(shown) - indent)
        return f"    {shown}\n    {' ' * indent}{carets}".rstrip()


class PycvdriverError(Exception):
    """Something is wrong with what the user gave us. `str()` is the whole message."""

    def __init__(self, message: str, location: Location | None = None, details: str = "") -> None:
        super().__init__(message)
        self.message, self.location, self.details = message, location, details

    def __str__(self) -> str:
        head = (
            [self.message] if self.location is None else [f"{self.location}: {self.message}", self.location.excerpt()]
        )
        return "\n".join(filter(None, [*head, self.details]))


class InputError(PycvdriverError):
    """A fault in the input file, in a file that it names, or in the options."""


class TrajectoryError(PycvdriverError):
    """A trajectory that cannot be read, or read to its end."""


class OutputError(PycvdriverError):
    """A file that cannot be written."""


class ClusterError(PycvdriverError):
    """A run that cannot go to a Dask cluster, or a cluster that cannot finish it."""


class UserCodeError(PycvdriverError):
    """A plugin or a PYCV module raised an exception, which is this one's `__cause__`."""


class UnknownAction(InputError):
    """A statement that cannot run at all: its action is unsupported or unknown, or it loads C++."""


class EndOfRows(InputError):
    """READ has no row left. That ends a run without a trajectory, and is an error in any other."""


class FrameError(InputError):
    """An action has no value on one of the frames given to `evaluate`. The run ends there, and keeps those before."""

    def __init__(self, message: str, frame: SupportsIndex = 0) -> None:
        super().__init__(message)
        self.frame = operator.index(frame)


class StoppedAtFrame(Exception):
    """An ordered action failed part of the way through a block. `memory` is that of the frames before."""

    def __init__(self, error: PycvdriverError, memory: Any, replica: int = 0) -> None:
        """Work that replicas share also says in which of them the fault lies."""
        super().__init__(error)
        self.error, self.memory, self.replica = error, memory, replica


def missing_extra(what: str, extra: str) -> str:
    return f"{what} needs the {extra} extra. In pycvdriver's folder, run: pip install '.[{extra}]'"


class located:
    """Give `location` to any error raised inside that has none of its own.

    It is entered for each word of the input, where a `contextmanager` would be slow.
    """

    def __init__(self, location: Location, prefix: str = "") -> None:
        self._location, self._prefix = location, prefix

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, PycvdriverError) and error.location is None:
            error.location, error.message = self._location, self._prefix + error.message
        elif isinstance(error, MemoryError) and not hasattr(error, "__notes__"):
            error.add_note(f"It ran out at {self._location}.\n{self._location.excerpt()}".rstrip())


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the nearest choice, with a leading space; empty if none is near."""
    import difflib

    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.5)
    return f" Did you mean {by_lower_case[nearest[0]]}?" if nearest else ""
