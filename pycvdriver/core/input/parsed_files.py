"""Lets the replicas of --multi share what was parsed from a large file, such as a topology."""

from collections.abc import Callable
from typing import Any, TypeVar

Parsed = TypeVar("Parsed")


class ParsedFiles:
    def __init__(self) -> None:
        self._parsed: dict[tuple[Callable[[str], Any], str], Any] = {}

    def read(self, reader: Callable[[str], Parsed], path: str) -> Parsed:
        """What `reader` gives, which the caller must not change."""
        if (reader, path) not in self._parsed:
            self._parsed[reader, path] = reader(path)
        parsed: Parsed = self._parsed[reader, path]
        return parsed
