import math
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.opes.base import Opes, OpesReplay
from pycvdriver.actions.opes.kernel_files import KernelFiles
from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import TEMP_DOC, thermal_energy
from pycvdriver.core.bases.replayed_bias import Fault, WalkerFrames
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import Arguments, Count, Positive, flag, keyword
from pycvdriver.errors import InputError
from pycvdriver.formats.opes_files import Section
from pycvdriver.kernels.opes.layouts import COMPONENTS, Rules, Space
from pycvdriver.language.expressions import parse_real
from pycvdriver.language.items import value_items
from pycvdriver.tools.grids.opes_estimate import GrowingEstimate


def _read_widths(text: str, _: Builder) -> list[float] | None:
    return None if text.upper() == "ADAPTIVE" else [parse_real(item) for item in value_items(text)]


def _read_bias_factor(text: str, _: Builder) -> float:
    return math.inf if text.lower() == "inf" else parse_real(text)


@action("OPES_METAD")
class OpesMetad(Opes[GrowingEstimate]):
    """A bias from a reweighted estimate of the distribution of its arguments, which it learns as it goes.

        V(s) = (1 - 1/γ) kT log(P(s) / Z + ε)

    P is a weighted mean of truncated Gaussians. Every PACE steps, one is deposited at the arguments s with the weight
    exp(V / kT), and merged with any that is close to it. Z is the mean of P at their centres. The first frame of a run
    deposits none. V and BARRIER are energies, and SIGMA is in the units of the arguments. With WALKERS_MPI, every
    replica of `--multi` deposits into one P. The method is that of Invernizzi and Parrinello, J. Phys. Chem. Lett. 11,
    2731 (2020).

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

    per_walker = ("SIGMA", "SIGMA_MIN")

    def set_up_method(self) -> None:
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
        self._widths = self._first_widths()

    def shared_settings(self) -> dict[str, object]:
        """Walkers may have widths of their own, if they are all of one kind."""
        return super().shared_settings() | {"SIGMA": self.sigma is None, "SIGMA_MIN": self.given("SIGMA_MIN")}

    def new_state(self) -> GrowingEstimate:
        rules = self._rules
        first_weight = 1.0 if self.no_zed else rules.epsilon ** (rules.scale / rules.kt)
        first, least = (
            np.array([own._widths for own in self.walkers]),
            np.array([own.sigma_min for own in self.walkers]),
        )
        return GrowingEstimate.empty(first, least, first_weight, rules.with_list)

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

    def advance_state(self, state: GrowingEstimate, frames: WalkerFrames) -> OpesReplay:
        x, totals, rules = frames.x, state.estimate.totals[0], self._rules
        active = observes = frames.updates & ~frames.is_first
        if rules.adaptive_frames and totals["counter"] == 1:
            active = observes & (totals["adaptive_counter"] + np.cumsum(observes) >= rules.adaptive_frames)
        deposits, fault = self._outside_excluded_region(frames, active & (frames.steps % self.pace == 0))
        extra_bias = np.zeros(x.shape[:2])
        for column in range(len(self.excluded), frames.extra.shape[2]):
            extra_bias += frames.extra[:, :, column]
        biases, gradients = np.empty(x.shape[:2]), np.empty_like(x)
        before, after = np.empty((2, *x.shape[:2], len(COMPONENTS)))
        rows = np.empty((np.count_nonzero(deposits), x.shape[1], 2 * len(self.args) + 2))
        estimate, results = state.reserve(len(rows) * x.shape[1]), (biases, gradients, before, after, rows)
        done = kernels.opes.replay.replay(estimate, rules, self._space, x, extra_bias, observes, deposits, *results)
        frame, walker = divmod(done, x.shape[1])
        if frame < (fault.frame if fault else len(x)):
            message = "An argument has hardly varied, so no width can be measured. Set SIGMA or SIGMA_MIN."
            fault = Fault(frame, walker, InputError(message))
        return OpesReplay(
            frames=frames,
            biases=biases,
            gradients=gradients,
            components=[side[:, :, column] for column in self._columns for side in (after, before)],
            logged=deposits,
            fault=fault,
            rows=rows,
            may_write_state=bool(active[-1]),
        )

    def _outside_excluded_region(self, frames: WalkerFrames, due: BoolArray) -> tuple[BoolArray, Fault | None]:
        """Those of the `due` frames that deposit. PLUMED hangs if only some of the walkers may."""
        if not self.excluded:
            return due, None
        inside = (frames.extra[:, :, 0] != 0) & due[:, None]
        split = np.flatnonzero(inside.any(axis=1) & ~inside.all(axis=1))
        error = InputError("This walker is in the EXCLUDED_REGION and another is not, but they must deposit together.")
        fault = Fault(int(split[0]), int(inside[split[0]].argmax()), error) if len(split) else None
        return due & ~inside.any(axis=1), fault

    def restart_from_log(self, path: str) -> None:
        rows, count = self._files.read_deposits(path), len(self.args)
        if self._rules.adaptive_frames:
            # The file begins with the first deposit of each walker.
            self.state.estimate.widths.first[:] = rows[np.arange(self.walker_count) % len(rows), count : 2 * count]
        rules = self._rules._replace(with_list=False)
        kernels.opes.estimate.rebuild(self.state.reserve(len(rows)), rules, self._space, rows)

    def restart_from_state(self, section: Section) -> None:
        self._files.read_state(self.state, section)

    def log_header(self) -> str:
        return self._files.deposits_header()

    def numbers_logged_per_step(self) -> float:
        return (2 * len(self.args) + 3) * self.walker_count / self.pace

    def state_text(self, time: float) -> str:
        if not self.state.size:
            return ""
        rows = self.rows_text(np.full(self.state.size, time), self.state.rows())
        return self._files.state_header(self.state) + str(rows.data, "utf-8")

    def opening_state(self) -> str:
        return "" if self.state_rfile else self.state_text(0.0)


@action("OPES_METAD_EXPLORE")
class OpesMetadExplore(OpesMetad):
    """OPES_METAD that estimates the sampled, well-tempered distribution, and so explores faster.

        V(s) = (γ - 1) kT log(p(s) / Z + ε)

    p is a plain mean of the deposited Gaussians, without weights, and SIGMA is multiplied by √γ. γ must be finite.
    V and BARRIER are energies. The method is that of Invernizzi and Parrinello, J. Chem. Theory Comput. 18, 3988
    (2022).

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    opes: OPES_METAD_EXPLORE ARG=phi PACE=500 BARRIER=40 TEMP=300
    PRINT ARG=phi,opes.* FILE=COLVAR
    ```
    """

    explores = True
    extra_biases = ()  # type: ignore[assignment]
