import math
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.opes.base import Opes, Replayed
from pycvdriver.actions.opes.estimates import Learnt
from pycvdriver.actions.opes.kernel_files import KernelFiles
from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import TEMP_DOC, thermal_energy
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import Arguments, Count, Positive, flag, keyword
from pycvdriver.errors import InputError
from pycvdriver.formats.opes_files import Section
from pycvdriver.kernels.opes.layouts import COMPONENTS, Rules, Space
from pycvdriver.language.expressions import parse_real
from pycvdriver.language.items import value_items


def _read_widths(text: str, _: Builder) -> list[float] | None:
    return None if text.upper() == "ADAPTIVE" else [parse_real(item) for item in value_items(text)]


def _read_bias_factor(text: str, _: Builder) -> float:
    return math.inf if text.lower() == "inf" else parse_real(text)


@action("OPES_METAD")
class OpesMetad(Opes[Learnt]):
    """A bias from a reweighted estimate of the distribution of its arguments, which it learns as it goes.

        V(s) = (1 - 1/γ) kT log(P(s) / Z + ε)

    P is a sum of truncated Gaussians: one is added every PACE steps, and merged with any close to it.
    Z is the mean of P at their centres. The first frame of a run adds none. The method is that of
    Invernizzi and Parrinello, J. Phys. Chem. Lett. 11, 2731 (2020).

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    d: DISTANCE ATOMS=1,10
    opes: OPES_METAD ARG=phi,d PACE=500 BARRIER=40 TEMP=300 SIGMA=0.2,0.05
    PRINT ARG=phi,d,opes.* FILE=COLVAR
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "bias": "The energy, before this frame's deposit.",
        "rct": "kT log of the mean of exp(V/kT). It shows convergence, and is not for reweighting.",
        "zed": "Z.",
        "neff": "The effective number of deposits.",
        "nker": "The number of Gaussians that are left after merging.",
        "work": "With CALC_WORK: the sum of the changes that deposits made to the bias, since the run began.",
        "nlker": "With NLIST: the number of Gaussians in the list.",
        "nlsteps": "With NLIST: how many frames the previous list lasted.",
    }
    explores: ClassVar[bool] = False

    barrier: float = keyword("BARRIER", "The free energy to overcome. It sets the defaults of γ, ε and the cut-off.")
    temperature: float = keyword("TEMP", TEMP_DOC, default=None)
    sigma: Annotated[list[float] | None, _read_widths] = keyword(
        "SIGMA", "The first width for each argument. Without it, or with ADAPTIVE, widths follow the spread.", None
    )
    adaptive_frames: Count = keyword(
        "ADAPTIVE_SIGMA_STRIDE", "The number of frames over which to measure the spread; 10 × PACE by default.", None
    )
    sigma_min: list[float] = keyword("SIGMA_MIN", "The least width for each argument.", 0.0, per_argument=True)
    fixed_sigma: bool = flag("FIXED_SIGMA", "Do not narrow the Gaussians as the sample grows.")
    bias_factor: Annotated[float | None, _read_bias_factor] = keyword(
        "BIASFACTOR", "γ; BARRIER / kT by default. With inf, the target distribution is flat.", default=None
    )
    epsilon: Positive | None = keyword("EPSILON", "ε; by default, such that the bias is -BARRIER where P is 0.", None)
    cutoff: Positive | None = keyword("KERNEL_CUTOFF", "Where a Gaussian ends, in widths.", default=None)
    threshold: float = keyword("COMPRESSION_THRESHOLD", "Merge within this many widths; 0 means never.", default=1.0)
    merge_once: bool = flag("RECURSIVE_MERGE_OFF", "Do not merge the result of a merger again.")
    no_zed: bool = flag("NO_ZED", "Keep Z at 1.")
    nlist: bool = flag("NLIST", "Use only the Gaussians in a neighbour list, which changes the results a little.")
    nlist_parameters: list[float] = keyword(
        "NLIST_PARAMETERS",
        "The list's reach, in squared cut-offs, and the squared drift that renews it, in variances of its centres;"
        " 3,0.5 by default. Implies NLIST.",
        default=[3.0, 0.5],
    )
    nlist_reset: bool = flag("NLIST_PACE_RESET", "Renew the list after each deposit. Implies NLIST.")
    path: str = keyword("FILE", "The file that lists every deposit.", default="KERNELS")
    excluded: Arguments = keyword("EXCLUDED_REGION", "Deposit only where this value is 0.", default=[])
    extra_biases: Arguments = keyword("EXTRA_BIAS", "Other biases that count in the weight of a deposit.", default=[])

    def start(self) -> Learnt:
        self.extra_args = [*self.excluded, *self.extra_biases]
        if sum(value.size for value in self.excluded) > 1:
            raise self.error("EXCLUDED_REGION takes one scalar.", "EXCLUDED_REGION")
        if len(set(self.args)) < len(self.args):
            raise self.error("ARG names a value twice, and the files could not tell the two apart.", "ARG")
        if any(value.size != 1 for value in self.extra_biases):
            raise self.error("EXTRA_BIAS takes scalars.", "EXTRA_BIAS")
        self._rules = rules = self._make_rules()
        domains = [
            (arg.domain.low + arg.domain.period / 2, arg.domain.period) if arg.domain else (0, 0) for arg in self.args
        ]
        self._space = Space(*np.array(domains, np.float64).T.copy())
        self._files = KernelFiles(self, rules)
        names = ["rct", "zed", "neff", "nker", *["work"] * rules.with_work, *["nlker", "nlsteps"] * rules.with_list]
        for name in names:
            self.add_updated_value(name)
        self._columns = [COMPONENTS.index(name) for name in names]
        first_weight = 1.0 if self.no_zed else rules.epsilon ** (rules.scale / rules.kt)
        return Learnt.nothing(self._first_widths(), np.array(self.sigma_min), first_weight, rules.with_list)

    def _make_rules(self) -> Rules:
        kt = thermal_energy(self, self.temperature)
        if self.barrier < 0:
            raise self.error("BARRIER cannot be negative.", "BARRIER")
        gamma = self.barrier / kt if self.bias_factor is None else self.bias_factor
        if not gamma > 1:
            message = f"The bias factor, which is BARRIER / kT without BIASFACTOR, must be above 1, not {gamma:g}."
            raise self.error(message, "BARRIER" if self.bias_factor is None else "BIASFACTOR")
        if math.isinf(gamma) and (self.explores or self.sigma is None):
            problem = f"cannot be used with {self.name}" if self.explores else "needs SIGMA="
            raise self.error(f"BIASFACTOR=inf {problem}.", "BIASFACTOR")
        prefactor = gamma - 1 if self.explores else 1 - 1 / gamma
        epsilon = self.epsilon or math.exp(-self.barrier / prefactor / kt)
        if not 0 < epsilon <= 1:
            if self.epsilon:
                raise self.error("EPSILON cannot be more than 1.", "EPSILON")
            raise self.error("BARRIER is so high that ε would be 0. Lower it, or set EPSILON.", "BARRIER")
        cutoff = self.cutoff or math.sqrt(2 * self.barrier / (1 if self.explores else prefactor) / kt)
        if not abs(self.threshold) < cutoff:
            message = f"COMPRESSION_THRESHOLD ({self.threshold:g}) must be less than KERNEL_CUTOFF ({cutoff:g})."
            raise self.error(message, "COMPRESSION_THRESHOLD")
        reach, drift = self._list_parameters()
        return Rules(
            explore=self.explores,
            kt=kt,
            bias_factor=gamma,
            scale=kt * prefactor,
            epsilon=epsilon,
            cutoff2=cutoff * cutoff,
            threshold2=self.threshold * self.threshold,
            recursive=not self.merge_once,
            normalised=not self.no_zed,
            shrinking=not self.fixed_sigma,
            adaptive_frames=self._adaptive_frames(),
            has_least_widths=self.given("SIGMA_MIN"),
            with_work=self.calc_work,
            with_list=self.nlist or self.nlist_reset or self.given("NLIST_PARAMETERS"),
            list_reach2=reach * (cutoff * cutoff),
            list_drift2=drift,
            list_reset=self.nlist_reset,
        )

    def _list_parameters(self) -> list[float]:
        numbers = self.nlist_parameters
        if len(numbers) != 2 or not numbers[0] > 1 or not 0 < numbers[1] <= 1 - 1 / math.sqrt(numbers[0]) + 0.16:
            raise self.error("NLIST_PARAMETERS takes a,b with a > 1 and 0 < b <= 1.16 - 1/sqrt(a).", "NLIST_PARAMETERS")
        return numbers

    def _adaptive_frames(self) -> int:
        if self.sigma is not None and self.adaptive_frames:
            raise self.error("ADAPTIVE_SIGMA_STRIDE is for SIGMA=ADAPTIVE.", "ADAPTIVE_SIGMA_STRIDE")
        if self.adaptive_frames and self.adaptive_frames < self.pace:
            raise self.error("ADAPTIVE_SIGMA_STRIDE must be at least PACE.", "ADAPTIVE_SIGMA_STRIDE")
        return self.adaptive_frames or 10 * self.pace if self.sigma is None else 0

    def _first_widths(self) -> Array:
        if self.sigma is None:
            return np.zeros(len(self.args))
        if len(self.sigma) != len(self.args) or min(self.sigma) <= 0:
            raise self.error(f"SIGMA needs one positive number for each argument: {len(self.args)}.", "SIGMA")
        # The well-tempered distribution, which is what EXPLORE estimates, is that much broader.
        widths: Array = np.array(self.sigma) * math.sqrt(self._rules.bias_factor if self.explores else 1)
        if (widths < self.sigma_min).any():
            raise self.error("SIGMA_MIN cannot be more than SIGMA.", "SIGMA_MIN")
        return widths

    def replay(self, state: Learnt, inputs: Inputs, is_first: BoolArray) -> Replayed:
        x, totals = self.variables(inputs), state.estimate.totals[0]
        active = observes = inputs.updates & ~is_first
        if self._rules.adaptive_frames and totals["counter"] == 1:
            active = observes & (totals["adaptive_counter"] + np.cumsum(observes) >= self._rules.adaptive_frames)
        deposits, extra_bias = active & (inputs.steps % self.pace == 0), np.zeros(len(x))
        others = (numbers.reshape(-1) for numbers in inputs.args[len(self.args) :])
        if self.excluded:
            deposits &= next(others) == 0
        for numbers in others:
            extra_bias += numbers
        biases, gradients, rows = np.empty(len(x)), np.empty_like(x), np.empty((len(x), 2 * len(self.args) + 2))
        before, after = np.empty((2, len(x), len(COMPONENTS)))
        estimate, results = state.reserve(int(deposits.sum())), (biases, gradients, before, after, rows)
        done = kernels.opes.replay.replay(
            estimate, self._rules, self._space, x, extra_bias, observes, deposits, *results
        )
        error = None
        if done < len(x):
            error = InputError("An argument has hardly varied, so no width can be measured. Set SIGMA or SIGMA_MIN.")
        components = [side[:, column] for column in self._columns for side in (after, before)]
        return Replayed(biases[:done], gradients, components, deposits, rows[deposits], bool(active[-1]), error)

    def resume_from_log(self, state: Learnt) -> None:
        rows = self._files.read_deposits(self.builder.to_read(self.path))
        if self._rules.adaptive_frames:
            state.estimate.widths.first[:] = rows[0, len(self.args) : 2 * len(self.args)]
        estimate = state.reserve(len(rows))
        without_list = estimate._replace(near=estimate.near._replace(mixture=estimate.mixture))
        kernels.opes.estimate.rebuild(without_list, self._rules._replace(with_list=False), self._space, rows)

    def resume_from_state(self, state: Learnt, section: Section) -> None:
        self._files.read_state(state, section)

    def log_header(self, state: Learnt) -> str:
        return self._files.deposits_header()

    def numbers_logged_per_step(self) -> float:
        return (2 * len(self.args) + 3) / self.pace

    def state_text(self, state: Learnt, time: float) -> str:
        if not state.size:
            return ""
        return self._files.state_header(state) + str(
            self.rows_text(np.full(state.size, time), state.rows()).data, "utf-8"
        )

    def opening_state(self, state: Learnt) -> str:
        return "" if self.state_rfile else self.state_text(state, 0.0)


@action("OPES_METAD_EXPLORE")
class OpesMetadExplore(OpesMetad):
    """OPES_METAD that estimates the sampled, well-tempered distribution, and so explores faster.

        V(s) = (γ - 1) kT log(p(s) / Z + ε)

    Deposits are not reweighted, and SIGMA is multiplied by √γ. γ must be finite. The method is that of
    Invernizzi and Parrinello, J. Chem. Theory Comput. 18, 3988 (2022).

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    opes: OPES_METAD_EXPLORE ARG=phi PACE=500 BARRIER=40 TEMP=300
    PRINT ARG=phi,opes.* FILE=COLVAR
    ```
    """

    explores = True
    extra_biases = ()  # type: ignore[assignment]
