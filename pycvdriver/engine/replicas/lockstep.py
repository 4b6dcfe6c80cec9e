"""Keeps the ordered stages of replicas on the same frames, and ends them all on the same one."""

import functools
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import IntArray
from pycvdriver.core.action.exchange import SharedWork
from pycvdriver.core.data.block import Block
from pycvdriver.engine.replicas.rendezvous import Rendezvous
from pycvdriver.errors import InputError, PycvdriverError, StoppedAtFrame, TrajectoryError

# Where replicas meet, in the order in which they get there from within a part of a block.
_EXCHANGE, _END_OF_PART, _START_OF_PART, _EXCHANGE_AT_END, _END_OF_REPLAY = range(5)


class OtherReplicaFailed(PycvdriverError):
    """Stops a replica on the frame where another one stopped. Only that one's reason is shown to the user."""

    def __init__(self) -> None:
        super().__init__("Another replica has stopped.")


class OtherReplicaEnded(OtherReplicaFailed, TrajectoryError):
    """No action has run past that frame, so the files that wait for the end of the run are still written."""


class Alone:
    """The part that a driver plays when it waits for no other replica."""

    def parts(self, cuts: Iterable[tuple[int, int]], block: Block) -> Iterable[tuple[int, int]]:
        """The ranges of the block's frames that the ordered stage takes in one go."""
        return cuts

    def end_part(self, part: Block, last: int) -> None:
        """Is called before the part is written. `last` is the frame on which an output ends the run, if one does."""

    def end_replay(self) -> None:
        """Under --resume, is called after the files have been checked, and before any is touched."""


class Lockstep:
    """What all the replicas of one run share. Their blocks hold the same frames, but may be cut at other places."""

    def __init__(self, replicas: int, threads: int, interrupted: threading.Event) -> None:
        self.replicas, self.rendezvous, self._interrupted = replicas, Rendezvous(replicas, threads), interrupted
        # The replica in which an output, such as COMMITTOR, has ended the run.
        self.ended_by: int | None = None

    def common_length(self, steps: dict[int, IntArray]) -> dict[int, Any]:
        """For each replica: how many frames they take next, or why they take none."""
        if self._interrupted.is_set():
            return {replica: KeyboardInterrupt() for replica in steps}
        if len(steps) < self.replicas:
            return {replica: (0, OtherReplicaEnded()) for replica in steps}
        length = min(map(len, steps.values()))
        same = np.array([own[:length] == steps[0][:length] for own in steps.values()])
        if same[:, 0].all():
            return dict.fromkeys(steps, (int(np.append(same.all(axis=0), False).argmin()), None))
        odd = TrajectoryError(
            f"Replica 0 is at step {steps[0][0]}. Replicas that exchange values must have the same steps; "
            "a --trajectory-stride above 0 numbers them alike."
        )
        first_odd = same[:, 0].argmin()
        return {replica: (0, odd if replica == first_odd else OtherReplicaEnded()) for replica in steps}

    def common_end(self, reached: dict[int, tuple[int, bool]]) -> dict[int, int]:
        """From how many frames each replica can write, and whether an output ends its run there, to the fewest."""
        length = min(frames for frames, _ in reached.values()) if len(reached) == self.replicas else 0
        self.ended_by = next((replica for replica, own in reached.items() if own == (length, True)), None)
        return dict.fromkeys(reached, length)

    def exchanged(self, work: SharedWork, brought: dict[int, Sequence[NDArray[Any]]]) -> dict[int, Any]:
        """Each replica's memory of the frames that all have reached. One that brought more frames stops after those."""
        frames = min(len(own[0]) for own in brought.values()) if len(brought) == self.replicas else 0
        memories: Sequence[Any] = [np.empty(0)] * self.replicas
        errors: dict[int, PycvdriverError] = {}
        try:
            if frames:
                memories = work(*(_stacked(arrays, frames) for arrays in zip(*brought.values(), strict=True)))
        except StoppedAtFrame as stop:
            memories, errors = stop.memory, {stop.replica: stop.error}
        except PycvdriverError as error:
            errors = {0: error}
        return {
            replica: memories[replica]
            if len(memories[replica]) == len(own[0])
            else StoppedAtFrame(errors.get(replica) or OtherReplicaFailed(), memories[replica])
            for replica, own in brought.items()
        }


def _stacked(arrays: Sequence[NDArray[Any]], frames: int) -> NDArray[Any]:
    for replica, own in enumerate(arrays):
        if own.shape[1:] != arrays[0].shape[1:]:
            raise InputError(
                f"Replica {replica} has {own[0].size} numbers to exchange, and this one {arrays[0][0].size}."
            )
    return np.stack([own[:frames] for own in arrays], axis=1)


class InStep(Alone):
    """One replica's side of a `Lockstep`."""

    def __init__(self, lockstep: Lockstep, replica: int) -> None:
        self._lockstep, self._meet = lockstep, functools.partial(lockstep.rendezvous.meet, replica)
        self._is_in_part = False

    def parts(self, cuts: Iterable[tuple[int, int]], block: Block) -> Iterator[tuple[int, int]]:
        for start, stop in cuts:
            while start < stop:
                length, error = self._meet((_START_OF_PART,), block.steps[start:stop], self._lockstep.common_length)
                if error:
                    block.fail_at(start, error)
                    return
                self._is_in_part = True
                yield start, start + length
                start += length

    def end_part(self, part: Block, last: int) -> None:
        own, self._is_in_part = min(last + 1, part.end), False
        length = self._meet((_END_OF_PART,), (own, last < part.end), self._lockstep.common_end)
        if length < own:
            part.fail_at(length, OtherReplicaFailed() if self._lockstep.ended_by is None else OtherReplicaEnded())

    def end_replay(self) -> None:
        if (
            self._meet((_END_OF_REPLAY,), None, lambda ready: dict.fromkeys(ready, len(ready)))
            < self._lockstep.replicas
        ):
            raise OtherReplicaFailed

    def exchange(self, number: int, work: SharedWork, *arrays: NDArray[Any]) -> NDArray[Any]:
        """`number` counts the input's exchanges."""
        point = _EXCHANGE if self._is_in_part else _EXCHANGE_AT_END, number
        memory: NDArray[Any] = self._meet(point, arrays, functools.partial(self._lockstep.exchanged, work))
        return memory
