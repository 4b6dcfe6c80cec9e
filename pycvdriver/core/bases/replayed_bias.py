"""What METAD, PBMETAD and OPES share: they rebuild a bias frame by frame, alone or as walkers, and log it in files."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.exchange import Exchange, advance_alone
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.bases.bias import Bias
from pycvdriver.core.bases.bias_files import RecordFile, StateFile
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import flag, keywords_of
from pycvdriver.core.numerics.per_frame import contiguous, indices, table_of
from pycvdriver.errors import InputError, StoppedAtFrame
from pycvdriver.formats.output_file import Earlier
from pycvdriver.formats.rows import Records

_UNEQUAL_UPDATES = (
    "Walkers must update their bias on the same frames, but UPDATE_IF, UPDATE_FROM or UPDATE_UNTIL "
    "treats this one and replica 0 differently."
)


class WalkerFrames(NamedTuple):
    """The same frames of all the walkers that share a bias. An ordinary run has one walker."""

    steps: IntArray
    times: Array
    # Whether UPDATE_IF and the like let the bias change.
    updates: BoolArray
    # The first frame of the run that may update. As in PLUMED, it adds nothing, since a restart repeats it.
    is_first: BoolArray
    # The arguments, and the elements of `extra_args`: (frames, walkers, numbers).
    x: Array
    extra: Array

    def rows(self, rows: slice) -> "WalkerFrames":
        return WalkerFrames._make(own[rows] for own in self)


class Fault(NamedTuple):
    frame: int
    walker: int
    error: InputError


@dataclass(kw_only=True)
class Replay:
    """What the walkers felt on some frames. From a fault on, the numbers mean nothing."""

    frames: WalkerFrames
    # (frames, walkers), and (frames, walkers, arguments).
    biases: Array
    gradients: Array
    # A (frames, walkers) array for each value after the bias.
    components: list[Array]
    # The frames that add rows to FILE.
    logged: BoolArray
    fault: Fault | None = None


Latest = TypeVar("Latest", bound=Replay)


class ReplayedBias(Updating, Bias, Generic[Latest]):
    """Every walker has an action of its own. That of the first, the leader, holds the bias and writes the files."""

    schedule = Schedule.EVERY_FRAME

    walkers_mpi: bool = flag("WALKERS_MPI", "The replicas of --multi build one bias together, and share its files.")

    # The keywords in which walkers may differ.
    per_walker: ClassVar[tuple[str, ...]] = ()
    # The leader's replay of the frames in hand. A frame's `inputs.memory` is its place in it.
    latest: Latest
    walkers: list[Self]

    def prepare(self) -> None:
        """Check the keywords, and add the files and the values after `bias`."""
        raise NotImplementedError

    def start(self) -> None:
        """In the leader, once `walkers` is known: make the bias, and read what it restarts from."""
        raise NotImplementedError

    def replay(self, frames: WalkerFrames) -> Latest:
        """In the leader: move the bias through these frames."""
        raise NotImplementedError

    def bias_change(self, places: IntArray, x: Array) -> Array:
        """For finite differences: by how much this walker's bias would differ at `x`, on these frames of `latest`."""
        raise NotImplementedError

    def shared_settings(self) -> dict[str, object]:
        """All that must be the same in every walker, by keyword."""
        return settings_of(self, but=self.per_walker) | {"RESTART": self.appends}

    def make_exchange(self) -> Exchange | None:
        if not self.walkers_mpi:
            return None
        return Exchange(self, "WALKERS_MPI", self._join, **self.shared_settings())

    def setup(self) -> None:
        self.require_scalars()
        replica = self.options.replica
        self.walker, self.walker_count = (replica.number or 0, replica.count or 1) if self.walkers_mpi else (0, 1)
        # The values that are the bias plus a constant, and so have its gradient.
        self.bias_values = [self.add_value("bias")]
        self._has_updated = False
        self.prepare()
        self.exchange = self.make_exchange()
        if self.walkers_mpi and not replica.count:
            self.note("Without --multi, WALKERS_MPI means one walker.")
        if not self.exchange or self.exchange.replicas == 1:
            self._join([self])

    def _join(self, walkers: list[Self]) -> None:
        for walker in walkers:
            walker.walkers = walkers
        self.start()

    @property
    def leader(self) -> Self:
        return self.walkers[0]

    def add_log_file(
        self,
        path: str,
        header: Callable[[], str],
        rows: Callable[[IntArray], Records],
        per_frame: Callable[[], float],
        is_shared: bool = False,
    ) -> None:
        """FILE. `rows` makes a record for each of some frames of `latest`; `per_frame` estimates its numbers."""
        if not self.walker:
            _LogFile(self, path, header, rows, per_frame).is_shared = is_shared or self.walkers_mpi

    def add_state_file(
        self,
        keyword: str,
        path: str,
        stride: int,
        contents: Callable[[], bytes | None],
        keeps_earlier: bool = False,
        opening: Callable[[], str] = str,
    ) -> None:
        """A grid or a state. The other walkers write nothing, but they too must run on its steps."""
        if self.walker:
            StateFile(self, keyword, os.devnull, stride, bytes)
        else:
            earlier = Earlier.KEPT if keeps_earlier else Earlier.LAST
            _StateFile(self, keyword, path, stride, contents, earlier, opening).is_shared = self.walkers_mpi

    def advance(self, inputs: Inputs) -> IntArray:
        count = len(self.args)
        x, extra = table_of(*inputs.args[:count]), table_of(np.empty((len(inputs.steps), 0)), *inputs.args[count:])
        advance = self.exchange.advance_all if self.exchange else advance_alone
        return advance(self.advance_replicas, inputs.steps, inputs.times, inputs.updates, x, extra)

    def advance_replicas(
        self, steps: IntArray, times: Array, updates: BoolArray, x: Array, extra: Array
    ) -> list[IntArray]:
        """Each array is (frames, replicas, ...). Returns each replica's memory."""
        odd = np.argwhere(updates[:, 1:] != updates[:, :1])
        fault = Fault(int(odd[0, 0]), int(odd[0, 1]) + 1, InputError(_UNEQUAL_UPDATES)) if len(odd) else None
        if not fault or fault.frame:
            frames = self.walker_frames(steps[:, 0], times[:, 0], updates[:, 0], x, extra)
            self.latest = self.replay(frames.rows(slice(fault and fault.frame)))
            fault = self.latest.fault or fault
        return memories(len(steps), self.walker_count, fault)

    def walker_frames(self, steps: IntArray, times: Array, updates: BoolArray, x: Array, extra: Array) -> WalkerFrames:
        is_first = np.zeros(len(steps), bool)
        if not self._has_updated and updates.any():
            is_first[updates.argmax()] = self._has_updated = True
        return WalkerFrames(indices(steps), times, updates.copy(), is_first, contiguous(x), extra)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        latest, x = self.leader.latest, table_of(*inputs.args[: len(self.args)])
        own = _as_slice(inputs.memory), self.walker
        results = [numbers[own].copy() for numbers in (latest.biases, *latest.components)]
        if not np.array_equal(x, latest.frames.x[own], equal_nan=True):
            change = self.bias_change(inputs.memory, x)
            for value in self.bias_values:
                results[self.values.index(value)] += change
        return results

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        pairs = zip(self.values, forces, strict=True)
        on_bias = sum(force for value, force in pairs if force is not None and value in self.bias_values)
        return Forces.on_arguments(inputs, on_bias * self.leader.latest.gradients[inputs.memory, self.walker].T)


def memories(frames: int, replicas: int, fault: Fault | None) -> list[IntArray]:
    """For each replica, the places of the frames in `latest`. A fault stops them all."""
    if fault:
        raise StoppedAtFrame(fault.error, [np.arange(fault.frame)] * replicas, fault.walker)
    return [np.arange(frames)] * replicas


def settings_of(action: Action, but: Sequence[str] = ()) -> dict[str, object]:
    """An action's keywords, in a form that can be compared with another replica's."""

    def comparable(setting: object) -> object:
        if isinstance(setting, list):
            return [comparable(item) for item in setting]
        return (setting.size, setting.domain and setting.domain[2:]) if isinstance(setting, Value) else setting

    return {
        name: comparable(getattr(getattr(action, declared.group) if declared.group else action, declared.attribute))
        for name, declared in keywords_of(type(action)).items()
        if name not in (*but, "NUMERICAL_DERIVATIVES", "SERIAL")
    }


def _as_slice(places: IntArray) -> IntArray | slice:
    """A slice is faster, if they follow each other."""
    return slice(places[0], places[-1] + 1) if places[-1] - places[0] + 1 == len(places) else places


class _LogFile(RecordFile):
    def __init__(
        self,
        bias: ReplayedBias[Latest],
        path: str,
        header: Callable[[], str],
        rows: Callable[[IntArray], Records],
        per_frame: Callable[[], float],
    ) -> None:
        super().__init__(
            bias, "FILE", path, "", lambda inputs: bias.latest.logged[inputs.memory], lambda inputs: rows(inputs.memory)
        )
        self._make_header, self._per_frame = header, per_frame

    @property
    def numbers_per_frame(self) -> int:
        return math.ceil(self._per_frame())

    def header(self) -> str:
        """That of DELTAFS is known only once the run is under way."""
        return self._make_header()


class _StateFile(StateFile):
    def __init__(
        self,
        bias: Updating,
        keyword: str,
        path: str,
        stride: int,
        contents: Callable[[], bytes | None],
        earlier: Earlier,
        opening: Callable[[], str],
    ) -> None:
        super().__init__(bias, keyword, path, stride, contents, earlier)
        self._opening = opening

    def opening(self) -> str:
        return self._opening()
