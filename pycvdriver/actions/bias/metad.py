import math
from collections.abc import Sequence
from contextlib import closing
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pycvdriver import kernels
from pycvdriver.actions.bias.depositing import Depositing
from pycvdriver.actions.bias.grid_files import BiasGrid, outside_grid, read_bias_grid
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import thermal_energy
from pycvdriver.core.bases.bias import LIVE_REPLICAS
from pycvdriver.core.bases.bias_files import StateFile
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.input.keywords import Count, Positive, PositiveCount, ReplicaFile, flag, keyword, numbered
from pycvdriver.errors import InputError, located
from pycvdriver.formats.colvar import ColvarReader
from pycvdriver.formats.output_file import Earlier
from pycvdriver.kernels.grids import layouts as layout
from pycvdriver.kernels.grids.layouts import MetadRules, MetadState, Pacing, Tempering
from pycvdriver.tools.grids.hill_sums import EVERYWHERE, HillSums, shapes_of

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
class Metad(Depositing):
    """Metadynamics, replayed: a bias that gains a Gaussian hill at the arguments every PACE steps.

    A hill is shifted and stretched so that it ends 3.54 widths from its centre. RESTART first reads the
    hills of FILE, or the grid of GRID_RFILE; with a PACE that is never reached, that gives the final bias
    of a run. The methods are those of Laio and Parrinello, PNAS 99, 12562 (2002), and of Barducci, Bussi and
    Parrinello, Phys. Rev. Lett. 100, 020603 (2008).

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
    replica_factors: list[float] = keyword("RECT", "The BIASFACTOR of each replica, of which there is one.", default=[])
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
    flying: bool = flag("FLYING_GAUSSIAN", "Not supported: it needs several live replicas.")

    def setup(self) -> None:
        if self.flying or len(self.replica_factors) > 1:
            name = "FLYING_GAUSSIAN" if self.flying else "RECT"
            raise self.error(f"{name} {LIVE_REPLICAS}", name)
        self.keywords.refuse_together("BIASFACTOR", "RECT")
        gamma = self.replica_factors[0] if self.replica_factors else self.bias_factor
        self.bias_factor, self.hills = None if gamma == -1 else gamma, [(slice(0, None), slice(0, None))]
        self.check_keywords(len(self.args))
        self._check_options()
        interval = self.interval or EVERYWHERE
        if self.lows:
            with located(self.where("GRID_MIN")):
                axes = [self.grid_axis(j, arg) for j, arg in enumerate(self.args)]
                self.sums = HillSums.on_grids([axes], [interval], not self.no_spline, self.sparse)
        else:
            lists = 1 + self.nlist
            self.sums = HillSums.as_lists([[arg.domain for arg in self.args]] * lists, [interval] * lists)
        self._rules, self._target = self._make_rules(), self._read_target()
        self._add_values()
        self.start_memory(math.gcd(self.pace, self.slowest), shown=(2, layout.SHOWN))
        self._start()
        self.add_hills_file(self.path, self.args, [0], interval, self.bias_factor or -1)
        if self.grid_wfile:
            self.sums.require_room_to_write()
            earlier, name = Earlier.KEPT if self.store_grids else Earlier.LAST, f"{self.label}.bias"
            StateFile(
                self, "GRID_WFILE", self.grid_wfile, self.grid_stride, lambda: self.sums.grid_file(0, name), earlier
            )

    def _check_options(self) -> None:
        self.keywords.require_for("GRID_MIN", *_NEED_GRID)
        self.keywords.require_together("GRID_WFILE", "GRID_WSTRIDE")
        self.keywords.require_for("TTBIASFACTOR", "TTBIASTHRESHOLD", "TTALPHA")
        self.keywords.require_for("TRANSITIONWELL", "TTBIASFACTOR", "CALC_TRANSITION_BIAS")
        self.keywords.require_for("ACCELERATION", "ACCELERATION_RFILE", "FREQUENCY_ADAPTIVE")
        self.keywords.require_for("FREQUENCY_ADAPTIVE", "FA_UPDATE_FREQUENCY", "FA_MAX_PACE", "FA_MIN_ACCELERATION")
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
            "GRID_WSTRIDE must be positive.": bool(self.grid_wfile) and not self.grid_stride,
            "TRANSITIONWELL needs CALC_TRANSITION_BIAS or TTBIASFACTOR.": bool(self.wells) and not self.calc_transition,
            "TRANSITIONWELL needs a number for each argument.": any(len(well) != len(self.args) for well in self.wells),
        }
        for message, is_wrong in problems.items():
            if is_wrong:
                raise self.error(message, message.split()[0])

    def _make_rules(self) -> MetadRules:
        needs_kt, gamma = any(map(self.given, _NEED_KT)), self.bias_factor
        kt = thermal_energy(self, self.temperature) if needs_kt else 1.0
        well_energy, damping_energy = (kt * (gamma - 1 or 1) if gamma else 0.0), kt * (self.damping or 0.0)
        transition_energy = kt * (self.transition_factor - 1) if self.transition_factor is not None else 0.0
        rates = [1 / energy if energy else 0.0 for energy in (well_energy, damping_energy, transition_energy)]
        if (sum(rates) if self.alpha == 1 or not any(rates[:2]) else 0) < 0:
            raise self.error("With this TTBIASFACTOR, the hills would grow without end.", "TTBIASFACTOR")
        wells = np.array(self.wells).reshape(-1, len(self.args))
        for well, (j, arg) in ((well, own) for well in wells for own in enumerate(self.args)):
            well[j] = arg.wrapped(well[j : j + 1])[0]
            if error := outside_grid(self.sums.grids[0][j : j + 1], well[j : j + 1]):
                raise self.error(f"In a well, {error.message}", "TRANSITIONWELL")
        has_rct, every = self.calc_rct and gamma != 1, (self.pace_stride or self.pace) * self.adaptive_pace
        return MetadRules(
            height=self.first_height(well_energy or damping_energy),
            kt=kt,
            stride=self.stride,
            acts=gamma != 1,
            tempering=Tempering(rates[0], rates[1], rates[2], self.threshold, self.alpha),
            pacing=Pacing(self.pace, every, float(self.slowest or math.inf), self.min_acceleration),
            has_work=self.calc_work,
            has_acceleration=self.acceleration,
            earlier_acceleration=self._earlier_acceleration(),
            has_max=self.calc_max,
            rct_steps=self.pace * self.rct_stride * has_rct,
            rct_rates=(rates[0] + 1 / kt, rates[0]) if has_rct else (0.0, 0.0),
            wells=wells,
            list_reach2=self.nlist_parameters[0] * layout.CUTOFF * self.nlist,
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
        """Outputs see most of them as they are after the frame's hill."""
        wanted = dict.fromkeys(("nlker", "nlsteps"), self.nlist) | dict.fromkeys(("rbias", "rct"), self.calc_rct)
        wanted |= {"work": self.calc_work, "acc": self.acceleration, "maxbias": self.calc_max}
        wanted |= {"transbias": self.calc_transition, "pace": self.adaptive_pace}
        self.add_value("bias")
        self._components: list[tuple[str, int]] = []
        for name in filter(wanted.get, wanted):
            is_updated = name not in ("rbias", "work", "acc")
            (self.add_updated_value if is_updated else self.add_value)(name)
            self._components += [(name, 1), (name, 0)] if is_updated else [(name, 0)]

    def _start(self) -> None:
        chunks, now = self.sums.arrays.stale.shape[1], np.zeros(layout.STATE_SIZE)
        self._state = MetadState(now, np.zeros((3, chunks)), np.zeros((2, len(self.args))))
        now[layout.ACCELERATION], now[layout.MUST_LIST] = self._rules.earlier_acceleration or 1.0, self.appends
        now[layout.PACE] = min(self.pace, self.slowest or self.pace)
        if self.grid_rfile:
            self.read_grid(0, self.grid_rfile, self.args, "GRID_RFILE")
        elif self.appends:
            self.read_hills(0, self.builder.to_read(self.path), self.args)
        self._must_survey = self.appends

    def advance(self, inputs: Inputs) -> NDArray[Any]:
        frames, factors, found = self.frames_to_replay(inputs)
        shapes, shown = shapes_of(factors[:, 0]), np.zeros((len(frames.x), 2, layout.SHOWN))
        log_weights = np.zeros(len(factors))
        if self._target:
            energies = self._target.look_up(frames.x[frames.shape >= 0], splined=False)[0]
            log_weights = (energies - max(self._target.table[0].max(), 0.0)) / self._rules.kt
        state = self.sums.reserve(shapes), self._rules, self._state
        if self._must_survey:
            self._must_survey, no_frames = False, frames._replace(steps=frames.steps[:0])
            kernels.metad.replay.replay(*state, no_frames, shapes, log_weights, found, shown)
        done = kernels.metad.replay.replay(*state, frames, shapes, log_weights, found, shown)
        found.gradient[:] *= self._rules.acts
        return self.memorised(frames, factors, found, done, shown=shown)

    def bias_elsewhere(self, x: Array, memory: NDArray[Any]) -> Array:
        return self.sums.values_near(0, memory["traces"][:, 0], memory["x"], x) * self._rules.acts

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        bias, shown = self.bias_of(inputs), inputs.memory["shown"]
        return [
            bias,
            *(
                bias - shown[:, 0, layout.RCT] if name == "rbias" else shown[:, side, _SLOTS[name]]
                for name, side in self._components
            ),
        ]
