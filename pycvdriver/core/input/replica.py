"""One of several runs of an input, and the names of its files."""

import os
import re
from dataclasses import dataclass

# What PLUMED takes for an extension: up to four characters, after a dot that does not begin the name.
_EXTENSION = re.compile(r"(?<=[^/])\.[^./]{1,4}$")


@dataclass(frozen=True)
class Replica:
    """A replica of --multi. With no number it stands for a run on its own, whose files keep their names."""

    number: int | None = None
    # Those of --multi. It is unknown if `compute` runs one replica alone.
    count: int | None = None

    @property
    def suffix(self) -> str:
        return "" if self.number is None else f".{self.number}"

    @property
    def prefix(self) -> str:
        """For its messages, which mix with those of the others."""
        return f"In replica {self.number}: " if self.count else ""

    def own(self, path: str) -> str:
        """COLVAR becomes COLVAR.0, and traj.xtc becomes traj.0.xtc. Streams and devices are shared."""
        if path == "-" or path.startswith("/dev/std") or (os.path.exists(path) and _is_device(path)):
            return path
        at = match.start() if (match := _EXTENSION.search(path)) else len(path)
        return path[:at] + self.suffix + path[at:]

    def to_read(self, path: str) -> str:
        """The replica's own file of this name if there is one, and else the file that all replicas share."""
        return own if os.path.exists(own := self.own(path)) else path


def _is_device(path: str) -> bool:
    return not os.path.isfile(path) and not os.path.isdir(path)
