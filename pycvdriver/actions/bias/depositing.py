"""What METAD and PBMETAD share: their keywords, their files, and their memory of each frame."""

import math
from collections.abc import Sequence
from contextlib import closing
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from pycvdriver.actions.bias.adaptive_widths import RunningCovariance, bounded_factors
from pycvdriver.actions.bias.grid_files import outside_grid, read_bias_grid
from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.temperature import TEMP_DOC
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.bases.bias import LIVE_REPLICAS, Bias
from pycvdriver.core.bases.bias_files import RecordFile
from pycvdriver.core.bases.output import domain_lines
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.file_domains import check_domain
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Count, NumberFormat, Positive, PositiveCount, flag, keyword, one_of
from pycvdriver.core.numerics.per_frame import dense, table_of
from pycvdriver.errors import InputError, StoppedAtFrame, located
from pycvdriver.formats.colvar import ColvarReader
from pycvdriver.formats.grid import Axis
from pycvdriver.formats.hills import hills_header, read_hills, width_places
from pycvdriver.formats.rows import Records, RowFormat
from pycvdriver.kernels.grids.layouts import Replayed
from pycvdriver.kernels.grids.layouts import Schedule as ReplayFrames
from pycvdriver.tools.geometry.gradient_products import GradientProducts
from pycvdriver.tools.grids.axes import new_axis, spans_domain
from pycvdriver.tools.grids.hill_sums import HillSums

_SPACINGS_PER_WIDTH = 5


class Depositing(Updating, Bias):
    """The lists of keywords have an item for each axis: an argument of METAD, or a family of PBMETAD."""

    schedule = Schedule.EVERY_FRAME

    sigma: list[Positive] = keyword(
        "SIGMA", "The width along each axis. With ADAPTIVE, one length (GEOM) or one number of frames (DIFF)."
    )
    pace: PositiveCount = keyword("PACE", "Add a hill on the steps that are multiples of this, but not on the first.")
    height: float | None = keyword("HEIGHT", "The height of a hill, before any tempering.", default=None)
    tau: Positive | None = keyword("TAU", "In place of HEIGHT: it is then kΔT × PACE × time step / TAU.", default=None)
    bias_factor: float | None = keyword("BIASFACTOR", "γ = (T + ΔT) / T, for well-tempered hills.", default=None)
    temperature: float = keyword("TEMP", TEMP_DOC, default=None)
    number_format: NumberFormat = keyword("FMT", "The printf format of the numbers of a hill.", default="%23.16g")
    adaptive: Annotated[str, one_of("NONE", "GEOM", "DIFF")] = keyword(
        "ADAPTIVE", "Widths follow the arguments' gradients (GEOM) or their recent spread (DIFF).", default="NONE"
    )
    sigma_min: list[float] = keyword("SIGMA_MIN", "The least adaptive width for each axis; -1 is none.", default=[])
    sigma_max: list[float] = keyword("SIGMA_MAX", "The most adaptive width for each axis; -1 is none.", default=[])
    lows: list[str] = keyword("GRID_MIN", "Keep the bias on a grid, with this low end for each axis.", default=[])
    highs: list[str] = keyword("GRID_MAX", "The high ends.", default=[])
    bins: list[PositiveCount] = keyword("GRID_BIN", "The numbers of intervals; by default, 5 for each width.", [])
    spacings: list[Positive] = keyword("GRID_SPACING", "The longest intervals, which may raise GRID_BIN.", default=[])
    sparse: bool = flag("GRID_SPARSE", "Write only the points that a hill has reached.")
    no_spline: bool = flag("GRID_NOSPLINE", "Take the value of the point below, in place of a spline.")
    grid_stride: Count = keyword("GRID_WSTRIDE", "Write the grid on the steps that are multiples of this.", default=0)
    walkers: PositiveCount = keyword("WALKERS_N", "Only 1 is supported: more need live replicas.", default=1)
    walker: Count = keyword("WALKERS_ID", "Only 0 is supported.", default=0)
    walkers_folder: str = keyword("WALKERS_DIR", "Has no effect with one walker.", default="")
    walkers_stride: PositiveCount = keyword("WALKERS_RSTRIDE", "Has no effect with one walker.", default=1)
    walkers_mpi: bool = flag("WALKERS_MPI", "Not supported: it needs several live replicas.")

    sums: HillSums
    # The arguments of each hill that falls on a frame, and the axes whose keywords it follows.
    hills: list[tuple[slice, slice]]

    def check_keywords(self, axes: int) -> None:
        self.require_scalars()
        for name, needs_replicas in (
            ("WALKERS_N", self.walkers > 1),
            ("WALKERS_ID", self.walker),
            ("WALKERS_MPI", self.walkers_mpi),
        ):
            if needs_replicas:
                raise self.error(f"{name} {LIVE_REPLICAS} To use all their hills, join the files and RESTART.", name)
        self.keywords.refuse_together("HEIGHT", "TAU")
        self.keywords.require_together("GRID_MIN", "GRID_MAX")
        self.keywords.require_for("GRID_MIN", "GRID_BIN", "GRID_SPACING", "GRID_WSTRIDE")
        self.is_adaptive = self.adaptive != "NONE"
        if len(self.sigma) != (count := 1 if self.is_adaptive else axes):
            raise self.error(f"SIGMA needs {count} number{'s' * (count > 1)}, not {len(self.sigma)}.", "SIGMA")
        if self.adaptive == "DIFF" and self.sigma[0] % 1:
            raise self.error("With ADAPTIVE=DIFF, SIGMA is a whole number of frames.", "SIGMA")
        for name in ("SIGMA_MIN", "SIGMA_MAX"):
            if self.given(name) and not self.is_adaptive:
                raise self.error(f"{name} needs ADAPTIVE=GEOM or ADAPTIVE=DIFF.", name)
        self.keywords.check_lengths(axes, SIGMA_MIN=self.sigma_min, SIGMA_MAX=self.sigma_max, GRID_MIN=self.lows)
        self.keywords.check_lengths(axes, GRID_MAX=self.highs, GRID_BIN=self.bins, GRID_SPACING=self.spacings)
        self.sigma_min, self.sigma_max = (given or [-1.0] * axes for given in (self.sigma_min, self.sigma_max))
        if self.bias_factor is not None and self.bias_factor < 1:
            raise self.error("BIASFACTOR must be at least 1.", "BIASFACTOR")
        # Files hold the heights of the hills that sum to minus the free energy.
        gamma = self.bias_factor or 1.0
        self._file_scale = gamma / (gamma - 1) if gamma > 1 else 1.0

    def first_height(self, tempering_energy: float) -> float:
        if self.tau is not None and not tempering_energy:
            raise self.error("TAU is for tempered hills, as with BIASFACTOR.", "TAU")
        if self.tau is not None:
            return tempering_energy / self.tau * self.options.step_length(self.units, "TAU") * self.pace
        if self.height is None:
            raise self.error(f"{self.name} needs HEIGHT= or TAU=.")
        return self.height

    def grid_axis(self, j: int, arg: Value) -> Axis:
        with located(self.where("GRID_MIN")):
            axis = new_axis(arg.name, self.lows[j], self.highs[j], self.bins[j] if self.bins else 1, arg.domain)
        if arg.domain and not spans_domain(axis, arg.domain):
            raise self.error(f"The grid of {arg.name} must run from {arg.domain[0]} to {arg.domain[1]}.", "GRID_MIN")
        if self.bins and not self.spacings:
            return axis
        width = (self.sigma_min if self.is_adaptive else self.sigma)[j]
        if not self.spacings and not width > 0:
            raise self.error("Adaptive hills on a grid need GRID_BIN, GRID_SPACING or SIGMA_MIN.", "ADAPTIVE")
        spacing = self.spacings[j] if self.spacings else width * (1 / _SPACINGS_PER_WIDTH)
        return axis._replace(bins=max(axis.bins, math.ceil(min((axis.high - axis.low) / spacing, 1e15))))

    def read_grid(self, which: int, path: str, args: Sequence[Value], word: str) -> None:
        with located(self.where(word)):
            grid = read_bias_grid(path, args, f"{self.label}.bias")
        for found, own in zip(grid.axes, self.sums.grids[which], strict=True):
            if found.bins != own.bins or not np.allclose(found[3:5], own[3:5], rtol=0, atol=1e-4 * own.spacing):
                found_text = f"{found.bins} bins from {found.low_text} to {found.high_text}"
                raise self.error(f"{path} has {found_text} along {own.name}, unlike the GRID_ keywords.", word)
        self.sums.table(which)[:] = grid.table
        if self.sparse:
            self.sums.arrays.touched[which, : len(grid.present)] = grid.present

    def read_hills(self, which: int, path: str, args: Sequence[Value]) -> None:
        differs = False
        with located(self.where("FILE"), "Cannot restart: "), closing(ColvarReader(path, may_be_empty=True)) as reader:
            for hills in read_hills(reader, [arg.name for arg in args]):
                for arg in args:
                    check_domain(hills.header, arg.name, arg.domain)
                differs |= not np.allclose(np.maximum(hills.bias_factors, 1), self.bias_factor or 1, rtol=1e-3)
                self.sums.add(which, hills.centres, hills.heights / self._file_scale, hills.factors)
        if differs:
            self.warn(f"{path} has another bias factor. As in PLUMED, its heights are scaled by this input's.")

    def add_hills_file(
        self, path: str, args: list[Value], hills: list[int], interval: Sequence[float], gamma: float
    ) -> None:
        """For these of the hills that fall on a frame."""
        ends = [self.number_format % end for end in interval if math.isfinite(end)]
        header = hills_header([arg.name for arg in args], self.is_adaptive, ends) + domain_lines(args)
        places = width_places(len(args), self.is_adaptive)
        row_format = RowFormat(f" {self.number_format}" * (len(args) + len(places[0]) + 3) + "\n")

        def rows(inputs: Inputs) -> Records:
            memory, gammas = inputs.memory, np.full(len(inputs.steps), gamma)
            tables = (
                (inputs.times, memory["x"][:, self.hills[i][0]], memory["factors"][:, i, *places], heights, gammas)
                for i, heights in zip(hills, memory["heights"].T[hills] * self._file_scale, strict=True)
            )
            table = table_of(*(column for own in tables for column in own))
            return row_format.render(table.reshape(len(table) * len(hills), -1)).grouped(len(hills))

        RecordFile(self, "FILE", path, header, lambda inputs: inputs.memory["deposited"], rows)

    def start_memory(self, pace: int, **more: tuple[int, ...]) -> None:
        """Hills can fall only on the multiples of `pace`. `more` are further fields of the memory, and their shapes."""
        n, count = len(self.args), len(self.hills)
        shapes = {"x": (n,), "bias": (), "gradient": (n,), "traces": (count, self.sums.trace_size), "heights": (count,)}
        shapes |= {"factors": (count, n // count, n // count), **more}
        self._record = np.dtype(
            [("deposited", bool), *((name, float, own) for name, own in shapes.items())], align=True
        )
        self._least_pace = pace
        if self.adaptive == "GEOM":
            with located(self.where("ADAPTIVE")):
                self.extra_args = [value_of(self, GradientProducts, *self.args, pace=pace)]
        self._spread = RunningCovariance(self.args, self.sigma[0])

    def variables(self, inputs: Inputs) -> Array:
        return dense(table_of(*inputs.args[: len(self.args)]))

    def frames_to_replay(
        self, inputs: Inputs, allowed: BoolArray | bool = True
    ) -> tuple[ReplayFrames, Array, Replayed]:
        """The frames; the factors of the hills that may fall on them, side by side; and room for the results."""
        x, frames = self.variables(inputs), len(inputs.steps)
        chosen = inputs.updates & (inputs.steps % self._least_pace == 0) & allowed
        if self.adaptive == "GEOM":
            covariances = self.sigma[0] ** 2 * inputs.args[-1][chosen]
        elif self.adaptive == "DIFF":
            covariances = self._spread.follow(x[inputs.updates], chosen[inputs.updates])
        factors = np.empty((chosen.sum(), *self._record["factors"].shape))
        for i, (own, axes) in enumerate(self.hills):
            factors[:, i] = (
                bounded_factors(covariances[:, own, own], self.sigma_min[axes], self.sigma_max[axes])
                if self.is_adaptive
                else np.diag(self.sigma[axes])
            )
        found = Replayed(*(np.zeros((frames, *self._record[f].shape), self._record[f].base) for f in Replayed._fields))
        return (
            ReplayFrames(x, np.array(inputs.steps), inputs.updates, np.where(chosen, np.cumsum(chosen) - 1, -1)),
            factors,
            found,
        )

    def memorised(
        self, frames: ReplayFrames, factors: Array, found: Replayed, done: int, **more: Array
    ) -> NDArray[Any]:
        memory = np.zeros(len(frames.x), self._record)
        for name, numbers in {"x": frames.x, **found._asdict(), **more}.items():
            memory[name] = numbers
        memory["factors"][frames.shape >= 0] = factors
        if done < len(memory):
            raise StoppedAtFrame(self._failure(frames.x[done]), memory[:done])
        return memory

    def _failure(self, x: Array) -> InputError:
        for arg, own in zip(self.args, x, strict=True):
            if not np.isfinite(own):
                return InputError(f"{arg.name} is {own}.")
        for (own, axes), args in ((hill, self.args[hill[0]]) for hill in self.hills if self.sums.grids):
            grid = [axis._replace(name=arg.name) for axis, arg in zip(self.sums.grids[axes.start], args, strict=True)]
            if error := outside_grid(grid, x[own]):
                return error
        advice = (
            "Its adaptive width may be 0: set SIGMA_MIN." if self.is_adaptive else "Check TARGET and the tempering."
        )
        return InputError(f"The hill of this frame is not finite. {advice}")

    def bias_of(self, inputs: Inputs) -> Array:
        x, memory = self.variables(inputs), inputs.memory
        bias: Array = memory["bias"]
        if not np.array_equal(x, memory["x"]):
            bias = bias + (self.bias_elsewhere(x, memory) - self.bias_elsewhere(memory["x"], memory))
        return bias

    def bias_elsewhere(self, x: Array, memory: NDArray[Any]) -> Array:
        """For finite differences."""
        raise NotImplementedError

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        pairs = zip(self.values, forces, strict=True)
        on_bias = sum(force for value, force in pairs if force is not None and value.name.endswith((".bias", ".rbias")))
        on_args = on_bias * inputs.memory["gradient"].T
        return Forces.on_arguments(inputs, on_args)
