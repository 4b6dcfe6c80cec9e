"""How an action reads the values of the same action in the other replicas, as PLUMED's do through MPI."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycvdriver.core.action.base import Action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.errors import StoppedAtFrame

# Takes arrays of (frames, replicas, ...), and returns each replica's memory of those frames.
SharedWork = Callable[..., Sequence[NDArray[Any]]]


class Exchange:
    """Make one in `setup`, and return its `gather` or `advance_all` from `advance`.

    The replicas of `--multi` then run in step, and the action runs whenever it is due, read or not. The engine checks
    that every replica has the action, on the same steps, and with the same `settings`, which are named by keyword.
    As in PLUMED, no force passes from one replica to another.
    """

    def __init__(
        self, action: Action, keyword: str = "", join: Callable[[list[Any]], None] | None = None, /, **settings: object
    ) -> None:
        """`keyword` is the one that asks for the exchange, if the action does not always exchange.

        If there are several replicas, the `join` of the first is given `peers`, before any file is written.
        """
        replica = action.options.replica
        if replica.number is not None and replica.count is None:
            message = f"{keyword or action.name} needs all the replicas at once. Run them with --multi."
            raise action.error(message, keyword)
        self.action, self.keyword, self.settings, self.join = action, keyword, settings, join
        # Counted from 0. Without --multi there is one replica.
        self.replica, self.replicas = replica.number or 0, replica.count or 1
        # The engine sets these two before the run: the action in every replica, and how they wait for each other.
        self.peers: list[Any] = [action]
        self.meet: Callable[..., NDArray[Any]] = advance_alone
        if not action.schedule.is_ordered:
            action.schedule = Schedule.IN_STEP
        if self.replicas > 1:
            action.builder.exchanges.append(self)

    def gather(self, numbers: NDArray[Any]) -> NDArray[Any]:
        """From this replica's (frames, ...) to (frames, replicas, ...). All get the same array: do not change it."""
        return self.advance_all(lambda gathered: [gathered] * self.replicas, numbers)

    def advance_all(self, work: SharedWork, *arrays: NDArray[Any]) -> NDArray[Any]:
        """Gather the arrays, run replica 0's `work` on them once, and return this replica's share of the result.

        The other replicas wait meanwhile, so `work` may change their actions. To fail on some frame, it raises
        `StoppedAtFrame` with a memory for each replica. If one replica fails, this raises that in the others.
        """
        return self.meet(work, *arrays)

    def __getstate__(self) -> dict[str, Any]:
        """A worker of a cluster may get the action, but never advances it."""
        return {"replica": self.replica, "replicas": self.replicas}


def advance_alone(work: SharedWork, *arrays: NDArray[Any]) -> NDArray[Any]:
    """As `Exchange.advance_all`, with one replica."""
    try:
        return work(*(np.ascontiguousarray(own[:, None]) for own in arrays))[0]
    except StoppedAtFrame as stop:
        raise StoppedAtFrame(stop.error, stop.memory[0]) from None
