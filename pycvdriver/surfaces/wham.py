"""A free-energy surface from umbrella windows, by binless WHAM."""

import itertools
import logging
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from pycvdriver.api.result import Result
from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import InputError
from pycvdriver.surfaces import blocks, overlap
from pycvdriver.surfaces.basins import Basins
from pycvdriver.surfaces.histogram import Histogram
from pycvdriver.surfaces.options import Options, checked_options
from pycvdriver.surfaces.samples import LOG_WEIGHT, TIME, Chunk, Samples, Selection, block_sums
from pycvdriver.surfaces.surface import Surface
from pycvdriver.surfaces.tables import Source, as_columns, default_names, is_path, listed_sources, names_in, open_table
from pycvdriver.surfaces.windows import Biases, HarmonicBiases, check_restraints, per_window, read_windows
from pycvdriver.tools.functions import mbar

_log = logging.getLogger(__name__)
_CHECKPOINTS = 20
# Few enough that the shares of a chunk stay in the processor's cache.
_ROWS_AT_A_TIME = 8192
# A first solution comes from this many pieces of each window, of this many rows.
_FIRST_PIECES, _ROWS_OF_A_PIECE = 2, 500
_FIRST_TOLERANCE, _CHECKPOINT_TOLERANCE = 1e-4, 1e-7
_ONE_TABLE = np.zeros(1, np.int64)
# In units of kT. Weights further apart than this underflow.
_WIDEST_RANGE = 600


def wham(
    windows: Source,
    cv: str | Sequence[str] | None = None,
    *,
    at: Any = None,
    kappa: Any = None,
    plumed: str | os.PathLike[str] | None = None,
    biased: str | Sequence[str] | None = None,
    weights: bool = False,
    max_iterations: int = mbar.MOST_ITERATIONS,
    **options: Any,
) -> Surface:
    """The free-energy surface of umbrella windows, with error bars, as `pycvdriver wham` gives it.

    Args:
        windows: The path of a list of windows, as for `--windows`. Or a list of tables or arrays, as `fes` takes them.
        cv: The variables of the surface.
        at, kappa: With a list of tables: (windows,) or (windows, variables). One kappa may serve all.
        plumed: In place of those, an input whose `@replicas:` gives each window's fixed bias.
        biased: The variables that `at` and `kappa` refer to, if they are not those of `cv`.
        weights: Whether the result's `weights` should hold each row's weight.

    The other options are those of `fes`. Its `bias` is here a further bias that is the same in all windows.

    Raises:
        PycvdriverError: With the message that the command line would show.
    """
    variables = names_in(cv) or ([] if is_path(windows) else default_names(listed_sources(windows)[0]))
    if not variables:
        raise InputError("Name the variables with --cv.")
    if plumed is not None and (biased or at is not None or kappa is not None):
        raise InputError("--plumed gives the windows' bias, so it cannot go with --biased, at or kappa.")
    restrained = [] if plumed is not None else names_in(biased) or variables
    if is_path(windows):
        if at is not None or kappa is not None:
            raise InputError("at and kappa go with a list of tables. A file of windows has its own.")
        windows, numbers = read_windows(os.fspath(windows), restrained)
        at, kappa = np.hsplit(numbers, 2)
    elif plumed is None and (at is None or kappa is None):
        raise InputError("A list of tables needs at and kappa, or plumed.")
    sources = [as_columns(source, variables) for source in listed_sources(windows)]
    with ExitStack() as stack:
        first = stack.enter_context(closing(open_table(sources[0])))
        if plumed is None:
            at, kappa = (per_window(*given, len(sources), len(restrained)) for given in ((at, "at"), (kappa, "kappa")))
            check_restraints(at, kappa)
            needed = [first.field(name) for name in restrained]
        else:
            from pycvdriver.surfaces.input_biases import BiasInput, TabulatedBiases

            source = BiasInput(os.fspath(plumed), first.header.fields, len(sources))
            needed, options["energy_units"] = (
                source.columns,
                _one_unit(source.energy_units, options.get("energy_units")),
            )
        checked = checked_options(variables, **options)
        names = [first.field(name) for name in variables]
        names += [name for name in dict.fromkeys(needed) if name not in names]
        samples = Samples(names, checked.weighting, checked.skip, checked.periodic, weights or bool(checked.basins))
        stack.enter_context(closing(samples))
        samples.read(itertools.chain([first], (open_table(own, k) for k, own in enumerate(sources) if k)))
        for run in samples.runs:
            if run.size < checked.blocks:
                raise InputError(
                    f"{run.name} has {run.size} rows to use, which is too few for {checked.blocks} blocks."
                )
        kt, columns = checked.weighting.simulated.kt, [names.index(name) for name in needed]
        if plumed is None:
            biases: Biases = HarmonicBiases(at, kappa, columns, [samples.domains[j] for j in columns], kt)
        else:
            biases = stack.enter_context(closing(TabulatedBiases(source, samples, kt)))
        return _Wham(samples, biases, checked, max_iterations).surface(weights)


def _one_unit(of_input: str, of_flag: str | None) -> str | None:
    if of_input and of_flag and of_input.lower() != of_flag.lower():
        raise InputError(f"--energy-units is {of_flag}, but the input has UNITS ENERGY={of_input}.")
    return of_input or of_flag


class _Wham:
    """The errors allow for those of the windows' free energies, to first order.

    A block of rows gives the windows an excess of shares, which moves their offsets, and so every row's weight.
    """

    def __init__(self, samples: Samples, biases: Biases, options: Options, iterations: int) -> None:
        self._samples, self._biases, self._options, self._iterations = samples, biases, options, iterations
        self._everything: Selection = [run.stretches for run in samples.runs]
        self._windows, self._largest_log_weight = len(samples.runs), 0.0

    def _shares(self, selection: Selection, offsets: Array, count: int = 1) -> Iterator[tuple[Chunk, mbar.Shares]]:
        for chunk in self._samples.chunks(selection, count, _ROWS_AT_A_TIME):
            yield chunk, mbar.shares_of(*self._biases.on(chunk, offsets), offsets)

    def _solve(self, selection: Selection, free_energies: Array, tolerance: float) -> mbar.Solution:
        counts = np.array([sum(map(len, stretches)) for stretches in selection], np.float64)

        def all_shares(offsets: Array) -> Iterator[mbar.Shares]:
            # A solution is that of the last pass, so these then scale its weights.
            self._largest_by_window = tops = np.full(self._windows, -np.inf)
            for chunk, shares in self._shares(selection, offsets):
                tops[chunk.group] = max(tops[chunk.group], (shares.log_weights + chunk.rows[:, LOG_WEIGHT]).max())
                yield shares

        return mbar.solve(all_shares, counts, free_energies + np.log(counts), self._iterations, tolerance)

    def _solution(self) -> mbar.Solution:
        runs, kt = self._samples.runs, self._options.weighting.simulated.kt
        spans = [range(run.stretches[0].start, run.stretches[-1].stop) for run in runs]
        own = []
        for chunk in self._samples.chunks([[span[:_ROWS_AT_A_TIME]] for span in spans]):
            windows, biases = self._biases.on(chunk, np.zeros(self._windows))
            own.append(biases[np.searchsorted(windows, chunk.group)].copy())
        overlap.check_printed_biases(runs, [kt * biases for biases in own], list(self._samples.terms))
        guess = np.array([biases.min() for biases in own])
        if max(map(len, spans)) > 2 * _FIRST_PIECES * _ROWS_OF_A_PIECE:
            pieces = [
                [span[len(span) * (i + 1) // (_FIRST_PIECES + 1) :] for i in range(_FIRST_PIECES)] for span in spans
            ]
            few = [[piece[:_ROWS_OF_A_PIECE] for piece in group] for group in pieces]
            guess = self._solve(few, guess, _FIRST_TOLERANCE).free_energies
        solution = self._solve(self._everything, guess, mbar.TOLERANCE)
        # Far from the solution, the windows' shares say nothing of their overlap.
        if solution.residual < _FIRST_TOLERANCE:
            overlap.require_connection(solution, runs)
        solution.require_convergence(self._iterations, "Raise --max-iterations, and check that the windows overlap.")
        return solution

    def _weighted(
        self, selection: Selection, solution: mbar.Solution, count: int, excess: Array
    ) -> Iterator[tuple[Chunk, IntArray, Array, Array]]:
        """Rows, their weights and each window's part of those. `excess` gets each block's excess of shares."""
        for chunk, (windows, shares, log_weights) in self._shares(selection, solution.offsets, count):
            which, sums = block_sums(shares, chunk.edges)
            excess[which[:, None], windows] += sums
            excess[:, chunk.group] -= np.diff(chunk.edges)
            weights = np.exp(log_weights + chunk.rows[:, LOG_WEIGHT] - self._largest_log_weight)
            yield chunk, windows, weights, np.multiply(shares, weights, out=shares)

    def surface(self, with_weights: bool) -> Surface:
        samples, sizes = self._samples, [run.size for run in self._samples.runs]
        histogram = Histogram(samples, self._options, min(sizes), self._windows)
        solution = self._solution()
        neighbours = self._biases.neighbours() if isinstance(self._biases, HarmonicBiases) else []
        overlap.report_overlap(solution, neighbours, samples.runs)
        tops = self._largest_by_window
        self._largest_log_weight = tops.max()
        if np.ptp(tops) > _WIDEST_RANGE:
            _log.warning(
                "The windows span over %d kT, and the surface is inf beyond that. Check the units.", _WIDEST_RANGE
            )
        count = histogram.fine_blocks
        sums, by_window = np.zeros((count, histogram.width)), np.zeros((self._windows, histogram.width))
        excess, squares = np.zeros((count, self._windows)), 0.0
        for chunk, windows, weights, parts in self._weighted(self._everything, solution, count, excess):
            histogram.add(sums, chunk.rows, weights[None], _ONE_TABLE, chunk.edges)
            histogram.add(by_window, chunk.rows, parts, windows, np.array([0, len(weights)]))
            squares += float(np.einsum("i,i", weights, weights))
        totals = sums.sum(axis=0)
        sums += excess @ solution.response() @ by_window
        surface = histogram.surface(totals, sums, squares, sum(sizes), sum(sizes) / len(sizes))
        surface.constants["windows"] = self._windows
        surface.overlap = solution.overlap
        surface.window_free_energies = self._options.weighting.simulated.kt * solution.free_energies
        if histogram.basins:
            surface.delta = self._differences(histogram.basins, solution)
        if with_weights:
            surface.weights = self._weights(solution, math.log(totals[-1]))
        return surface

    def _differences(self, basins: Basins, final: mbar.Solution) -> Result:
        """The equations are solved anew for each time at which the windows so far are connected."""
        count, thermal, solution = self._options.blocks, self._options.weighting.wanted, final
        table: list[tuple[float, Array, Array]] = []
        for time, selection in reversed(list(self._samples.checkpoints(self._everything, _CHECKPOINTS))):
            if min(sum(map(len, stretches)) for stretches in selection) < count:
                break
            if table:
                guess = solution.free_energies + (final.offsets - np.log(final.counts))[0]
                solution = self._solve(selection, guess, _CHECKPOINT_TOLERANCE)
                if not solution.residual <= _CHECKPOINT_TOLERANCE or len(solution.groups()) > 1:
                    break
            sums, by_window = np.zeros((count, len(basins))), np.zeros((self._windows, len(basins)))
            excess = np.zeros((count, self._windows))
            for chunk, windows, weights, parts in self._weighted(selection, solution, count, excess):
                members = basins.members(chunk.rows).astype(np.float64)
                which, own = block_sums(members * weights, chunk.edges)
                sums[which] += own
                by_window[windows] += parts @ members.T
            moved = sums + excess @ solution.response() @ by_window
            energies, influences = blocks.basin_energies(sums.sum(axis=0), moved, thermal.kt)
            table.append((time, energies, blocks.basin_errors(influences, thermal.kt)))
        return basins.table(table[::-1], thermal)

    def _weights(self, solution: mbar.Solution, log_total: float) -> Result:
        """They sum to 1."""
        samples, d = self._samples, len(self._options.cv)
        table = np.empty((d + 3, samples.spool.count))
        for chunk, shares in self._shares(self._everything, solution.offsets):
            own = table[:, chunk.start : chunk.start + len(chunk.rows)]
            own[0], own[1], own[2:-1] = chunk.rows[:, TIME], chunk.group + 1, chunk.rows[:, :d].T
            own[-1] = shares.log_weights + chunk.rows[:, LOG_WEIGHT] - self._largest_log_weight - log_total
        columns = dict(zip(["time", "window", *samples.names[:d], "logweight"], table, strict=True))
        domains = {name: own.ends for name, own in zip(samples.names[:d], samples.domains, strict=False) if own}
        return Result(columns | {"weight": np.exp(table[-1])}, domains)
