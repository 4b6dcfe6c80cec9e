import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.opes.base import Opes, OpesReplay, Period
from pycvdriver.actions.opes.expansions import ExpansionVariables, Label, States, check_count
from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.replayed_bias import Fault, WalkerFrames, settings_of
from pycvdriver.core.input.keywords import PositiveCount, keyword
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.opes_files import Section, header, read_sections
from pycvdriver.kernels.opes.layouts import EXPANDED_TOTALS, Expansion, Totals

_PREFIX = "DeltaF_"


@dataclass
class _FreeEnergies:
    """What OPES_EXPANDED has learnt."""

    totals: Totals
    # That of each walker.
    work: Array
    # The arguments on the unbiased frames at the start: (frames, walkers, arguments).
    observed: Array
    # The rest is empty until the observations are complete.
    expansion: Expansion | None = None
    labels: list[Label] = field(default_factory=list)
    # ΔF of each state.
    values: Array = field(default_factory=lambda: np.empty(0))

    def copy(self) -> "_FreeEnergies":
        return replace(self, totals=self.totals.copy(), work=self.work.copy(), values=self.values.copy())


@action("OPES_EXPANDED")
class OpesExpanded(Opes[_FreeEnergies]):
    """A bias that samples many states at once, and learns their free energies as it goes.

        V = -kT log(mean over states of exp(-Δu + ΔF / kT))

    The arguments are all the values of one or more ECV_ actions. They define the states, and Δu: a state's energy less
    that of the simulation, each in its own kT. Several give every combination of their states. The free energies
    ΔF = -kT log(mean of exp(-Δu)) are averaged over one frame every PACE steps, weighted by exp(V / kT), and over all
    replicas with WALKERS_MPI. V and ΔF are in the unit of energy. V is 0 until the observations are complete.
    The method is that of Invernizzi, Piaggi and Parrinello, Phys. Rev. X 10, 041034 (2020).

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    ecv: ECV_UMBRELLAS_LINE ARG=phi TEMP=300 CV_MIN=-pi CV_MAX=pi SIGMA=0.5
    opes: OPES_EXPANDED ARG=ecv.* PACE=500
    PRINT ARG=phi,opes.bias FILE=COLVAR
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "bias": "The energy, before this frame's update.",
        "work": "With CALC_WORK: the sum of the changes that updates made to the bias, since the run began.",
    }

    observations: PositiveCount = keyword(
        "OBSERVATION_STEPS", "The number of unbiased frames, one every PACE steps, for the first estimate.", default=100
    )
    path: str = keyword("FILE", "The file that lists the estimates of ΔF.", default="DELTAFS")
    print_stride: Period = keyword("PRINT_STRIDE", "Write to FILE after this many updates.", default=100)

    def set_up_method(self) -> None:
        self._parts = self._expansions()
        self._kt = self._parts[0][0].kt
        if any(abs(part.kt - self._kt) >= 1e-4 for part, _ in self._parts):
            raise self.error("All the ECV_ actions must have the same TEMP.", "ARG")
        if self.calc_work:
            self.add_updated_value("work")
        self._likely_states = math.prod(part.likely_count() for part, _ in self._parts)

    def shared_settings(self) -> dict[str, object]:
        return super().shared_settings() | {"ECV_ actions": [(part.name, settings_of(part)) for part, _ in self._parts]}

    def new_state(self) -> _FreeEnergies:
        walkers = self.walker_count
        return _FreeEnergies(np.zeros(1, EXPANDED_TOTALS), np.zeros(walkers), np.empty((0, walkers, len(self.args))))

    def _expansions(self) -> list[tuple[ExpansionVariables, slice]]:
        """Each ECV_ action, and the arguments that are its values."""
        parts: dict[ExpansionVariables, slice] = {}
        start = 0
        while start < len(self.args):
            part = self.builder.makers.get(self.args[start])
            if not isinstance(part, ExpansionVariables):
                raise self.error(f"{self.args[start].name} does not come from an ECV_ action.", "ARG")
            columns = slice(start, start + len(part.values))
            if self.args[columns] != part.values or part in parts:
                raise self.error(f"ARG needs each value of {part.label} once and in order: {part.label}.*.", "ARG")
            parts[part], start = columns, columns.stop
        return list(parts.items())

    def _combine(self, state: _FreeEnergies, sets: list[States]) -> Expansion:
        """Every combination of one state from each set; the last set varies fastest."""
        counts = [len(states.labels) for states in sets]
        check_count(math.prod(counts))
        choices = np.unravel_index(np.arange(math.prod(counts)), counts)
        tables = ([table[:, chosen] for table in states[1:]] for states, chosen in zip(sets, choices, strict=True))
        slopes, centres, inverse_widths = (np.vstack(rows).copy("C") for rows in zip(*tables, strict=True))
        periods = np.array([arg.domain.period if arg.domain else 0.0 for arg in self.args])
        lower_half = np.array([part.lower_half for part, _ in self._parts for _ in part.values])
        state.labels = [sum(labels, ()) for labels in itertools.product(*(states.labels for states in sets))]
        state.expansion = Expansion(slopes, centres, inverse_widths, periods, lower_half)
        return state.expansion

    def _make_first_estimate(self, state: _FreeEnergies) -> None:
        if not np.isfinite(state.observed).all():
            raise InputError("An argument was NaN or infinite on an observed frame.")
        observed = state.observed.transpose(1, 0, 2).reshape(-1, len(self.args)).copy()
        expansion = self._combine(state, [part.states_for(observed[:, columns]) for part, columns in self._parts])
        caps = np.array([part.cap for part, _ in self._parts for _ in part.values])
        state.values = kernels.opes.expanded.first_estimate(expansion, observed, caps, self._kt)
        # All the observations of a walker together count as one frame.
        state.totals["counter"] = self.walker_count

    def advance_state(self, state: _FreeEnergies, frames: WalkerFrames) -> OpesReplay:
        x, may_start_at_once = frames.x, state.expansion is None and self.observations == 1
        active = frames.updates & (may_start_at_once | ~frames.is_first)
        learns, work = active & (frames.steps % self.pace == 0), np.tile(state.work, (len(x) + 1, 1))
        replay = OpesReplay(
            frames=frames,
            biases=np.zeros(x.shape[:2]),
            gradients=np.zeros_like(x),
            components=[work[1:], work[:-1]] if self.calc_work else [],
            logged=np.zeros(len(x), bool),
            rows=np.empty((0, 1, 0)),
            may_write_state=bool(active[-1]),
        )
        start = self._observe(state, learns, replay) if state.expansion is None else 0
        if state.expansion is None:
            return replay
        rest, first_rows = slice(start, None), [np.append(0.0, state.values)] if start else []
        earlier_updates = state.totals["counter"][0] // self.walker_count - 1
        logged = replay.logged[rest] = learns[rest] & (
            (earlier_updates + np.cumsum(learns[rest])) % self.print_stride == 0
        )
        rows = np.empty((np.count_nonzero(logged), 1 + len(state.values)))
        memory = state.expansion, state.totals, state.values, state.work
        results = replay.biases[rest], replay.gradients[rest], work[1:][rest], rows
        kernels.opes.expanded.replay(*memory, self._kt, self.calc_work, x[rest], learns[rest], logged, *results)
        replay.rows = np.vstack([*first_rows, rows])[:, None]
        return replay

    def _observe(self, state: _FreeEnergies, learns: BoolArray, replay: OpesReplay) -> int:
        """Collect unbiased frames, and make the first estimate if they suffice. Returns the frame after the last."""
        taken = np.flatnonzero(learns)[: self.observations - len(state.observed)]
        state.observed = np.concatenate([state.observed, replay.frames.x[taken]])
        replay.may_write_state &= len(learns) - 1 not in taken
        if len(state.observed) < self.observations:
            return len(learns)
        try:
            self._make_first_estimate(state)
            replay.logged[taken[-1]] = True
        except InputError as error:
            replay.fault = Fault(int(taken[-1]), int(np.isfinite(state.observed).all(axis=(0, 2)).argmin()), error)
        return int(taken[-1]) + 1

    def restart_from_log(self, path: str) -> None:
        """The file does not count the updates. Each row but the first stands for PRINT_STRIDE of them."""
        state = self.state
        fields: list[str] = []
        for section in read_sections(path, may_be_cut=True):
            now, _, location = section.header
            if now[:2] != ["time", "rct"] or len(now) < 3:
                raise InputError(f"Expected the fields time, rct and {_PREFIX}..., as in a DELTAFS file.", location)
            if fields and now != fields:
                raise InputError("The fields here differ from those of the first header.", location)
            state.totals["counter"] += section.count("print_stride") * (len(section.rows) - (not fields))
            fields = now
        self._restore_states(state, [name.removeprefix(_PREFIX) for name in fields[2:]], location)
        row = Section(section.header, section.rows[-1:]).numbers(range(1, len(fields)))[0]
        state.totals["counter"] = (state.totals["counter"] + 1) * self.walker_count
        state.totals["rct"], state.values = row[0], row[1:].copy()

    def restart_from_state(self, section: Section) -> None:
        state, (fields, _, location) = self.state, section.header
        *words, last = section.places([*(arg.name for arg in self.args), "DeltaF"])
        if len(fields) != len(words) + 1:
            raise InputError(f"Expected only the arguments of {self.label}, and DeltaF.", location)
        self._restore_states(state, ["_".join(label) for label in section.words(words)], location)
        state.values = section.numbers([last]).ravel()
        state.totals["rct"], state.totals["counter"] = section.number("rct"), section.count("counter")

    def _restore_states(self, state: _FreeEnergies, names: list[str], location: Location) -> None:
        """Make the states that a file names, and check that the input would give the same."""
        pattern = re.compile("_".join(f"({part.word_pattern()})" for part, _ in self._parts for _ in part.values))
        labels: list[Label] = [match.groups() for name in names if (match := pattern.fullmatch(name))]
        if len(labels) != len(names):
            raise InputError(f"The states in this file are not those of the arguments of {self.label}.", location)
        self._combine(state, [part.states_like([label[columns] for label in labels]) for part, columns in self._parts])
        if len(state.labels) != len(labels):
            raise InputError(f"This file has {len(labels)} states, and the input has {len(state.labels)}.", location)
        for name, found, wanted in zip(names, labels, state.labels, strict=True):
            if not _same_state(found, wanted):
                raise InputError(f"This file has the state {name} where the input has {'_'.join(wanted)}.", location)
        state.labels = labels

    def log_header(self) -> str:
        fields = ["time", "rct", *(_PREFIX + "_".join(label) for label in self.state.labels)]
        return header(fields, {"print_stride": self.print_stride}, self.number_format)

    def numbers_logged_per_step(self) -> float:
        return self._likely_states / (self.pace * self.print_stride)

    def state_text(self, time: float) -> str:
        if (state := self.state).expansion is None:
            return ""
        constants = {"time": time, "counter": state.totals["counter"].item(), "rct": state.totals["rct"].item()}
        rows = (
            f"  {'  '.join(label)} {self.number_format % value}\n"
            for label, value in zip(state.labels, state.values.tolist(), strict=True)
        )
        return header([*(arg.name for arg in self.args), "DeltaF"], constants, self.number_format) + "".join(rows)


def _same_state(first: Sequence[str], second: Sequence[str]) -> bool:
    """Another machine may round the sixth digit, or a zero, differently."""
    try:
        pairs = zip(first, second, strict=True)
        return all(a == b or math.isclose(float(a), float(b), rel_tol=1.1e-5, abs_tol=1e-14) for a, b in pairs)
    except ValueError:
        return False
