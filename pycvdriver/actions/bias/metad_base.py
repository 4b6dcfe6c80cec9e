"""What METAD and PBMETAD share: they add hills to one or more sums, log them in files, and restart from those."""

import functools
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from pycvdriver.actions.bias.file_walkers import FileWalkers, UnreadHills
from pycvdriver.actions.bias.grid_files import outside_grid, read_bias_grid
from pycvdriver.actions.bias.hills_files import HillsFormat, NewHills, hills_in
from pycvdriver.actions.bias.metad_keywords import BiasGridKeywords, HillWidths
from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.action.exchange import Exchange
from pycvdriver.core.action.temperature import TEMP_DOC
from pycvdriver.core.bases.replayed_bias import Fault, Replay, ReplayedBias, WalkerFrames, memories
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import NumberFormat, Positive, PositiveCount, keyword, keyword_group
from pycvdriver.errors import InputError, located
from pycvdriver.formats.rows import Records
from pycvdriver.kernels.grids.layouts import Shapes
from pycvdriver.kernels.metad.replay_layouts import ReplayFrames, ReplayResults
from pycvdriver.tools.grids.hill_sums import HillSums, shapes_of


class Family(NamedTuple):
    """One sum of hills, with its files. METAD has one, over all its arguments."""

    # They give the sum its axes, and name the columns of its files.
    args: list[Value]
    # Beyond these ends, the sum is flat.
    interval: Sequence[float]
    file: str
    grid_rfile: str | None
    grid_wfile: str | None


@dataclass(kw_only=True)
class HillsReplay(Replay):
    # Counts the frames on which hills may be added; see `ReplayFrames`.
    turns: IntArray
    # The shapes of those hills: as Cholesky factors, (turns, walkers, hills of a turn, axes, axes), and for the kernel.
    factors: Array
    shapes: Shapes
    traces: Array
    heights: Array

    def for_kernel(self, rows: slice) -> tuple[ReplayFrames, ReplayResults]:
        frames = ReplayFrames(self.frames.x[rows], self.frames.steps[rows], self.frames.updates[rows], self.turns[rows])
        results = self.biases[rows], self.gradients[rows], self.traces[rows], self.logged[rows]
        return frames, ReplayResults(*results, self.heights)


class MetadBase(ReplayedBias[HillsReplay]):
    widths: HillWidths = keyword_group()
    pace: PositiveCount = keyword("PACE", "Add a hill on the steps that are multiples of this, but not on the first.")
    height: float | None = keyword("HEIGHT", "The height of a hill, before any tempering.", default=None)
    tau: Positive | None = keyword("TAU", "In place of HEIGHT: it is then kΔT × PACE × time step / TAU.", default=None)
    bias_factor: float | None = keyword("BIASFACTOR", "γ = (T + ΔT) / T, for well-tempered hills.", default=None)
    temperature: float = keyword("TEMP", TEMP_DOC, default=None)
    number_format: NumberFormat = keyword("FMT", "The printf format of the numbers of a hill.", default="%23.16g")
    grid: BiasGridKeywords = keyword_group()
    file_walkers: FileWalkers = keyword_group()

    per_walker: ClassVar[tuple[str, ...]] = ("SIGMA", "SIGMA_MIN", "SIGMA_MAX", "HEIGHT", "TAU", "TEMP")
    # The keywords of the grids to read and to write.
    grid_keywords: ClassVar[tuple[str, str]]
    # Whether a restart without its file of hills is an error, or only a warning.
    needs_restart_files: ClassVar[bool]
    # For each hill that a walker adds on its turn: its arguments, and the axes whose keywords it follows.
    hills: list[tuple[slice, slice]]
    # Only the leader has them.
    sums: HillSums

    def run_kernel(self, replay: HillsReplay, rows: slice) -> int:
        """Move through these of the frames. Returns the kernel's count of what was done."""
        raise NotImplementedError

    def set_up_hills(self, families: list[Family], least_pace: int, keeps_grids: bool = False) -> None:
        """Hills are added only on multiples of `least_pace`, and on none if it is 0."""
        self.families, self._least_pace = families, least_pace
        self.keywords.refuse_together("HEIGHT", "TAU")
        if self.bias_factor is not None and self.bias_factor < 1:
            name = "RECT" if self.given("RECT") else "BIASFACTOR"
            raise self.error(f"{name} must be at least 1.", name)
        # Files hold the heights of the hills that sum to minus the free energy.
        gamma = self.bias_factor or 1.0
        self.file_scale = gamma / (gamma - 1) if gamma > 1 else 1.0
        args = [arg for family in families for arg in family.args]
        self.widths.set_up(len(args), least_pace or self.pace)
        axes, d = self.grid.axes(args, self.widths.narrowest), len(families[0].args)
        self.grid_axes = [axes[start : start + d] for start in range(0, len(axes), d)]
        self.file_walkers.check()
        # By the name of a file of hills: what to read in its place on a restart.
        self._restart_files: dict[str, str] = {}
        self._grids_before_reading: list[bytes] = []
        for number in range(len(families)):
            self._add_files(number, keeps_grids)

    def first_height(self, tempering_energy: float) -> float:
        if self.tau is not None and not tempering_energy:
            raise self.error("TAU is for tempered hills, as with BIASFACTOR.", "TAU")
        if self.tau is not None:
            return tempering_energy / self.tau * self.options.step_length(self.units, "TAU") * self.pace
        if self.height is None:
            raise self.error(f"{self.name} needs HEIGHT= or TAU=.")
        return self.height

    def shared_settings(self) -> dict[str, object]:
        # Without GRID_BIN, a walker's SIGMA would give it a grid of its own.
        return super().shared_settings() | {"GRID_BIN": [[axis.bins for axis in own] for own in self.grid_axes]}

    # The files.

    def _add_files(self, number: int, keeps_grids: bool) -> None:
        family, by_files = self.families[number], self.file_walkers.count > 1
        paths = self.file_walkers.paths(family.file)
        own = paths[self.file_walkers.own]
        self.builder.files_read += [path for path in paths if path != own]
        if self.appends and not family.grid_rfile:
            self._restart_files |= {path: self.builder.to_read(path) for path in paths}
        layout = HillsFormat(family.args, family.interval, self.number_format, self.widths.is_adaptive, by_files)
        per_frame = layout.columns * self.walker_count * len(self.hills) * min(self.options.step_divisor / self.pace, 1)
        rows = functools.partial(self._records, number, layout)
        self.add_log_file(own, lambda: layout.header, rows, lambda: per_frame, is_shared=by_files)
        if family.grid_wfile:
            contents = functools.partial(self._grid_text, number)
            self.add_state_file(self.grid_keywords[1], family.grid_wfile, self.grid.stride, contents, keeps_grids)

    def new_hills(self, family: int, places: IntArray) -> NewHills:
        """Those that all walkers added to a family on these frames of `latest`."""
        latest, turns = self.latest, self.latest.turns[places]
        own = [i for i, (_, axes) in enumerate(self.hills) if axes.start == family]
        scales = np.array([walker.file_scale for walker in self.walkers])[:, None]
        centres = np.stack([latest.frames.x[places][:, :, self.hills[i][0]] for i in own], axis=2)
        arrays = centres, latest.heights[turns][:, :, own] * scales, latest.factors[turns][:, :, own]
        return NewHills(*(array.reshape(len(places), -1, *array.shape[3:]) for array in arrays))

    def _records(self, family: int, layout: HillsFormat, places: IntArray) -> Records:
        return layout.records(self.latest.frames.times[places], self.new_hills(family, places), self.file_bias_factor)

    @property
    def file_bias_factor(self) -> float:
        """What the column `biasf` says."""
        return self.bias_factor or 1.0

    def _grid_text(self, family: int) -> bytes:
        if self._grids_before_reading:
            return self._grids_before_reading[family]
        return self.sums.grid_file(family, f"{self.label}.bias")

    # The start of a run.

    def make_sums(self, copies: int) -> None:
        """That many times over, a sum for each family."""
        intervals = [family.interval for family in self.families] * copies
        if not self.grid_axes:
            domains = [[arg.domain for arg in family.args] for family in self.families]
            self.sums = HillSums.as_lists(domains * copies, intervals)
            return
        with located(self.where("GRID_MIN")):
            self.sums = HillSums.on_grids(self.grid_axes * copies, intervals, not self.grid.no_spline, self.grid.sparse)
            if self.grid.stride:
                self.sums.require_room_to_write()

    @property
    def sources(self) -> list[str | None]:
        """The files that this walker starts from."""
        hills = map(self.options.replica.to_read, self._restart_files)
        return [*(family.grid_rfile for family in self.families), *hills]

    def load(self, first_sum: int) -> None:
        """Put what this walker starts from into the leader's sums, from this one on."""
        for number, family in enumerate(self.families):
            if family.grid_rfile:
                self._read_grid(first_sum + number, family.grid_rfile, family.args)
            for walker, path in enumerate(self.file_walkers.paths(family.file)):
                if path in self._restart_files:
                    self._restart_from(first_sum + number, path, family.args)
                elif not self.file_walkers.writer_of(path):
                    self.file_walkers.read_outsider(number, walker, path)

    def _read_grid(self, which: int, path: str, args: Sequence[Value]) -> None:
        sums, word = self.leader.sums, self.grid_keywords[0]
        with located(self.where(word)):
            grid = read_bias_grid(path, args, f"{self.label}.bias")
        for found, own in zip(grid.axes, sums.grids[which], strict=True):
            if found.bins != own.bins or not np.allclose(found[3:5], own[3:5], rtol=0, atol=1e-4 * own.spacing):
                found_text = f"{found.bins} bins from {found.low_text} to {found.high_text}"
                raise self.error(f"{path} has {found_text} along {own.name}, unlike the GRID_ keywords.", word)
        sums.table(which)[:] = grid.table
        if self.grid.sparse:
            sums.arrays.touched[which, : len(grid.present)] = grid.present

    def _restart_from(self, which: int, name: str, args: Sequence[Value]) -> None:
        # Under --resume, only the replica that writes the file knows what it held at first.
        writer = (
            self.leader
            if self.sources == self.leader.sources and self.walkers_mpi
            else self.file_walkers.writer_of(name)
        )
        path, differs = (writer or self)._restart_files.get(name, self._restart_files[name]), False
        if not self.needs_restart_files and not os.path.exists(path):
            self.warn(f"There is no {path} to restart from, so it adds no hill.", "FILE")
            return
        with located(self.where("FILE"), "Cannot restart: "):
            for hills in hills_in(path, args):
                differs |= not np.allclose(np.maximum(hills.bias_factors, 1), self.bias_factor or 1, rtol=1e-3)
                self.leader.sums.add(which, hills.centres, hills.heights / self.file_scale, hills.factors)
        # Walkers that differ in their bias factors are meant to scale each other's hills.
        if differs and not self.walker and self.file_walkers.count == 1:
            self.warn(f"{name} has another bias factor. As in PLUMED, its heights are scaled by this input's.")

    def make_exchange(self) -> Exchange | None:
        if self.file_walkers.count == 1 or not self.options.replica.count:
            return super().make_exchange()
        shared = self.shared_settings()
        same = {name: shared[name] for name in ("ARG", "ADAPTIVE", "PF") if name in shared}
        return Exchange(self, "WALKERS_N", self.file_walkers.join, **same)

    # The replay.

    def advance_replicas(
        self, steps: IntArray, times: Array, updates: BoolArray, x: Array, extra: Array
    ) -> list[IntArray]:
        if self.file_walkers.count == 1:
            return super().advance_replicas(steps, times, updates, x, extra)
        # Each walker by files has a bias of its own.
        frames = [
            peer.walker_frames(steps[:, r], times[:, r], updates[:, r], x[:, r : r + 1], extra[:, r : r + 1])
            for r, peer in enumerate(self.file_walkers.peers)
        ]
        return memories(len(steps), len(frames), self.file_walkers.replay_all(frames))

    def add_read_hills(self, frame: int, read: Sequence[UnreadHills]) -> None:
        """Those of other walkers, at the end of this frame of `latest`."""
        if self.grid.stride and self.latest.frames.steps[frame] % self.grid.stride == 0:
            # PLUMED writes its grid before it reads.
            self._grids_before_reading = [self._grid_text(number) for number in range(len(self.families))]
        for hills in read:
            self.sums.add(hills.family, hills.centres, hills.heights / self.file_scale, hills.factors)

    def replay(self, frames: WalkerFrames) -> HillsReplay:
        replay = self.new_replay(frames)
        replay.fault = self.run(replay, slice(0, len(frames.steps)))
        return replay

    def new_replay(self, frames: WalkerFrames) -> HillsReplay:
        """With the shapes of the hills that these frames may add, and room for the results."""
        self._grids_before_reading = []
        has_turn = np.zeros(len(frames.steps), bool)
        if self._least_pace:
            has_turn = frames.updates & ~frames.is_first & (frames.steps % math.lcm(self._least_pace, self.stride) == 0)
        own_factors = (
            walker.widths.factors(frames.x[:, w], frames.extra[:, w], frames.updates, has_turn, self.hills)
            for w, walker in enumerate(self.walkers)
        )
        factors, size = np.stack(list(own_factors), axis=1), frames.x.shape[:2]
        return HillsReplay(
            frames=frames,
            biases=np.zeros(size),
            gradients=np.zeros(frames.x.shape),
            components=[],
            logged=np.zeros(size[0], bool),
            turns=np.where(has_turn, np.cumsum(has_turn) - 1, -1),
            factors=factors,
            shapes=shapes_of(factors.reshape(-1, *factors.shape[3:])),
            traces=np.empty((*size, len(self.hills), self.sums.trace_size)),
            heights=np.zeros(factors.shape[:3]),
        )

    def run(self, replay: HillsReplay, rows: slice) -> Fault | None:
        self.sums.reserve(replay.shapes)
        frames, walker = divmod(self.run_kernel(replay, rows), len(self.walkers))
        if (frame := rows.start + frames) == rows.stop:
            return None
        return Fault(frame, walker, self.walkers[walker]._why_not(replay.frames.x[frame, walker]))

    def _why_not(self, x: Array) -> InputError:
        """Why this walker has no bias, or no valid hill, at x."""
        for arg, own in zip(self.args, x, strict=True):
            if not np.isfinite(own):
                return InputError(f"{arg.name} is {own}.")
        for own, axes in self.hills if self.grid_axes else ():
            pairs = zip(self.grid_axes[axes.start], self.args[own], strict=True)
            if error := outside_grid([axis._replace(name=arg.name) for axis, arg in pairs], x[own]):
                return error
        adaptive, fixed = "Its adaptive width may be 0: set SIGMA_MIN.", "Check TARGET and the tempering."
        return InputError(f"The hill of this frame is not finite. {adaptive if self.widths.is_adaptive else fixed}")
