"""Weights for the joined trajectories of umbrella windows. Each replica of --multi evaluates one window's bias."""

import zlib
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.analysis.collect import Collect
from pycvdriver.actions.output.dump_vector import DumpVector
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.exchange import Exchange
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import subaction, value_of
from pycvdriver.core.action.temperature import TEMP_DOC, thermal_energy
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.data.length import is_variable, new_length
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, NumberFormat, Positive, PositiveCount, keyword, keyword_group
from pycvdriver.errors import InputError, located
from pycvdriver.tools.functions import mbar
from pycvdriver.tools.grids.kde import GridKeywords, KdeKeywords, density
from pycvdriver.tools.grids.kde_kernels import DISCRETE, GAUSSIAN

_NUMBERS_AT_A_TIME = 2**16
_ITERATIONS, _TOLERANCE = 1000, 1e-10
_ITERATIONS_DOC = "Stop with an error if the equations have not converged in this many iterations."
_TOLERANCE_DOC = "They have converged once the squared relative error of each window's weight is below this."
_BIAS_DOC = "The biases, whose sum is that of this replica's window; by default, `*.bias`."


class _Weights(Action):
    """From every window's bias on every frame, frame by frame, to the frames' weights or their logarithms."""

    kt: float
    windows: int
    iterations: int
    tolerance: float
    as_logarithms: bool

    def setup(self) -> None:
        arg = self.args[0]
        if len(arg.shape) == 2:
            frames = arg.shape[0]
        else:
            frames = new_length(f"the length of {self.name}") if arg.is_variable else arg.size // self.windows
        self.add_value(shape=(frames,)).differentiable = False

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        if inputs.args[0][0].size % self.windows:
            raise self.error(f"The length of {self.args[0].name} is no multiple of the {self.windows} replicas.")
        tables = inputs.args[0].reshape(len(inputs.args[0]), -1, self.windows)
        logarithms = np.array([self._log_weights(table.T / self.kt) for table in tables])
        return [logarithms if self.as_logarithms else np.exp(logarithms)]

    def _log_weights(self, biases: Array) -> Array:
        if not np.isfinite(biases).all():
            raise self.error("A bias is not finite, so WHAM has no solution.")
        if not (frames := biases.shape[1]):
            return np.zeros(0)
        biases, length = biases - biases.min(axis=1, keepdims=True), 1 + _NUMBERS_AT_A_TIME // self.windows

        def all_shares(offsets: Array) -> Iterator[mbar.Shares]:
            for start in range(0, frames, length):
                yield mbar.shares_of(np.arange(self.windows), biases[:, start : start + length].copy(), offsets)

        counts, tolerance = np.full(self.windows, frames / self.windows), self.tolerance**0.5
        solution = mbar.solve(
            all_shares, counts, np.zeros(self.windows), self.iterations, min(tolerance, mbar.TOLERANCE)
        )
        with located(self.location):
            solution.require_convergence(self.iterations, "Check that the windows overlap.", tolerance)
        if frames > 2 * self.windows and len(groups := solution.groups()) > 1:
            self.warn(
                f"The windows fall into groups whose frames do not overlap: replicas {mbar.listed_groups(groups, 0)}. "
                "The weight of one group relative to another means nothing."
            )
        logarithms = np.concatenate([shares.log_weights for shares in all_shares(solution.offsets)])
        return np.asarray(logarithms - np.logaddexp.reduce(logarithms))


class _WindowBiases(Action):
    """A vector with each replica's sum of its arguments. An extra argument is a variable that the bias acts on."""

    variable: Value | None

    def setup(self) -> None:
        self._exchange = Exchange(self)
        # One warning is enough, from one replica.
        self._is_silent = self._exchange.replica > 0
        self.extra_args = [self.variable] if self.variable else []
        self._name = zlib.crc32(self.variable.name.encode()) if self.variable else np.nan
        self.add_value(shape=(self._exchange.replicas,)).differentiable = False

    def advance(self, inputs: Inputs) -> Array:
        own = [numbers.reshape(-1) for numbers in inputs.args]
        total, variable = sum(own[: len(self.args)]), own[-1]
        gathered = self._exchange.gather(np.column_stack([total, variable, np.full(len(variable), self._name)]))
        same_name = gathered[:, :, 2] == self._name
        if self.variable and not self._is_silent and (same_name & (gathered[:, :, 1] != variable[:, None])).any():
            self._is_silent = True
            self.warn(
                f"{self.variable.name} differs between the replicas. For WHAM, each must read the same frames: "
                "the trajectories of all the windows, joined."
            )
        return gathered[:, :, 0]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.array(inputs.memory)]


class _WhamKeywords(KeywordGroup):
    temperature: float = keyword("TEMP", TEMP_DOC, default=None)
    frame_stride: PositiveCount = keyword("STRIDE", "Use the frames whose step is a multiple of this.", default=1)

    def series(self, value: Value) -> Value:
        return subaction(self.owner, _Series, value, stride=self.frame_stride).series

    def weights(
        self, biases: list[Value], iterations: int = _ITERATIONS, tolerance: float = _TOLERANCE, logs: bool = False
    ) -> Value:
        owner = self.owner
        try:
            biases = biases or owner.builder.values.parse("*.bias")
        except InputError:
            raise owner.error(f"{owner.name} needs a bias, and no earlier action has one.") from None
        for bias in biases:
            if bias.size != 1:
                raise owner.error(f"A bias must be a scalar, and {bias.name} has {bias.size} elements.")
        maker = owner.builder.makers.get(biases[0])
        variable = next((arg for arg in (maker.args if maker else ()) if arg.shape == ()), None)
        gathered = value_of(owner, _WindowBiases, *biases, variable=variable)
        settings = {"iterations": iterations, "tolerance": tolerance, "as_logarithms": logs}
        kt = thermal_energy(owner, self.temperature)
        return value_of(owner, _Weights, self.series(gathered), kt=kt, windows=gathered.size, **settings)


class _Series(Collect):
    def setup(self) -> None:
        self.series = self.collect(self.args[0], as_matrix=False)


@action("WHAM")
class Wham(Action):
    """The weights of the frames of several umbrella windows, by binless WHAM, from their collected biases.

        w(n) = 1 / Σ_k exp(f_k - V_k(n) / kT),   with exp(-f_k) = Σ_n w(n) exp(-V_k(n) / kT)

    V_k(n) is the bias of window k on frame n, and every window is taken to have equally many frames. The weights sum to
    1. These are the equations of MBAR: Shirts and Chodera, J. Chem. Phys. 129, 124105 (2008).

    Run it with `--multi`, one replica for each window, and give every replica the joined trajectories of all of them.
    `pycvdriver wham` does the same from COLVAR files, with error bars and for windows of any length.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    r: RESTRAINT ARG=phi KAPPA=2 AT=@replicas:-1,1
    each: GATHER_REPLICAS ARG=r.bias
    all: CONCATENATE ARG=each.*
    series: COLLECT ARG=all TYPE=vector
    w: WHAM ARG=series TEMP=300
    DUMPVECTOR ARG=w FILE=weights
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "A vector with the weight of each frame."}
    biases: Arguments = keyword(
        "ARG", "A vector with each frame's bias in every replica, or a matrix with a column for each window."
    )
    temperature: float = keyword("TEMP", TEMP_DOC, default=None)
    iterations: PositiveCount = keyword("MAXITER", _ITERATIONS_DOC, default=_ITERATIONS)
    tolerance: Positive = keyword("WHAMTOL", _TOLERANCE_DOC, default=_TOLERANCE)

    def setup(self) -> None:
        (arg, *others), replica = self.biases, self.options.replica
        if others or arg.grid or len(arg.shape) not in (1, 2) or is_variable(*arg.shape[1:]):
            raise self.error("WHAM takes one vector or matrix of collected biases.", "ARG")
        if len(arg.shape) == 1 and replica.number is not None and replica.count is None:
            raise self.error("WHAM needs all the replicas at once. Run them with --multi.")
        windows = arg.shape[1] if len(arg.shape) == 2 else replica.count or 1
        settings = {"iterations": self.iterations, "tolerance": self.tolerance, "as_logarithms": False}
        named(
            self, value_of(self, _Weights, arg, kt=thermal_energy(self, self.temperature), windows=windows, **settings)
        )


@action("REWEIGHT_WHAM")
class ReweightWham(Action):
    """The logarithms of the weights of [WHAM](WHAM.md), straight from this replica's bias.

    A frame's weight depends on all the others. So unlike REWEIGHT_BIAS, this gives a vector over the frames, which
    goes with those of COLLECT, or into the LOGWEIGHTS of COLLECT_FRAMES. PLUMED 2.10 no longer has this action.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    r: RESTRAINT ARG=phi KAPPA=2 AT=@replicas:-1,1
    logweights: REWEIGHT_WHAM ARG=r.bias TEMP=300
    angles: COLLECT ARG=phi
    DUMPVECTOR ARG=angles,logweights FILE=weights
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "A vector with the logarithm of each frame's weight."}
    biases: Operands = keyword("ARG", _BIAS_DOC, default=[])
    wham: _WhamKeywords = keyword_group()
    iterations: PositiveCount = keyword("MAXITER", _ITERATIONS_DOC, default=_ITERATIONS)
    tolerance: Positive = keyword("WHAMTOL", _TOLERANCE_DOC, default=_TOLERANCE)

    def setup(self) -> None:
        named(self, self.wham.weights(self.biases, self.iterations, self.tolerance, logs=True))


@action("WHAM_WEIGHTS")
class WhamWeights(Action):
    """Writes the weights of [WHAM](WHAM.md) at the end of the run, straight from this replica's bias.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    r: RESTRAINT ARG=phi KAPPA=2 AT=@replicas:-1,1
    WHAM_WEIGHTS BIAS=r.bias TEMP=300 FILE=weights
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "A vector with the weight of each frame."}
    biases: Operands = keyword("BIAS", _BIAS_DOC, default=[])
    wham: _WhamKeywords = keyword_group()
    path: str = keyword("FILE", "The file, which is as DUMPVECTOR writes it.")
    number_format: NumberFormat = keyword("FMT", "The printf format of each weight.", default="%f")

    def setup(self) -> None:
        weights = named(self, self.wham.weights(self.biases))
        subaction(self, DumpVector, weights, path=self.path, number_format=self.number_format)


@action("WHAM_HISTOGRAM")
class WhamHistogram(Action):
    """The histogram of some variables over all the windows, with the weights of [WHAM](WHAM.md).

    Each frame adds its weight to the nearest point or, with BANDWIDTH, a Gaussian of that height.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    r: RESTRAINT ARG=phi KAPPA=2 AT=@replicas:-1,1
    h: WHAM_HISTOGRAM ARG=phi BIAS=r.bias TEMP=300 GRID_MIN=-pi GRID_MAX=pi GRID_BIN=10 BANDWIDTH=0.5
    DUMPGRID ARG=h FILE=histogram.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid."}
    variables: Operands = keyword("ARG", "A scalar for each axis.")
    biases: Operands = keyword("BIAS", _BIAS_DOC, default=[])
    wham: _WhamKeywords = keyword_group()
    kernels: KdeKeywords = keyword_group()
    grid: GridKeywords = keyword_group()

    def setup(self) -> None:
        for variable in self.variables:
            if variable.size != 1:
                raise self.error(f"{variable.name} must be a scalar, and has {variable.size} elements.", "ARG")
        weights = nicknamed(self, self.wham.weights(self.biases), "_wham")
        samples = [nicknamed(self, self.wham.series(own), f"_data_{own.name}") for own in self.variables]
        if self.kernels.kernel == GAUSSIAN and not self.given("KERNEL") and not self.given("BANDWIDTH"):
            self.kernels.kernel = DISCRETE
        named(self, density(self, self.kernels.kde(samples, weights, self.grid.axes_for(samples), False)))
