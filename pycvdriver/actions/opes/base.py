"""What the OPES biases share: a state that each frame moves on, the file that logs it, and its state file."""

import collections
import math
from collections.abc import Sequence
from typing import Annotated, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.bases.bias import LIVE_REPLICAS, Bias
from pycvdriver.core.bases.bias_files import RecordFile, StateFile
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import NumberFormat, ReplicaFile, flag, keyword
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.errors import InputError, StoppedAtFrame, located
from pycvdriver.formats.opes_files import Section, read_sections
from pycvdriver.formats.output_file import Earlier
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


class Replayed(NamedTuple):
    """What some frames gave, up to the `error` if there is one."""

    biases: Array
    gradients: Array
    # One array for each value after the bias.
    components: list[Array]
    # The frames that go to FILE, and for each of those its row, without the time.
    logged: BoolArray
    rows: Array
    # Whether the last frame may write the state file.
    settled: bool
    error: InputError | None = None


class Opes(Updating, Bias, Generic[State]):
    schedule = Schedule.EVERY_FRAME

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
    walkers_mpi: bool = flag("WALKERS_MPI", "Not supported: it needs several live replicas.")
    serial: bool = flag("SERIAL", "Has no effect.")
    path: str

    def start(self) -> State:
        """Check the keywords, add the values after the bias, and give the state of a new run."""
        raise NotImplementedError

    def resume_from_log(self, state: State) -> None:
        raise NotImplementedError

    def resume_from_state(self, state: State, section: Section) -> None:
        raise NotImplementedError

    def replay(self, state: State, inputs: Inputs, is_first: BoolArray) -> Replayed:
        """Move `state` through the frames. `is_first` marks the one that is the run's first to update."""
        raise NotImplementedError

    def log_header(self, state: State) -> str:
        raise NotImplementedError

    def state_text(self, state: State, time: float) -> str:
        raise NotImplementedError

    def opening_state(self, state: State) -> str:
        """What STATE_WFILE holds before the first frame."""
        return ""

    def numbers_logged_per_step(self) -> float:
        raise NotImplementedError

    def setup(self) -> None:
        self.require_scalars()
        self._check_keywords()
        self.add_value("bias")
        self.state = self.start()
        if self.appends:
            self._resume()
        elif self.state_rfile:
            self.warn("STATE_RFILE is not read, because this is not a RESTART.", "STATE_RFILE")
        self._has_updated = False
        _Log(self)
        if self.state_wfile:
            file = _StateFile(self, self.state_wfile)
            if not self.state_stride and not file.opening():
                message = "Without STATE_WSTRIDE, no state is written: a trajectory has no checkpoints."
                self.warn(message, "STATE_WFILE")

    def _check_keywords(self) -> None:
        if self.walkers_mpi:
            raise self.error(f"WALKERS_MPI {LIVE_REPLICAS}", "WALKERS_MPI")
        self.keywords.require_for("STATE_WFILE", "STATE_WSTRIDE", "STORE_STATES")
        pace = self.pace if self.pace < _UNSIGNED_RANGE // 2 else 0
        if 0 < self.state_stride < pace:
            raise self.error("STATE_WSTRIDE counts steps, and must be at least PACE.", "STATE_WSTRIDE")
        for name, steps in (("PACE", pace), ("STATE_WSTRIDE", self.state_stride)):
            if math.lcm(steps, self.options.step_divisor) % self.stride:
                raise self.error(f"{name} must be a multiple of STRIDE.", name)

    def _resume(self) -> None:
        with located(self.where("STATE_RFILE" if self.state_rfile else "FILE"), "Cannot restart: "):
            if self.state_rfile:
                self.resume_from_state(self.state, collections.deque(read_sections(self.state_rfile), maxlen=1)[0])
            else:
                self.resume_from_log(self.state)

    def variables(self, inputs: Inputs) -> Array:
        return np.ascontiguousarray(table_of(*inputs.args[: len(self.args)]))

    def rows_text(self, times: Array, rows: Array) -> Records:
        return RowFormat(f" {self.number_format}" * (1 + rows.shape[1]) + "\n").render(table_of(times, rows))

    def advance(self, inputs: Inputs) -> IntArray:
        """A frame's memory is its place in `latest`, which lasts until the next block."""
        is_first = inputs.updates & (np.cumsum(inputs.updates) == 1) & (not self._has_updated)
        self._has_updated |= bool(is_first.any())
        self._before, self._inputs, self._is_first = self.state.copy(), inputs, is_first
        self.latest = self.replay(self.state, inputs, is_first)
        places = np.arange(len(self.latest.biases))
        if self.latest.error:
            raise StoppedAtFrame(self.latest.error, places)
        return places

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        places = inputs.memory
        as_replayed = np.array_equal(self.variables(inputs), self.variables(self._inputs)[places], equal_nan=True)
        biases = self.latest.biases[places] if as_replayed else self._biases_elsewhere(inputs)
        return [biases, *(component[places] for component in self.latest.components)]

    def _biases_elsewhere(self, moved: Inputs) -> Array:
        """For finite differences: go through the block again, and try each frame's bias at other arguments."""
        state, biases, done = self._before.copy(), np.empty(len(moved.steps)), 0
        for row, place in enumerate(moved.memory):
            if place > done:
                self.replay(state, _some(self._inputs, slice(done, place)), self._is_first[done:place])
            done, never = place, np.zeros(1, bool)
            trial = _some(moved, slice(row, row + 1))._replace(updates=never)
            biases[row] = self.replay(state.copy(), trial, never).biases[0]
        return biases

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        if forces[0] is None:
            return Forces()
        on_args = forces[0] * self.latest.gradients[inputs.memory].T
        return Forces.on_arguments(inputs, on_args)

    def present_state(self) -> bytes | None:
        if not self.state_stride or not self.latest.settled:
            return None
        return self.state_text(self.state, float(self._inputs.times[-1])).encode()


def _some(inputs: Inputs, rows: slice) -> Inputs:
    args = [x[rows] for x in inputs.args]
    return inputs._replace(times=inputs.times[rows], steps=inputs.steps[rows], args=args, updates=inputs.updates[rows])


class _Log(RecordFile, Generic[State]):
    """KERNELS or DELTAFS. The header of the latter is known only once the run is under way."""

    def __init__(self, bias: Opes[State]) -> None:
        self._bias = bias
        super().__init__(bias, "FILE", bias.path, "", lambda inputs: bias.latest.logged[inputs.memory], self._rows)

    @property
    def numbers_per_frame(self) -> int:
        return math.ceil(self._bias.numbers_logged_per_step() * min(self.options.step_divisor, self._bias.pace))

    def header(self) -> str:
        return self._bias.log_header(self._bias.state)

    def _rows(self, inputs: Inputs) -> Records:
        latest = self._bias.latest
        return self._bias.rows_text(inputs.times, latest.rows[np.cumsum(latest.logged)[inputs.memory] - 1])


class _StateFile(StateFile):
    def __init__(self, bias: Opes[State], path: str) -> None:
        earlier = Earlier.KEPT if bias.store_states else Earlier.LAST
        super().__init__(bias, "STATE_WFILE", path, bias.state_stride, bias.present_state, earlier)
        self._opening = bias.opening_state(bias.state)

    def opening(self) -> str:
        return self._opening
