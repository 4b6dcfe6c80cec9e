"""Multiple walkers by files: each writes its own HILLS.N, and reads those of the others every few steps.

The file of a walker that is not part of this run is read once. Under --multi the replicas run in step and hand each
other their new hills, so each finds what it would in the files if all walkers were equally fast.
"""

import functools
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pycvdriver.actions.bias.hills_files import hills_in
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import KeywordGroup
from pycvdriver.core.bases.replayed_bias import Fault, WalkerFrames
from pycvdriver.core.input.keywords import Count, PositiveCount, keyword
from pycvdriver.errors import located

if TYPE_CHECKING:
    from pycvdriver.actions.bias.metad_base import MetadBase


class UnreadHills(NamedTuple):
    """Hills in another walker's file that this walker has yet to read, with their heights as the file has them."""

    walker: int
    family: int
    centres: Array
    heights: Array
    factors: Array


class FileWalkers(KeywordGroup):
    count: PositiveCount = keyword(
        "WALKERS_N", "The number of walkers that share hills through the files FILE.0, FILE.1 and so on.", default=1
    )
    own: Count = keyword("WALKERS_ID", "The number of this walker, from 0: it writes that file.", default=0)
    folder: str = keyword("WALKERS_DIR", "The folder of those files, or of FILE with WALKERS_MPI.", default="")
    stride: PositiveCount = keyword("WALKERS_RSTRIDE", "Read the others' new hills on the multiples of this.", 1)

    def __init__(self, owner: "MetadBase") -> None:
        super().__init__(owner)
        self._bias = owner
        # The same action in every replica.
        self.peers = [owner]
        self._unread: list[UnreadHills] = []
        self._has_read = False

    def check(self) -> None:
        if self.own >= self.count:
            raise self.owner.error(f"WALKERS_ID must be below WALKERS_N, which is {self.count}.", "WALKERS_ID")
        if self.count > 1 and self._bias.walkers_mpi:
            raise self.owner.error("WALKERS_N and WALKERS_MPI cannot be used together.", "WALKERS_MPI")
        if self.folder and self.count == 1 and not self._bias.walkers_mpi:
            self.owner.note("As in PLUMED, WALKERS_DIR has no effect without WALKERS_N or WALKERS_MPI.")
            self.folder = ""

    def paths(self, name: str) -> list[str]:
        """That of each walker's hills."""
        path = f"{self.folder.rstrip(os.sep)}{os.sep}{name}" if self.folder else name
        return [f"{path}.{walker}" for walker in range(self.count)] if self.count > 1 else [path]

    @functools.cached_property
    def _written(self) -> list[str]:
        """The real path of this walker's file, for each family."""
        return [os.path.realpath(self.paths(family.file)[self.own]) for family in self._bias.families]

    @functools.cached_property
    def _walker_numbers(self) -> dict[str, int]:
        """By the real path of each file that this walker reads: the number of the walker that writes it."""
        paths = (self.paths(family.file) for family in self._bias.families)
        return {os.path.realpath(path): walker for own in paths for walker, path in enumerate(own)}

    def writer_of(self, path: str) -> "MetadBase | None":
        """The walker of this run that writes a file, if any does."""
        real = os.path.realpath(path)
        return next((peer for peer in self.peers if real in peer.file_walkers._written), None)

    def join(self, peers: list["MetadBase"]) -> None:
        for replica, peer in enumerate(peers):
            peer.file_walkers.peers, peer.walkers = peers, [peer]
            for path in peer.file_walkers._written:
                if (first := peer.file_walkers.writer_of(path)) and first is not peer:
                    raise peer.error(
                        f"Replicas {peers.index(first)} and {replica} would both write {os.path.relpath(path)}. "
                        "Give each its own number, as in WALKERS_ID=@replicas:0,1.",
                        "WALKERS_ID",
                    )
        for peer in peers:
            peer.start()

    def read_outsider(self, family: int, walker: int, path: str) -> None:
        """The hills of a walker that is not part of this run wait for the first multiple of WALKERS_RSTRIDE."""
        bias = self._bias
        if not os.path.exists(path):
            bias.note(f"There is no {path}, so walker {walker} adds no hill.")
            return
        with located(bias.where("WALKERS_N")):
            found = list(hills_in(path, bias.families[family].args))
        self._unread += [UnreadHills(walker, family, hills.centres, hills.heights, hills.factors) for hills in found]
        count = sum(len(hills.heights) for hills in found)
        bias.note(
            f"As in PLUMED, the {count:,} hills of {path} all count from the first reading, whatever their times."
        )
        if count and bias.appends:
            bias.warn(f"The hills of {path} are added to the grid of this restart, which may hold them.", "WALKERS_N")

    def replay_all(self, frames: Sequence[WalkerFrames]) -> Fault | None:
        """Move each peer's bias through its frames. They all pause wherever one may have new hills to read."""
        for peer, own in zip(self.peers, frames, strict=True):
            peer.latest = peer.new_replay(own)
        walkers = [peer.file_walkers for peer in self.peers]
        readings, start = [walker._frames_with_news() for walker in walkers], 0
        for stop in sorted({len(frames[0].steps), *(frame + 1 for own in readings for frame in own)}):
            faults = (peer.run(peer.latest, slice(start, stop)) for peer in self.peers)
            if found := [fault._replace(walker=replica) for replica, fault in enumerate(faults) if fault]:
                return min(found, key=lambda fault: fault.frame)
            for walker in walkers if len(walkers) > 1 else ():
                walker._hand_over(start + np.flatnonzero(walker._bias.latest.logged[start:stop]))
            for walker, own_readings in zip(walkers, readings, strict=True):
                if stop - 1 in own_readings:
                    walker._read(stop - 1)
            start = stop
        return None

    def _frames_with_news(self) -> set[int]:
        """Of the frames on which this walker reads: the first, and the first after each hill that another may add."""
        frames = self._bias.latest.frames
        reading = np.flatnonzero(frames.updates & (frames.steps % self.stride == 0))
        turns = (np.flatnonzero(peer.latest.turns >= 0) for peer in self.peers if peer is not self._bias)
        next_reading = np.searchsorted(reading, np.concatenate([[0], *turns]))
        return set(reading[next_reading[next_reading < len(reading)]].tolist())

    def _hand_over(self, places: IntArray) -> None:
        """Give the hills that this walker added on these frames to the peers that read its files."""
        for family, path in enumerate(self._written) if len(places) else ():
            hills = [own.reshape(-1, *own.shape[2:]) for own in self._bias.new_hills(family, places)]
            for reader in (peer.file_walkers for peer in self.peers if peer is not self._bias):
                if path in reader._walker_numbers:
                    reader._unread.append(UnreadHills(reader._walker_numbers[path], family, *hills))

    def _read(self, frame: int) -> None:
        if self._unread or not self._has_read:
            # One file after another, as PLUMED does.
            self._bias.add_read_hills(frame, sorted(self._unread, key=lambda hills: hills.walker))
            self._unread, self._has_read = [], True
