"""The warnings and notes of one run, each of which names a line of the input."""

import logging

from pycvdriver.errors import Location

_log = logging.getLogger(__name__)


class RunLog:
    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix
        # The statement being read.
        self.location: Location | None = None
        # The lines that have warned of a broken molecule, and what they said.
        self.broken_at: dict[Location, str] = {}
        # On a worker of a cluster, warnings wait here to go to the client.
        self.held: list[tuple[str, Location | None]] | None = None

    def note(self, message: str, location: Location | None = None) -> None:
        """What is no cause for concern."""
        _log.info("%s: %s%s", location or self.location, self._prefix, message)

    def warn(self, message: str, location: Location | None = None) -> None:
        if self.held is None:
            _log.warning("%s: %s%s", location or self.location, self._prefix, message)
        else:
            self.held.append((message, location))
