"""The file of --energy, which has one row for each frame."""

import os

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.columns import ColumnReader
from pycvdriver.formats.row_queue import RowQueue

_USUAL_NAMES = ("potential", "energy", "ene")
_RULE = "--energy needs one row for each frame."


def file_and_column(argument: str) -> tuple[str, str]:
    """`argument` is FILE or FILE:COLUMN."""
    path, colon, column = argument.rpartition(":")
    return (path, column) if colon and not os.path.exists(argument) else (argument, "")


class Energies:
    def __init__(self, argument: str) -> None:
        self.path, column = file_and_column(argument)
        self._reader, self._taken = ColumnReader(self.path), 0
        # Other files are in the input's units, as a COLVAR that it printed is.
        self.is_in_kj_per_mol = self._reader.kind == "XVG"
        try:
            self._rows = RowQueue(self._reader, [self._field(column)], lambda _: None)
        except InputError:
            self.close()
            raise

    def _field(self, column: str) -> str:
        header = self._reader.header
        if column:
            return self._reader.field(column)
        usual = [field for field in header.fields if field.lower() in _USUAL_NAMES]
        others = [field for field in header.fields if field not in ("time", "1")] or header.fields
        if len(candidates := usual or others) != 1 or candidates == ["time"]:
            names = ", ".join(others[:20])
            raise InputError(f"Name the energy's column, as in --energy {self.path}:{others[0]}. It has {names}.")
        return candidates[0]

    def take(self, frames: int) -> Array:
        numbers = self._rows.peek(frames).numbers[:, 0]
        self._rows.drop(frames)
        self._taken += len(numbers)
        if len(numbers) < frames:
            raise self._rows.fault or InputError(
                f"{self.path} has only {self._taken:,} rows, and the trajectory has more frames. {_RULE}"
            )
        return numbers

    def check_end(self) -> None:
        if len(lines := self._rows.peek(1).lines):
            message = f"The trajectory has {self._taken:,} frames, and this file goes on. {_RULE}"
            raise InputError(f"{message} What was written is not to be trusted.", Location(self.path, int(lines[0])))
        if self._rows.fault:
            raise self._rows.fault

    def close(self) -> None:
        self._reader.close()
