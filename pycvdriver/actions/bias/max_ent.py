import math
import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.exchange import Exchange
from pycvdriver.core.action.feedback import Feedback
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import LaterBiases, Schedule
from pycvdriver.core.action.temperature import TEMP_DOC, thermal_energy
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.bases.bias import Bias
from pycvdriver.core.bases.bias_files import RecordFile
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import Count, NumberFormat, Positive, PositiveCount, flag, keyword, one_of
from pycvdriver.core.numerics.per_frame import contiguous, sum_of_rows, table_of
from pycvdriver.errors import StoppedAtFrame, located
from pycvdriver.formats.colvar import ColvarReader
from pycvdriver.formats.rows import RowFormat, fields_line
from pycvdriver.kernels.metad.layouts import Learning, Multipliers

# The range within which a multiplier acts.
_BOUNDS = {"EQUAL": (-math.inf, math.inf), "INEQUAL>": (-math.inf, 0.0), "INEQUAL<": (0.0, math.inf)}
_BEFORE, _WORK, _AFTER = range(3)


@action("MAXENT")
class MaxEnt(Updating, Bias):
    """A linear bias whose multipliers λ are learned, so that the averages of the arguments x come to be AT.

        V = kT Σ λ x,    and every PACE steps    λ += (x - ε(λ) - AT) KAPPA / (1 + time / TAU)

    The error ε is λ SIGMA² for a Gaussian prior, and that over 1 - λ² SIGMA² / (ALPHA + 1) for a Laplace prior. With
    `--multi`, all replicas take the multipliers of LEARN_REPLICA. A restart reads FILE. The method is that of Cesari,
    Gil-Ley and Bussi, J. Chem. Theory Comput. 12, 6192 (2016).

    ```plumed
    d: DISTANCE ATOMS=1,10
    restraint: MAXENT ARG=d TYPE=EQUAL AT=0.5 KAPPA=0.01 TAU=100 PACE=1000 TEMP=300
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "bias": "The energy.",
        "force2": "The sum of the squared forces on the arguments.",
        "work": "The sum of `NAME_work`.",
        "NAME_coupling": "Each argument's λ, before this frame's update.",
        "NAME_work": "The sum, over the updates so far, of x times the change in λ. It is in units of kT.",
        "NAME_error": "Always 0, as in PLUMED.",
    }
    schedule = Schedule.EVERY_FRAME

    targets: list[float] = keyword("AT", "The target average of each argument.", per_argument=True)
    kind: Annotated[str, one_of(*_BOUNDS)] = keyword(
        "TYPE", "Whether the averages are to be EQUAL to AT, above it (INEQUAL>) or below it (INEQUAL<)."
    )
    rates: list[float] = keyword("KAPPA", "The first learning rate of each.", 0.0, per_argument=True)
    taus: list[Positive] = keyword(
        "TAU", "The time in which each rate halves; with REWEIGHT, the number of steps.", per_argument=True
    )
    pace: PositiveCount = keyword("PACE", "Update λ on the steps that are multiples of this.", default=100)
    temperature: float = keyword("TEMP", TEMP_DOC, default=None)
    prior: Annotated[str, one_of("GAUSSIAN", "LAPLACE")] = keyword(
        "ERROR_TYPE", "The prior of the error: GAUSSIAN or LAPLACE.", default="GAUSSIAN"
    )
    sigma: float = keyword("SIGMA", "The typical error of the targets.", default=0.0)
    alpha: float = keyword("ALPHA", "The shape of a LAPLACE prior; a large one makes it Gaussian.", default=1.0)
    start: float = keyword("TSTART", "Average λ from this time on; by default, from the start.", default=-1.0)
    end: float = keyword("TEND", "From this time on, keep λ at that average; -1 is never.", default=-1.0)
    reweight: bool = flag("REWEIGHT", "Weigh each update by exp(-V / kT), with V the sum of all the input's biases.")
    path: str = keyword("FILE", "The file that lists λ; by default, LABEL.LAGMULT.", default=None)
    print_stride: PositiveCount = keyword("PRINT_STRIDE", "Write it on these steps; by default, PACE.", default=None)
    number_format: NumberFormat = keyword("FMT", "The printf format of its numbers.", default="%22.16g")
    learner: Count = keyword("LEARN_REPLICA", "The replica whose multipliers all take.", default=0)
    no_broadcast: bool = flag("NO_BROADCAST", "Let each replica keep its own multipliers.")
    weights: list[float] = keyword("APPLY_WEIGHTS", "A factor on the bias for each replica; by default, 1.", default=[])

    @classmethod
    def implied_arguments(cls, given: Mapping[str, str]) -> str:
        return "*.bias" * ("REWEIGHT" in given)

    @classmethod
    def later_biases_felt(cls, given: Mapping[str, str]) -> LaterBiases:
        return LaterBiases.ALL if "REWEIGHT" in given else LaterBiases.NONE

    def setup(self) -> None:
        self.require_scalars()
        self._check_keywords()
        self._kt, count = thermal_energy(self, self.temperature), len(self.args)
        self._weight = self.weights[self.options.replica.number or 0] if self.weights else 1.0
        own = (f"{arg.name}_{name}" for arg in self.args for name in ("coupling", "work", "error"))
        for name in ("bias", "force2", "work", *own):
            self.add_value(name)
        variance = self.sigma * self.sigma
        self._rules = Learning(
            np.array(self.targets, float),
            np.array(self.rates, float),
            np.array(self.taus, float),
            *_BOUNDS[self.kind],
            variance=variance,
            tail=variance / (self.alpha + 1) if self.prior == "LAPLACE" else 0.0,
            start=self.start,
            end=self.end,
            own_weight=self._weight * self.reweight,
        )
        now, learned, work, average = np.zeros((4, count))
        self._state = Multipliers(now, learned, work, average, np.zeros(1), np.zeros(1, bool))
        self._has_warned = False
        self._add_file(self.path or f"{self.label}.LAGMULT")
        self.builder.after_last_line.append(self._arrange_updates)

    def _check_keywords(self) -> None:
        for name, time in (("TSTART", self.start), ("TEND", self.end)):
            if time < 0 and time != -1:
                raise self.error(f"{name} must be zero or more.", name)
        if self.end < self.start:
            raise self.error("TSTART needs a TEND that is no earlier.", "TSTART")
        if not self.alpha > -1:
            raise self.error("ALPHA must be above -1.", "ALPHA")
        replica = self.options.replica
        replicas = replica.count or (replica.number or 0) + 1
        if 0 < len(self.weights) < replicas:
            raise self.error(f"APPLY_WEIGHTS needs a number for each of {replicas} replicas.", "APPLY_WEIGHTS")
        if self.learner >= replicas and not self.no_broadcast:
            raise self.error(f"There is no replica {self.learner}. Run them all with --multi.", "LEARN_REPLICA")

    def _add_file(self, path: str) -> None:
        names = [f"{arg.name}_coupling" for arg in self.args]
        # A restarted run's first row would repeat the last one of the run before.
        self._skips_a_row = self.appends and self._restart(self.options.replica.to_read(path), names)
        row_format = RowFormat(f" {self.number_format}" * (1 + len(names)) + "\n")
        RecordFile(
            self,
            "FILE",
            path,
            fields_line(["time", *names]),
            lambda inputs: (inputs.steps % (self.print_stride or self.pace) == 0) & inputs.memory["is_listed"],
            lambda inputs: row_format.render(table_of(inputs.times, inputs.memory["shown"][:, _BEFORE])),
        )

    def _restart(self, path: str, names: list[str]) -> bool:
        """Whether there is a file to restart from."""
        source, state = self.builder.restart_files.as_at_start(path), self._state
        if not os.path.exists(source) or not os.path.getsize(source):
            self.warn(f"There are no multipliers in {path} to restart from, so they start at 0.", "FILE")
            return False
        with located(self.where("FILE"), "Cannot restart: "), closing(ColvarReader(source)) as reader:
            for numbers, _ in reader.chunks(["time", *names]):
                times, rows = numbers[:, 0], numbers[:, 1:]
                averaged = (self.start <= times) & (times <= self.end)
                state.now[:] = rows[-1]
                state.average[:] += rows[averaged].sum(axis=0)
                state.samples[:] += averaged.sum()
                if (times >= self.end).any():
                    state.average[:], state.is_averaged[:] = rows[times >= self.end][-1], True
        return True

    def _arrange_updates(self) -> Action | None:
        """With REWEIGHT, an update needs every other bias, and so must wait if some come later."""
        biases = [action for action in dict.fromkeys(self.builder.makers.values()) if isinstance(action, Bias)]
        self._others = [bias for bias in biases if bias is not self and self.reweight]
        energies, stride = [bias.values[0] for bias in self._others], math.lcm(self.pace, self.stride)
        self._waits = self.reweight and biases[-1] is not self
        feedback = Feedback(self, energies, stride, self._update) if self._waits else None
        self.extra_args = [] if feedback else energies
        is_alone = self.no_broadcast or self.options.replica.number is None
        self._exchange = None if is_alone else Exchange(feedback or self, PACE=self.pace, LEARN_REPLICA=self.learner)
        return feedback

    def advance(self, inputs: Inputs) -> NDArray[Any]:
        try:
            shown = self._learn(self._table(inputs, due=False)) if self._waits else self._update(inputs)
        except StoppedAtFrame as stop:
            stop.memory = self._memory(inputs, stop.memory)
            raise
        return self._memory(inputs, shown)

    def _memory(self, inputs: Inputs, shown: Array) -> NDArray[Any]:
        memory = np.ones(len(shown), [("shown", float, (3, len(self.args))), ("is_listed", bool)])
        memory["shown"] = shown.reshape(memory["shown"].shape)
        updating = np.flatnonzero((inputs.updates & (inputs.steps % self.stride == 0))[: len(shown)])
        if self._skips_a_row and len(updating):
            memory["is_listed"][updating[0]], self._skips_a_row = False, False
        self._check_prior(memory["shown"][:, _BEFORE])
        return memory

    def _check_prior(self, multipliers: Array) -> None:
        if not self._has_warned and (self._acting(multipliers) ** 2 * self._rules.tail >= 1).any():
            self._has_warned, bound = True, self._rules.tail**-0.5
            self.warn(f"A multiplier has passed ±{bound:g}, where the LAPLACE error diverges. Lower KAPPA or SIGMA.")

    def _table(self, inputs: Inputs, due: bool = True) -> Array:
        """A row for each frame: whether it updates, the other biases over kT, the two clocks, and the arguments."""
        count, steps, others = len(self.args), inputs.steps, np.zeros(len(inputs.steps))
        for bias, energy in zip(self._others, inputs.args[count:], strict=False):
            others += np.where(steps % bias.stride == 0, energy.reshape(-1), 0.0) / self._kt
        updates = inputs.updates & (steps % math.lcm(self.pace, self.stride) == 0) & due
        clock = steps if self.reweight else inputs.times
        return np.column_stack([updates, others, inputs.times, clock, *inputs.args[:count]])

    def _update(self, inputs: Inputs) -> Array:
        table = self._table(inputs)
        return self._exchange.advance_all(self._learn_together, table) if self._exchange else self._learn(table)

    def _learn(self, table: Array, imposed: Array | None = None) -> Array:
        frames = contiguous(table[:, 4:]), contiguous(table[:, 2:4]), contiguous(table[:, 1]), table[:, 0] != 0
        return kernels.metad.maxent.learn(
            self._rules, self._state, *frames, contiguous(table[:0] if imposed is None else imposed)
        )

    def _learn_together(self, tables: Array) -> list[Array]:
        assert self._exchange is not None
        peers: list[Any] = [peer.owner if isinstance(peer, Feedback) else peer for peer in self._exchange.peers]
        learned = peers[self.learner]._learn(tables[:, self.learner])
        return [
            learned if replica == self.learner else peer._learn(tables[:, replica], learned[:, _AFTER])
            for replica, peer in enumerate(peers)
        ]

    def _acting(self, multipliers: Array) -> Array:
        return np.clip(multipliers, *_BOUNDS[self.kind])

    def _slopes(self, inputs: Inputs) -> Array:
        return self._kt * self._weight * self._acting(inputs.memory["shown"][:, _BEFORE].T)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        slopes, x = self._slopes(inputs), table_of(*inputs.args[: len(self.args)]).T
        multipliers, work, _ = inputs.memory["shown"].transpose(1, 2, 0)
        own = np.stack([multipliers, work, np.zeros_like(work)], axis=1).reshape(-1, len(inputs.steps))
        return [sum_of_rows(slopes * x), sum_of_rows(slopes * slopes), sum_of_rows(work), *own]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces() if forces[0] is None else Forces.on_arguments(inputs, forces[0] * self._slopes(inputs))
