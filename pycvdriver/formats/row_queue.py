"""Rows of a COLVAR file, taken at the pace of a trajectory's blocks."""

from collections.abc import Callable, Sequence

import numpy as np

from pycvdriver.errors import InputError
from pycvdriver.formats.colvar import ColvarReader, Header, Rows


class RowQueue:
    """Hands out some columns of a reader, any number of rows at a time."""

    def __init__(self, reader: ColvarReader, names: Sequence[str], check: Callable[[Header], None]) -> None:
        """`check` sees each header that has rows."""
        self._reader, self._names, self._check = reader, names, check
        self._waiting = Rows(np.empty((0, len(names))), np.empty(0, np.int64))
        # Why there are no more rows, if a fault is why.
        self.fault: InputError | None = None

    def peek(self, count: int) -> Rows:
        """The next `count` rows, or all that can be read."""
        parts, size = [self._waiting], len(self._waiting.lines)
        try:
            while size < count and not self.fault and self._reader.has_rows():
                self._check(self._reader.header)
                parts.append(self._reader.read(self._names))
                size += len(parts[-1].lines)
        except InputError as error:
            self.fault = error
        if len(parts) > 1:
            self._waiting = Rows(*map(np.concatenate, zip(*parts, strict=True)))
        return Rows(self._waiting.numbers[:count], self._waiting.lines[:count])

    def drop(self, count: int) -> None:
        self._waiting = Rows(self._waiting.numbers[count:], self._waiting.lines[count:])
