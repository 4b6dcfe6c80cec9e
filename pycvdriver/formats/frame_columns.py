"""A column of a table that has one row for each frame, as --energy and --extracv take."""

import logging
import os
from collections.abc import Sequence

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.columns import ColumnReader, Dialect
from pycvdriver.formats.colvar import Header, Rows
from pycvdriver.formats.row_queue import RowQueue
from pycvdriver.formats.table_kinds import TableKind, kind_of, wrong_kind

_log = logging.getLogger(__name__)


def file_and_column(argument: str) -> tuple[str, str]:
    """`argument` is FILE or FILE:COLUMN."""
    path, colon, column = argument.rpartition(":")
    return (path, column) if colon and not os.path.exists(argument) else (argument, "")


class FrameColumn:
    flag: str
    # From the file's numbers to those that `take` gives.
    _scale = 1.0

    def __init__(self, argument: str) -> None:
        self.path, column = file_and_column(argument)
        self._reader, self._taken = _StepsOnceReader(self.path), 0
        try:
            if kind_of(self._reader.header) is not TableKind.COLVAR:
                raise wrong_kind(self._reader.header, TableKind.COLVAR)
            self._rows = RowQueue(self._reader, [self._choose_field(column)], lambda _: None)
        except InputError:
            self.close()
            raise
        self._rule = f"{self.flag} needs one row for each frame."

    def _choose_field(self, column: str) -> str:
        """`column` is empty if the user named none."""
        raise NotImplementedError

    def take(self, frames: int) -> Array:
        numbers = self._rows.peek(frames).numbers[:, 0] * self._scale
        self._rows.drop(frames)
        self._taken += len(numbers)
        if len(numbers) < frames:
            raise self._rows.fault or InputError(
                f"{self.path} has only {self._taken:,} rows, and the trajectory has more frames. {self._rule}"
            )
        return numbers

    def check_end(self) -> None:
        if len(lines := self._rows.peek(1).lines):
            message = f"The trajectory has {self._taken:,} frames, and this file goes on. {self._rule}"
            raise InputError(f"{message} What was written is not to be trusted.", Location(self.path, int(lines[0])))
        if self._rows.fault:
            raise self._rows.fault

    def close(self) -> None:
        self._reader.close()


class ExtraVariable(FrameColumn):
    flag = "--extracv"

    def __init__(self, name: str, argument: str) -> None:
        self._name = name
        super().__init__(argument)

    def _choose_field(self, column: str) -> str:
        reader, fields = self._reader, self._reader.header.fields
        others = [field for field in fields if field not in ("1", reader.time_field)] or fields
        if column or self._name in fields:
            field = reader.field(column or self._name)
        elif len(others) == 1 and others[0].isdecimal():
            field = others[0]
        else:
            choice = f"--extracv {self._name}={self.path}:{fields.index(others[0]) + 1}"
            raise InputError(f"Name the column of {self._name}, as in {choice}. It has {', '.join(others[:20])}.")
        _log.info("%s: %s is column %s.", self.path, self._name, field)
        return field


class _StepsOnceReader(ColumnReader):
    """Each LAMMPS `run` repeats the step on which the one before it ended. Like a dump, this gives it once."""

    def __init__(self, path: str) -> None:
        self._latest_step: tuple[Header, float] | None = None
        super().__init__(path, needs_every_row=True)

    def read(self, names: Sequence[str]) -> Rows:
        if self.dialect is not Dialect.LAMMPS or "Step" not in self.header.fields or "Step" in names:
            return super().read(names)
        numbers, lines = super().read([*names, "Step"])
        first = 0
        if len(lines):
            if self._latest_step and self._latest_step[0] is not self.header and self._latest_step[1] == numbers[0, -1]:
                _log.info("%s:%d: a new run repeats step %d, which counts once.", self.name, lines[0], numbers[0, -1])
                first = 1
            self._latest_step = self.header, numbers[-1, -1]
        return Rows(numbers[first:, :-1], lines[first:])
