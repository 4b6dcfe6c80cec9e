import math
from collections.abc import Sequence
from contextlib import closing
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.bias.file_walkers import UnreadHills
from pycvdriver.actions.bias.grid_files import BiasGrid, outside_grid, read_bias_grid
from pycvdriver.actions.bias.metad_base import Family, HillsReplay, MetadBase
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import thermal_energy
from pycvdriver.core.bases.bias import Field
from pycvdriver.core.bases.replayed_bias import WalkerFrames
from pycvdriver.core.input.keywords import Count, Positive, PositiveCount, ReplicaFile, flag, keyword, numbered
from pycvdriver.errors import InputError, located
from pycvdriver.formats.colvar import ColvarReader
from pycvdriver.kernels.grids.layouts import CUTOFF
from pycvdriver.kernels.metad import replay_layouts as layout
from pycvdriver.kernels.metad.replay_layouts import Components, MetadRules, MetadState, Pacing, Walkers
from pycvdriver.tools.grids.hill_sums import EVERYWHERE

_NEED_KT = ("BIASFACTOR", "RECT", "DAMPFACTOR", "TTBIASFACTOR", "TARGET", "ACCELERATION", "CALC_RCT")
_NEED_GRID = (
    "GRID_WFILE",
    "GRID_RFILE",
    "CALC_RCT",
    "DAMPFACTOR",
    "CALC_MAX_BIAS",
    "CALC_TRANSITION_BIAS",
    "TTBIASFACTOR",
)
# The other components show a frame's hill at once.
_SET_BEFORE_UPDATE = ("work", "acc")
# Where the state keeps each component.
_SLOTS = {
    "nlker": layout.LISTED,
    "nlsteps": layout.LIST_AGE,
    "rct": layout.RCT,
    "work": layout.WORK,
    "acc": layout.ACCELERATION,
    "maxbias": layout.MAX_BIAS,
    "transbias": layout.BARRIER,
    "pace": layout.PACE,
}


@action("METAD")
class Metad(MetadBase):
    """Metadynamics, replayed: every PACE steps, the bias gains a Gaussian hill at the arguments s.

        V(s) = Σ h exp(-Σᵢ (sᵢ - cᵢ)² / 2σᵢ²), summed over the hills, which have the centres c

    The height h is HEIGHT, an energy. With BIASFACTOR γ it is HEIGHT exp(-V(c) / ((γ - 1) kT)), and FILE lists
    h γ / (γ - 1). SIGMA gives σ, in the units of the arguments. A hill is shifted and stretched so that it ends 3.54
    widths from its centre. CALC_RCT gives c(t) = kT log(Σ exp(γ V / ((γ - 1) kT)) / Σ exp(V / ((γ - 1) kT))), with
    sums over the grid; exp((V - c(t)) / kT) is then the weight of a frame.

    RESTART first reads the hills of FILE, or the grid of GRID_RFILE; with a PACE that is never reached, that gives the
    final bias of a run. With WALKERS_MPI, the replicas of `--multi` all add their hills to one bias.

    The methods are those of Laio and Parrinello, PNAS 99, 12562 (2002); Barducci, Bussi and Parrinello, Phys. Rev.
    Lett. 100, 020603 (2008) for BIASFACTOR; Tiwary and Parrinello, J. Phys. Chem. B 119, 736 (2015) for c(t);
    Raiteri et al., J. Phys. Chem. B 110, 3533 (2006) for walkers; and Gil-Ley and Bussi, J. Chem. Theory Comput. 11,
    1077 (2015) for RECT.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    d: DISTANCE ATOMS=1,10
    metad: METAD ...
      ARG=phi,d SIGMA=0.3,0.1 HEIGHT=1.2 PACE=500 BIASFACTOR=10 TEMP=300
      GRID_MIN=-pi,0 GRID_MAX=pi,3 CALC_RCT
    ...
    PRINT ARG=phi,d,metad.* FILE=COLVAR
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "bias": "The energy, before this frame's hill.",
        "rbias, rct": "With CALC_RCT: the bias less c(t), and c(t).",
        "work": "With CALC_WORK: the sum of the changes that hills made to the bias.",
        "acc": "With ACCELERATION: the mean of exp(V / kT).",
        "maxbias": "With CALC_MAX_BIAS: the highest point of the grid.",
        "transbias": "With CALC_TRANSITION_BIAS: the highest level of the bias at which the wells are still joined.",
        "pace": "With FREQUENCY_ADAPTIVE: the present PACE.",
        "nlker, nlsteps": "With NLIST: the number of hills in the list, and the frames that the previous list lasted.",
    }

    path: str = keyword("FILE", "The file that lists the hills.", default="HILLS")
    interval: list[float] = keyword("INTERVAL", "For one argument: the bias is flat outside these two ends.", [])
    replica_factors: list[float] = keyword(
        "RECT", "In place of BIASFACTOR: one for each replica of --multi.", default=[]
    )
    damping: Positive | None = keyword("DAMPFACTOR", "Lower hills by exp(-max(V) / (kT DAMPFACTOR)).", default=None)
    transition_factor: float | None = keyword("TTBIASFACTOR", "γ for tempering by `transbias`.", default=None)
    threshold: float = keyword("TTBIASTHRESHOLD", "That tempering starts above this bias.", default=0.0)
    alpha: float = keyword("TTALPHA", "Its exponent of decay, above 0 and up to 1.", default=1.0)
    wells: list[list[float]] = numbered("TRANSITIONWELL", "A point for each well.", default=[])
    target_path: str | None = keyword("TARGET", "A grid of energies f; hills are multiplied by exp(f / kT).", None)
    grid_wfile: str | None = keyword("GRID_WFILE", "Write the grid to this file.", default=None)
    grid_rfile: ReplicaFile | None = keyword(
        "GRID_RFILE", "Start from this grid. A RESTART then reads no hills.", default=None
    )
    store_grids: bool = flag("STORE_GRIDS", "Append each grid to GRID_WFILE. GRID_RFILE takes the last.")
    calc_rct: bool = flag("CALC_RCT", "Add the values `rbias` and `rct`.")
    rct_stride: PositiveCount = keyword("RCT_USTRIDE", "Renew c(t) after this many hills.", default=1)
    calc_work: bool = flag("CALC_WORK", "Add the value `work`.")
    calc_max: bool = flag("CALC_MAX_BIAS", "Add the value `maxbias`.")
    calc_transition: bool = flag("CALC_TRANSITION_BIAS", "Add the value `transbias`.")
    acceleration: bool = flag("ACCELERATION", "Add the value `acc`.")
    acceleration_path: ReplicaFile | None = keyword(
        "ACCELERATION_RFILE", "Start from the last `acc` of this COLVAR.", None
    )
    adaptive_pace: bool = flag("FREQUENCY_ADAPTIVE", "Multiply PACE by about `acc` / FA_MIN_ACCELERATION.")
    pace_stride: Count = keyword("FA_UPDATE_FREQUENCY", "Renew it on these steps; by default, PACE.", default=0)
    slowest: Count = keyword("FA_MAX_PACE", "The largest PACE; 0 is no limit.", default=0)
    min_acceleration: Positive = keyword("FA_MIN_ACCELERATION", "Where PACE starts to grow.", default=1.0)
    nlist: bool = flag("NLIST", "Without a grid: sum only the hills in a neighbour list.")
    nlist_parameters: list[Positive] = keyword(
        "NLIST_PARAMETERS", "The list's reach, and the squared drift that renews it, in variances.", default=[6.0, 0.5]
    )
    flying: bool = flag(
        "FLYING_GAUSSIAN", "With WALKERS_MPI: the walkers' new hills replace the old, and FILE stays empty."
    )

    per_walker = (
        *MetadBase.per_walker,
        *("BIASFACTOR", "RECT", "DAMPFACTOR", "TTBIASTHRESHOLD", "TTALPHA", "GRID_RFILE", "ACCELERATION_RFILE"),
    )
    grid_keywords, needs_restart_files = ("GRID_RFILE", "GRID_WFILE"), True

    def prepare(self) -> None:
        self.keywords.refuse_together("BIASFACTOR", "RECT")
        gamma = self._rect_factor() if self.replica_factors else self.bias_factor
        self.bias_factor, self.hills = None if gamma == -1 else gamma, [(slice(0, None), slice(0, None))]
        self._check_options()
        family = Family(self.args, self.interval or EVERYWHERE, self.path, self.grid_rfile, self.grid_wfile)
        self.set_up_hills([family], math.gcd(self.pace, self.slowest), self.store_grids)
        if self.flying and self.grid_axes:
            self.warn(
                "As in PLUMED, no hill is removed from a grid. FLYING_GAUSSIAN is meant to have none.", "GRID_MIN"
            )
        self._walker, self._rules, self._target = self._own_settings(), self._make_rules(), self._read_target()
        self._add_values()

    def _rect_factor(self) -> float:
        replica, count = self.options.replica, len(self.replica_factors)
        if (replica.number or 0) >= count:
            raise self.error(f"RECT needs a bias factor for each replica, and has {count}.", "RECT")
        if replica.number is None and count > 1:
            self.note(f"Without --multi, RECT gives the bias factor of replica 0: {self.replica_factors[0]:g}.")
        return self.replica_factors[replica.number or 0]

    @property
    def file_bias_factor(self) -> float:
        return self.bias_factor or -1.0

    def _check_options(self) -> None:
        self.keywords.require_for("GRID_MIN", *_NEED_GRID)
        self.keywords.require_together("GRID_WFILE", "GRID_WSTRIDE")
        self.keywords.require_for("TTBIASFACTOR", "TTBIASTHRESHOLD", "TTALPHA")
        self.keywords.require_for("TRANSITIONWELL", "TTBIASFACTOR", "CALC_TRANSITION_BIAS")
        self.keywords.require_for("ACCELERATION", "ACCELERATION_RFILE", "FREQUENCY_ADAPTIVE")
        self.keywords.require_for("FREQUENCY_ADAPTIVE", "FA_UPDATE_FREQUENCY", "FA_MAX_PACE", "FA_MIN_ACCELERATION")
        self.keywords.require_for("WALKERS_MPI", "FLYING_GAUSSIAN")
        self.keywords.refuse_together("NLIST", "GRID_MIN")
        self.calc_transition |= self.transition_factor is not None
        ends, (reach, *slack) = self.interval, self.nlist_parameters
        problems = {
            "INTERVAL needs a low and a high end, and one argument that is not periodic.": bool(ends)
            and (len(ends) != 2 or ends[0] > ends[1] or len(self.args) > 1 or bool(self.args[0].domain)),
            "NLIST_PARAMETERS takes a,b with a > 1 and b <= 1.16 - 1/sqrt(a/2).": len(slack) != 1
            or not (reach > 1 and slack[0] <= 1.16 - 1 / math.sqrt(reach / 2)),
            "TTBIASFACTOR cannot be 1.": self.transition_factor == 1,
            "TTBIASTHRESHOLD cannot be negative.": self.threshold < 0,
            "TTALPHA must be above 0, and at most 1.": not 0 < self.alpha <= 1,
            "GRID_WSTRIDE must be positive.": bool(self.grid_wfile) and not self.grid.stride,
            "FREQUENCY_ADAPTIVE would give each walker its own PACE.": self.adaptive_pace and self.walker_count > 1,
            "TRANSITIONWELL needs CALC_TRANSITION_BIAS or TTBIASFACTOR.": bool(self.wells) and not self.calc_transition,
            "TRANSITIONWELL needs a number for each argument.": any(len(well) != len(self.args) for well in self.wells),
        }
        for message, is_wrong in problems.items():
            if is_wrong:
                raise self.error(message, message.split()[0])

    def _own_settings(self) -> Walkers:
        """Those in which this walker may differ from the others."""
        gamma, own = self.bias_factor, np.zeros(1, layout.WALKER)
        kt = thermal_energy(self, self.temperature) if any(map(self.given, _NEED_KT)) else 1.0
        well_energy, damping_energy = (kt * (gamma - 1 or 1) if gamma else 0.0), kt * (self.damping or 0.0)
        transition_energy = kt * (self.transition_factor - 1) if self.transition_factor is not None else 0.0
        rates = [1 / energy if energy else 0.0 for energy in (well_energy, damping_energy, transition_energy)]
        if (sum(rates) if self.alpha == 1 or not any(rates[:2]) else 0) < 0:
            raise self.error("With this TTBIASFACTOR, the hills would grow without end.", "TTBIASFACTOR")
        own["height"], own["kt"] = self.first_height(well_energy or damping_energy), kt
        own["file_scale"], own["acts"] = self.file_scale, gamma != 1
        own["well_rate"], own["damping_rate"], own["transition_rate"] = rates
        own["threshold"], own["alpha"] = self.threshold, self.alpha
        own["earlier_acceleration"] = self._earlier_acceleration()
        own["rct_rate"] = rates[0] + 1 / kt if self.calc_rct and gamma != 1 else 0.0
        return own

    def _make_rules(self) -> MetadRules:
        wells = np.array(self.wells).reshape(-1, len(self.args))
        for well, (j, arg) in ((well, own) for well in wells for own in enumerate(self.args)):
            well[j] = arg.wrapped(well[j : j + 1])[0]
            if error := outside_grid(self.grid_axes[0][j : j + 1], well[j : j + 1]):
                raise self.error(f"In a well, {error.message}", "TRANSITIONWELL")
        every = (self.pace_stride or self.pace) * self.adaptive_pace
        return MetadRules(
            stride=self.stride,
            pacing=Pacing(self.pace, every, float(self.slowest or math.inf), self.min_acceleration),
            has_work=self.calc_work,
            has_acceleration=self.acceleration,
            has_max=self.calc_max,
            flies=self.flying and not self.grid_axes,
            rct_steps=self.pace * self.rct_stride * self.calc_rct,
            read_steps=self.file_walkers.stride * (self.file_walkers.count > 1),
            wells=wells,
            list_reach2=self.nlist_parameters[0] * CUTOFF * self.nlist,
            list_slack=self.nlist_parameters[1],
        )

    def _earlier_acceleration(self) -> float:
        if self.acceleration_path is None:
            return 0.0
        last = None
        with located(self.where("ACCELERATION_RFILE")), closing(ColvarReader(self.acceleration_path)) as reader:
            for rows in reader.chunks([f"{self.label}.acc"]):
                last = float(rows.numbers[-1, 0])
            if last is None:
                raise InputError(f"{self.acceleration_path} has no rows.")
        return last

    def _read_target(self) -> BiasGrid | None:
        if self.target_path is None:
            return None
        self.builder.files_read.append(self.target_path)
        with located(self.where("TARGET")):
            return read_bias_grid(self.target_path, self.args, f"{self.label}.target", needs_slopes=False)

    def _add_values(self) -> None:
        wanted = dict.fromkeys(("nlker", "nlsteps"), self.nlist) | dict.fromkeys(("rbias", "rct"), self.calc_rct)
        wanted |= {"work": self.calc_work, "acc": self.acceleration, "maxbias": self.calc_max}
        wanted |= {"transbias": self.calc_transition, "pace": self.adaptive_pace}
        self._component_names = list(filter(wanted.get, wanted))
        for name in self._component_names:
            if name == "rbias":
                self.bias_values.append(self.add_value(name))
            else:
                (self.add_value if name in _SET_BEFORE_UPDATE else self.add_updated_value)(name)

    def start(self) -> None:
        """Walkers share one copy of the bias, unless they scale it differently, or start from different files."""
        self._walkers, count = np.concatenate([walker._walker for walker in self.walkers]), len(self.walkers)
        scales = {tuple(own) for own in self._walkers[["file_scale", "well_rate", "rct_rate"]].tolist()}
        copies = count if len(scales) > 1 or any(walker.sources != self.sources for walker in self.walkers) else 1
        self.make_sums(copies + count * self.nlist)
        numbers, chunks = np.zeros((count, layout.STATE_SIZE)), self.sums.arrays.stale.shape[1]
        self._state = MetadState(numbers, np.zeros((copies, 3, chunks)), np.zeros((count, 2, len(self.args))))
        earlier = self._walkers["earlier_acceleration"]
        numbers[:, layout.ACCELERATION], numbers[:, layout.MUST_LIST] = np.where(earlier, earlier, 1.0), self.appends
        numbers[:, layout.PACE] = min(self.pace, self.slowest or self.pace)
        for copy in range(copies):
            self.walkers[copy].load(copy)
        self._must_survey = self.appends

    def _survey(self, step: int) -> None:
        if self.calc_rct or self.calc_max or self.calc_transition:
            state = self.sums.arrays, self._rules, self._walkers, self._state
            kernels.metad.replay.survey(*state, step, np.empty(self.sums.trace_size))

    def new_replay(self, frames: WalkerFrames) -> HillsReplay:
        if self._must_survey:
            self._must_survey = False
            self._survey(0)
        if self._rules.flies:
            self.sums.forget_dropped()
        replay, names = super().new_replay(frames), [name for name in self._component_names if name != "rbias"]
        places = np.array([_SLOTS[name] for name in names], np.int64)
        self._shown = Components(places, np.zeros((*replay.biases.shape, 2, len(names))))
        self._rbias = np.zeros(replay.biases.shape if self.calc_rct else 0)
        for name in self._component_names:
            if name == "rbias":
                replay.components.append(self._rbias)
                continue
            before, after = np.moveaxis(self._shown.numbers[..., names.index(name)], 2, 0)
            replay.components += [before] if name in _SET_BEFORE_UPDATE else [after, before]
        self._log_weights = np.zeros(replay.heights.size)
        if self._target:
            energies = self._target.look_up(frames.x[replay.turns >= 0].reshape(-1, len(self.args)), splined=False)[0]
            kts = np.resize(self._walkers["kt"], len(energies))
            self._log_weights = (energies - max(self._target.table[0].max(), 0.0)) / kts
        return replay

    def run_kernel(self, replay: HillsReplay, rows: slice) -> int:
        (frames, results), shown = replay.for_kernel(rows), Components(self._shown.places, self._shown.numbers[rows])
        state = self.sums.arrays, self._rules, self._walkers, self._state
        done = kernels.metad.replay.replay(*state, frames, replay.shapes, self._log_weights, results, shown)
        idle = self._walkers["acts"] == 0
        results.biases[:, idle] = results.gradients[:, idle] = 0.0
        if self.calc_rct:
            self._rbias[rows] = results.biases - shown.numbers[:, :, 0, shown.places.tolist().index(layout.RCT)]
        if self.flying:
            results.deposited[:] = False
        return done

    def add_read_hills(self, frame: int, read: Sequence[UnreadHills]) -> None:
        super().add_read_hills(frame, read)
        self._survey(int(self.latest.frames.steps[frame]))
        self._shown.numbers[frame, :, 1] = self._state.numbers[:, self._shown.places]

    def as_field(self) -> Field | None:
        if self.exchange or self.nlist or self.file_walkers.count > 1:
            return None
        gradient_at, trace = kernels.grids.hills.gradient_at, np.empty(self.sums.trace_size)
        if self.bias_factor == 1:
            return Field(np.zeros_like)
        return Field(lambda x: gradient_at(self.sums.arrays, 0, x, trace), self._least_pace)

    def bias_change(self, places: IntArray, x: Array) -> Array:
        leader = self.leader
        copy = self.walker % len(leader._state.summaries)
        origin, traces = leader.latest.frames.x[places, self.walker], leader.latest.traces[places, self.walker, 0]
        change = leader.sums.values_near(copy, traces, origin, x) - leader.sums.values_near(
            copy, traces, origin, origin
        )
        return change * (self.bias_factor != 1)
