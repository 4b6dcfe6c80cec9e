import os
from collections.abc import Sequence
from contextlib import closing
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.file_domains import check_domain, domain_in
from pycvdriver.core.data.value import Domain, Value
from pycvdriver.core.input.keywords import PositiveCount, ReplicaFile, flag, keyword
from pycvdriver.errors import EndOfRows, InputError, Location, StoppedAtFrame, located
from pycvdriver.formats.colvar import ColvarReader, Header, Rows
from pycvdriver.formats.row_queue import RowQueue
from pycvdriver.formats.table_kinds import TableKind, kind_of

_PACING = {"EVERY": "every", "STRIDE": "stride", "UPDATE_FROM": "update_from", "UPDATE_UNTIL": "update_until"}
_MOST_ROWS_HELD = 100_000


@action("READ")
class Read(Updating):
    """Takes values from a COLVAR file, one row for each frame.

    With `--noatoms`, the run ends with the file. Beside a trajectory, a file that ends first is an error.
    The header gives the periodic domains, and a restart may repeat it or change its columns. A row
    that a crash cut short is reported and dropped. The first READ of a file sets its pace for the later ones.

    ```plumed
    phi: READ FILE=earlier.colvar VALUES=phi IGNORE_TIME IGNORE_FORCES
    old: READ FILE=earlier.colvar VALUES=metad.* IGNORE_FORCES
    PRINT ARG=phi,old.bias FILE=COLVAR
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The field, if VALUES is one name without a dot.",
        "NAME": "Otherwise, each field under what follows its first dot, or under its whole name.",
    }
    restart = "NO"

    path: ReplicaFile = keyword("FILE", "The file; - is standard input.")
    wanted: list[str] = keyword("VALUES", "The fields. `label.*` is all those of a label, and `*` all but the time.")
    stride: PositiveCount = keyword("STRIDE", "Read on these steps, and whenever the values are needed.", default=1)
    every: PositiveCount = keyword("EVERY", "Take one row in this many.", default=1)
    ignore_time: bool = flag("IGNORE_TIME", "Do not require each row's time to be within a time step of its frame's.")
    ignore_forces: bool = flag("IGNORE_FORCES", "Allow --dump-forces, though a bias on these values moves no atom.")

    def setup(self) -> None:
        with located(self.where("FILE")):
            first = self._first_of_file()
        with located(self.where("VALUES")):
            fields = [field for item in self.wanted for field in _matching(first.header, item)]
        is_plain = len(fields) == 1 and self.wanted == fields and "." not in fields[0]
        for field in fields:
            domain = first.domains.setdefault(field, domain_in(first.header.constants, field))
            value = self.add_value("" if is_plain else field.partition(".")[2] or field, domain=domain)
            if not self.ignore_forces:
                value.loses_forces = "It is read from a file, so it moves no atom. If that is meant, add IGNORE_FORCES."
        self._columns = [list(first.domains).index(field) for field in fields]
        first.table.shape = (len(first.domains),)
        if first is self:
            self.values.append(self.table)
        else:
            self.args = [first.table]

    def _first_of_file(self) -> "Read":
        earlier = (other for other in self.builder.labelled.values() if isinstance(other, Read))
        first = next((other for other in earlier if os.path.realpath(other.path) == os.path.realpath(self.path)), None)
        if first is None:
            self._open()
            return self
        for name, attribute in _PACING.items():
            if self.given(name) and getattr(self, attribute) != getattr(first, attribute):
                raise self.error(f"{name} must be as in the first READ of this file, at {first.location}.", name)
        return first

    def _open(self) -> None:
        reader = ColvarReader(self.path, needs_every_row=self.builder.atoms.real > 0)
        self._reader = self.builder.open_files.enter_context(closing(reader))
        if (kind := kind_of(reader.header)) in (TableKind.KERNELS, TableKind.STATE):
            self.warn(f"{self.path} is {kind.value}, not a COLVAR file. Each of its rows is taken as a frame.", "FILE")
        self.builder.files_read.append(self.path)
        self.schedule = Schedule.ALWAYS
        self.header, self.table = self._reader.header, Value("")
        # The fields that any READ of this file takes.
        self.domains: dict[str, Domain | None] = {} if self.ignore_time else {"time": None}
        self._queue: RowQueue | None = None
        frames = self.options.frames
        self._rows_to_skip, self._rows_apart = frames.start * self.every, frames.stride * self.every
        is_held_back = self.conditions or self.given("UPDATE_FROM") or self.given("UPDATE_UNTIL")
        if frames.skips and (self.options.step_divisor % self.stride or is_held_back):
            raise InputError("With --start or --stride, READ must take a row on every frame, or it loses its place.")

    def _check(self, header: Header) -> None:
        for field, domain in self.domains.items():
            check_domain(header, field, domain)

    def advance(self, inputs: Inputs) -> Array:
        queue = self._queue = self._queue or RowQueue(self._reader, list(self.domains), self._check)
        # A frame that may not update leaves its row for the next.
        moves = self._rows_to_skip + self._rows_apart * np.append(0, np.cumsum(inputs.updates))
        rows, error = self._rows_at(queue, moves[:-1]), None
        self._rows_to_skip = int(moves[-1] - moves[-2])
        if (count := len(rows.lines)) < len(inputs.steps):
            error = queue.fault or EndOfRows(f"{self._reader.name} has no row left.")
        if not self.ignore_time:
            timestep = self.options.timestep
            # Stored times are in single precision, and printed ones have six decimals.
            step = 1e-6 + 2e-7 * np.abs(inputs.times[:count]) if timestep is None else abs(timestep / self.units.time)
            if len(late := np.flatnonzero(~(np.abs(rows.numbers[:, 0] - inputs.times[:count]) <= step * (1 + 1e-9)))):
                count = late[0]
                error = InputError(
                    f"This row's time is {rows.numbers[count, 0]:g}, but the frame's is {inputs.times[count]:g}. "
                    "Set --timestep, --trajectory-stride and --initial-step to match, or add IGNORE_TIME.",
                    Location(self._reader.name, int(rows.lines[count])),
                )
        if error:
            raise StoppedAtFrame(error, rows.numbers[:count])
        return rows.numbers

    def _rows_at(self, queue: RowQueue, places: IntArray) -> Rows:
        """The file's rows for these frames, or as many as it has. The last stays in the queue for the next block."""
        parts, passed = [], 0
        while len(places):
            rows = queue.peek(min(int(places[-1]) - passed + 1, _MOST_ROWS_HELD))
            count = int(np.searchsorted(places, passed + len(rows.lines)))
            parts.append(Rows(rows.numbers[places[:count] - passed], rows.lines[places[:count] - passed]))
            places = places[count:]
            if len(places) and len(rows.lines) < _MOST_ROWS_HELD:
                break
            queue.drop(len(rows.lines) - (not len(places)))
            passed += len(rows.lines)
        return Rows(*map(np.concatenate, zip(*parts, strict=True)))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        reads_the_file = not self.args
        table = inputs.memory if reads_the_file else inputs.args[0]
        return [*(table[:, column] for column in self._columns), *[table] * reads_the_file]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


def _matching(header: Header, item: str) -> list[str]:
    if item.endswith("*"):
        if not (found := [field for field in header.fields if field.startswith(item[:-1]) and field != "time"]):
            raise header.lacks(item)
        return list(dict.fromkeys(found))
    if item not in header.fields and item not in header.constants:
        raise header.lacks(item)
    return [item]
