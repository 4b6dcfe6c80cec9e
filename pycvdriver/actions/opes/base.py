"""What the OPES biases share: a state that each frame moves on, the file that logs it, and its state file."""

import collections
import math
from dataclasses import dataclass
from typing import Annotated, Generic, Protocol, Self, TypeVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.bases.replayed_bias import Replay, ReplayedBias, WalkerFrames
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import NumberFormat, ReplicaFile, flag, keyword
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.errors import InputError, located
from pycvdriver.formats.opes_files import Section, read_sections
from pycvdriver.formats.rows import Records, RowFormat
from pycvdriver.language.expressions import parse_integer


class Copyable(Protocol):
    def copy(self) -> Self: ...


State = TypeVar("State", bound=Copyable)
_UNSIGNED_RANGE = 2**32


def _read_period(text: str, _: Builder) -> int:
    """PLUMED reads these as unsigned numbers, so inputs write -1 for "never"."""
    if (number := parse_integer(text)) == 0 or number < -_UNSIGNED_RANGE // 2:
        raise InputError(f"It must be positive, or -1 for never; not {text}.")
    return number + _UNSIGNED_RANGE * (number < 0)


Period = Annotated[int, _read_period]
_CheckpointStride = Annotated[int, lambda text, _: max(parse_integer(text), 0)]


@dataclass(kw_only=True)
class OpesReplay(Replay):
    # The rows of FILE, without the time: (logged frames, rows of a frame, numbers).
    rows: Array
    # Whether the last frame may write the state file. PLUMED writes none while it only observes.
    may_write_state: bool


class Opes(ReplayedBias[OpesReplay], Generic[State]):
    pace: Period = keyword("PACE", "Update the bias on the steps that are multiples of this; -1 keeps it fixed.")
    number_format: NumberFormat = keyword("FMT", "The printf format of the numbers in its files.", default="%22.16g")
    state_rfile: ReplicaFile | None = keyword(
        "STATE_RFILE", "Restart from this state file, in place of FILE.", default=None
    )
    state_wfile: str | None = keyword("STATE_WFILE", "Write the state to this file.", default=None)
    state_stride: _CheckpointStride = keyword(
        "STATE_WSTRIDE", "Write it on the steps that are multiples of this.", default=0
    )
    store_states: bool = flag("STORE_STATES", "Append each state to STATE_WFILE. A restart takes the last.")
    calc_work: bool = flag("CALC_WORK", "Add the value `work`.")
    serial: bool = flag("SERIAL", "Has no effect.")

    # That of FILE.
    path: str
    # All that the walkers have learnt. Only the leader has it.
    state: State

    def set_up_method(self) -> None:
        """Check the subclass's keywords, and add the values after the bias."""
        raise NotImplementedError

    def new_state(self) -> State:
        """That of a run which does not restart."""
        raise NotImplementedError

    def restart_from_log(self, path: str) -> None:
        raise NotImplementedError

    def restart_from_state(self, section: Section) -> None:
        raise NotImplementedError

    def advance_state(self, state: State, frames: WalkerFrames) -> OpesReplay:
        """It changes nothing but `state`."""
        raise NotImplementedError

    def log_header(self) -> str:
        raise NotImplementedError

    def numbers_logged_per_step(self) -> float:
        raise NotImplementedError

    def state_text(self, time: float) -> str:
        raise NotImplementedError

    def opening_state(self) -> str:
        """What STATE_WFILE holds before the first frame."""
        return ""

    def prepare(self) -> None:
        self._check_keywords()
        self.set_up_method()
        self._log_to_restart_from = self.builder.to_read(self.path) if self.appends and not self.state_rfile else None
        if self.state_rfile and not self.appends:
            self.warn("STATE_RFILE is not read, because this is not a RESTART.", "STATE_RFILE")
        steps_per_frame = min(self.options.step_divisor, self.pace)
        self.add_log_file(
            self.path, self.log_header, self._rows, lambda: self.numbers_logged_per_step() * steps_per_frame
        )
        if self.state_wfile:
            path, stride = self.state_wfile, self.state_stride
            self.add_state_file("STATE_WFILE", path, stride, self._state_now, self.store_states, lambda: self._opening)

    def _check_keywords(self) -> None:
        self.keywords.require_for("STATE_WFILE", "STATE_WSTRIDE", "STORE_STATES")
        pace = self.pace if self.pace < _UNSIGNED_RANGE // 2 else 0
        if 0 < self.state_stride < pace:
            raise self.error("STATE_WSTRIDE counts steps, and must be at least PACE.", "STATE_WSTRIDE")
        for name, steps in (("PACE", pace), ("STATE_WSTRIDE", self.state_stride)):
            if math.lcm(steps, self.options.step_divisor) % self.stride:
                raise self.error(f"{name} must be a multiple of STRIDE.", name)

    def shared_settings(self) -> dict[str, object]:
        """Walkers must restart from one file, and not each from one with its own suffix."""
        read = self._log_to_restart_from and self.options.replica.to_read(self.path)
        return super().shared_settings() | {"FILE": (self.path, read), "STATE_RFILE": self.appends and self.state_rfile}

    def start(self) -> None:
        self.state = self.new_state()
        with located(self.where("STATE_RFILE" if self.state_rfile else "FILE"), "Cannot restart: "):
            if self._log_to_restart_from:
                self.restart_from_log(self._log_to_restart_from)
            elif self.appends and self.state_rfile:
                self.restart_from_state(collections.deque(read_sections(self.state_rfile), maxlen=1)[0])
        self._opening = self.opening_state() if self.state_wfile else ""
        if self.state_wfile and not self.state_stride and not self._opening:
            self.warn("Without STATE_WSTRIDE, no state is written: a trajectory has no checkpoints.", "STATE_WFILE")

    def replay(self, frames: WalkerFrames) -> OpesReplay:
        self._state_before = self.state.copy()
        return self.advance_state(self.state, frames)

    def bias_change(self, places: IntArray, x: Array) -> Array:
        """Go through the frames again from the state before them, and try each one's bias at the other arguments."""
        leader, frames, never = self.leader, self.leader.latest.frames, np.zeros(1, bool)
        state, biases, done = leader._state_before.copy(), np.empty(len(places)), 0
        for row, place in enumerate(places.tolist()):
            if place > done:
                leader.advance_state(state, frames.rows(slice(done, place)))
            trial, done = frames.rows(slice(place, place + 1)), place
            trial = trial._replace(updates=never, is_first=never, x=trial.x.copy())
            trial.x[0, self.walker] = x[row]
            biases[row] = leader.advance_state(state.copy(), trial).biases[0, self.walker]
        biases -= leader.latest.biases[places, self.walker]
        return biases

    def rows_text(self, times: Array, rows: Array) -> Records:
        return RowFormat(f" {self.number_format}" * (1 + rows.shape[1]) + "\n").render(table_of(times, rows))

    def _rows(self, places: IntArray) -> Records:
        rows = self.latest.rows[np.cumsum(self.latest.logged)[places] - 1]
        times = np.repeat(self.latest.frames.times[places], rows.shape[1])
        return self.rows_text(times, rows.reshape(len(times), -1)).grouped(rows.shape[1])

    def _state_now(self) -> bytes | None:
        if not self.state_stride or not self.latest.may_write_state:
            return None
        return self.state_text(float(self.latest.frames.times[-1])).encode()
