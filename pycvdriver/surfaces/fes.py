"""A reweighted free-energy surface from the rows of a run, or the surface that a file of OPES defines."""

import itertools
import logging
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import numpy as np

from pycvdriver.api.colvar import as_result
from pycvdriver.api.result import Result, flat_columns
from pycvdriver.arrays import Array, IntArray
from pycvdriver.engine.pipeline import available_cpus
from pycvdriver.errors import InputError
from pycvdriver.formats.table_kinds import TableKind, kind_of
from pycvdriver.surfaces import blocks
from pycvdriver.surfaces.basins import Basins
from pycvdriver.surfaces.histogram import Histogram
from pycvdriver.surfaces.options import Options, checked_options
from pycvdriver.surfaces.samples import LOG_WEIGHT, Samples, Selection, block_sums
from pycvdriver.surfaces.surface import Surface
from pycvdriver.surfaces.tables import (
    Domains,
    Source,
    as_columns,
    default_names,
    is_path,
    listed_sources,
    names_in,
    open_table,
)

_log = logging.getLogger(__name__)
_CHECKPOINTS = 50
_ROWS_AT_A_TIME, _MOST_THREADS = 2**16, 8
_ONE_TABLE = np.zeros(1, np.int64)


def fes(
    colvar: Source,
    cv: str | Sequence[str] | None = None,
    *,
    bias: Any = None,
    logweights: Any = None,
    temp: float | None = None,
    kt: float | None = None,
    energy_units: str | None = None,
    reweight_temp: float | None = None,
    reweight_kt: float | None = None,
    energy: str | None = None,
    pressure: float | str | None = None,
    reweight_pressure: float | str | None = None,
    volume: str | None = None,
    blocks: int | None = None,
    skip: int = 0,
    sigma: Any = None,
    min: Any = None,
    max: Any = None,
    bins: Any = None,
    spacing: Any = None,
    basins: Mapping[str, Any] | None = None,
    periodic: Domains | None = None,
) -> Surface:
    """The free-energy surface of a biased run, with error bars, as `pycvdriver fes` gives it.

    Args:
        colvar: A path; columns by name, such as a Result, a dict or a DataFrame; an array (rows,) or
            (rows, variables); or a list of these, one for each walker. Or the path of a STATE or KERNELS file of OPES.
        cv: The variables: "phi,psi" or ["phi", "psi"]. An array's are called x, y and z by default.
        bias, logweights: Columns, with wildcards. For one table in memory, also an array with a number for each row.
        min, max, bins, spacing, sigma: An item for each variable. One number serves all, except in min and max.
        basins: Such as {"A": (-1.5, 0), "B": (0, 1.5)}, with a pair for each variable, or the text of `--basin`.
        periodic: The ends of variables whose table does not state them: {"phi": ("-pi", "pi")}.

    The other arguments are the flags of the same name.

    Raises:
        PycvdriverError: With the message that the command line would show.
    """
    given = dict(locals())
    sources = listed_sources(given.pop("colvar"))
    given["cv"] = names_in(cv) or default_names(sources[0])
    sources = [as_columns(source, given["cv"]) for source in sources]
    for flag in ("bias", "logweights"):
        if np.ndim(given[flag]) and np.size(given[flag]) and np.asarray(given[flag]).dtype.kind in "fiu":
            sources, given[flag] = [_with_column(sources, f"({flag})", given[flag])], f"({flag})"
    return surface_of(sources, checked_options(**given))


def _with_column(sources: list[Source], name: str, numbers: Any) -> Result:
    if len(sources) > 1 or is_path(sources[0]):
        raise InputError(f"An array for {name[1:-1]} goes with one table in memory. Otherwise, name its column.")
    return as_result(flat_columns(sources[0], "table 1") | {name: np.asarray(numbers)}, sources[0])


def surface_of(sources: Sequence[Source], options: Options) -> Surface:
    with closing(open_table(sources[0])) as first:
        kind = kind_of(first.header)
        # Given the flags for rows, the deposits of a KERNELS file count as frames.
        if kind is TableKind.STATE or (kind is TableKind.KERNELS and not options.about_rows):
            from pycvdriver.surfaces.opes import opes_surface

            if len(sources) > 1 or options.about_rows:
                extra = options.about_rows[0] if options.about_rows else "other file"
                raise InputError(f"{first.name} is {kind.value}, not a COLVAR file, and takes no {extra}.")
            return opes_surface(first, options)
        if not options.cv:
            raise InputError(f"Name the variables with --cv. {first.name} has {', '.join(first.header.fields[:20])}.")
        others = (open_table(source, number) for number, source in enumerate(sources) if number)
        samples = Samples(options.cv, options.weighting, options.skip, options.periodic, bool(options.basins))
        with closing(samples):
            samples.read(itertools.chain([first], others))
            return _reweighted(samples, options)


def _reweighted(samples: Samples, options: Options) -> Surface:
    count, weighting = samples.spool.count, options.weighting
    if count < options.blocks:
        raise InputError(
            f"{samples.runs[0].name} has {count} rows to use, which is too few for {options.blocks} blocks."
        )
    unused = [field for field in samples.bias_fields if field not in samples.names]
    if unused and not weighting.bias and not weighting.logweights:
        _log.warning(
            "%s has %s, but no --bias was given. Without it, the surface is that of the biased run.",
            *(samples.runs[0].name, ", ".join(unused[:5])),
        )
    # Walkers go end to end, so that one that disagrees with the others shows in the errors.
    everything = [[stretch for run in samples.runs for stretch in run.stretches]]
    histogram = Histogram(samples, options, count)
    sums, squares = _block_histograms(samples, histogram, options.blocks)
    surface = histogram.surface(sums.sum(axis=0), sums, squares, count, count)
    blocks.warn_of_heavy_blocks(blocks.joined(sums[:, -1], options.blocks))
    if basins := histogram.basins:
        surface.delta = _differences(samples, everything, basins, options)
        basins.check_entries(lambda: ((c.group, c.rows) for c in samples.chunks([r.stretches for r in samples.runs])))
    return surface


def _block_histograms(samples: Samples, histogram: Histogram, count: int) -> tuple[Array, float]:
    """Each fine block's sums, and the sum of the squared weights. A thread takes whole blocks, so they share no sum."""
    sums, rows = np.zeros((histogram.fine_blocks, histogram.width)), samples.spool.count
    edges = np.arange(len(sums) + 1) * rows // len(sums)

    def add_block(block: int) -> float:
        squares, end = 0.0, (block + 1) * rows // count
        for start in range(block * rows // count, end, _ROWS_AT_A_TIME):
            own = samples.spool.read(start, min(start + _ROWS_AT_A_TIME, end))
            weights = np.exp(own[:, LOG_WEIGHT] - samples.highest[LOG_WEIGHT])
            histogram.add(sums, own, weights[None], _ONE_TABLE, (edges - start).clip(0, len(own)))
            squares += float(np.einsum("i,i", weights, weights))
        return squares

    if rows < 2 * _ROWS_AT_A_TIME:
        return sums, sum(map(add_block, range(count)))
    with ThreadPoolExecutor(min(available_cpus(), _MOST_THREADS)) as pool:
        return sums, sum(pool.map(add_block, range(count)))


def _differences(samples: Samples, everything: Selection, basins: Basins, options: Options) -> Result:
    """One pass sums the basins' weights between all the cuts that any checkpoint's blocks need."""
    count, thermal = options.blocks, options.weighting.wanted
    checkpoints = [
        (time, *_pieces(stretches, count))
        for time, (stretches,) in samples.checkpoints(everything, _CHECKPOINTS)
        if sum(map(len, stretches)) >= count
    ]
    cuts = np.unique(np.concatenate([ends.ravel() for _, _, ends in checkpoints]))
    between = np.zeros((len(cuts), len(basins)))
    for _, start, rows, _ in samples.chunks(everything):
        weights = np.exp(rows[:, LOG_WEIGHT] - samples.highest[LOG_WEIGHT])
        which, sums = block_sums(weights * basins.members(rows), (cuts - start).clip(0, len(rows)))
        between[which] += sums
    table = []
    for time, owners, ends in checkpoints:
        sums = np.zeros((count, len(basins)))
        np.add.at(sums, owners, np.add.reduceat(between, np.searchsorted(cuts, ends.ravel()), axis=0)[::2])
        energies, influences = blocks.basin_energies(sums.sum(axis=0), sums, thermal.kt)
        table.append((time, energies, blocks.basin_errors(influences, thermal.kt)))
    return basins.table(table, thermal)


def _pieces(stretches: Sequence[range], count: int) -> tuple[IntArray, IntArray]:
    """Cut stretches that go end to end into blocks: each piece's block, and its first and past-the-last row."""
    firsts = np.cumsum([0, *map(len, stretches)])
    edges = np.arange(count + 1) * firsts[-1] // count
    cuts = np.union1d(edges, firsts)
    shifts = (np.array([rows.start for rows in stretches]) - firsts[:-1])[
        np.searchsorted(firsts, cuts[:-1], "right") - 1
    ]
    return np.searchsorted(edges, cuts[:-1], "right") - 1, np.column_stack([cuts[:-1] + shifts, cuts[1:] + shifts])
