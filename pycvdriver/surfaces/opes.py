"""The surface that a STATE or KERNELS file of OPES_METAD or OPES_METAD_EXPLORE defines: -kT log(P / Z + ε)."""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.data.file_domains import check_domain, domain_in
from pycvdriver.core.data.size_limits import require_memory
from pycvdriver.core.data.value import Domain
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.errors import InputError, Location, did_you_mean
from pycvdriver.formats.grid import Axis, bytes_to_format, grid_size
from pycvdriver.formats.hills import variables_in
from pycvdriver.formats.opes_files import Section
from pycvdriver.formats.table_kinds import TableKind, kind_of
from pycvdriver.kernels.opes.layouts import Rules, Space
from pycvdriver.surfaces.basins import Basins, free_energies_on_grid
from pycvdriver.surfaces.extent import Extent, rounded_span
from pycvdriver.surfaces.options import Options
from pycvdriver.surfaces.surface import Surface, project
from pycvdriver.surfaces.tables import Table
from pycvdriver.tools.grids.opes_estimate import GrowingEstimate

_log = logging.getLogger(__name__)
_CHECKPOINTS = 50
_BINS_BY_DIMENSION, _FEWEST_BINS = {1: 100, 2: 100, 3: 50}, 20
# A variable that is integrated out needs all of each Gaussian.
_WIDTHS_OF_MARGIN = 3


class _Estimate(NamedTuple):
    time: float
    # Each Gaussian's centre, widths and height.
    rows: Array
    # Z times the sum of the weights.
    norm: float
    settings: Section


def opes_surface(table: Table, options: Options) -> Surface:
    names, thermal, start = variables_in(table.header), options.weighting.wanted, Section(table.header)
    action, where = start.constant("action")
    if action.rpartition("_")[0] not in ("OPES_METAD", "OPES_METAD_EXPLORE"):
        raise InputError(f"A file of {action} defines no surface. Reweight the run's COLVAR with --bias.", where)
    for name in options.cv:
        if name not in names or options.cv.count(name) > 1:
            advice = did_you_mean(name, names) if name not in names else ""
            raise InputError(f"--cv must name some of {', '.join(names)}, the variables of {table.name}.{advice}")
    kept, domains = options.cv or names, [domain_in(table.header.constants, name) for name in names]
    is_state, count = kind_of(table.header) is TableKind.STATE, _CHECKPOINTS if options.basins else 1
    sections = list(_sections(table, names, domains, is_state))
    estimates = _states(table, sections, count) if is_state else _replayed(sections, domains, count)
    last, d = estimates[-1], len(names)
    centres, margins = last.rows[:, :d], _WIDTHS_OF_MARGIN * last.rows[:, d : 2 * d]
    ends = zip(names, domains, (centres - margins).min(axis=0), (centres + margins).max(axis=0), strict=True)
    spans = {own[0]: rounded_span(*own, _BINS_BY_DIMENSION.get(d, _FEWEST_BINS)) for own in ends}
    shown = {axis.name: axis for axis in options.extent.axes([spans[name] for name in kept])}
    axes = [shown.get(name) or Extent().axes([spans[name]])[0] for name in names]
    size = 4 * 8 * grid_size(axes) + bytes_to_format(list(shown.values()), 1, "%14.9f")
    require_memory(size, f"A grid of {grid_size(axes):,} points", "Use fewer bins.")
    basins = Basins(options.basins, kept, [domains[names.index(name)] for name in kept])
    energies = [project(axes, _free_energy(own, axes, thermal.kt), kept, thermal.kt)[1] for own in estimates]
    surface = Surface(list(shown.values()), {"free": energies[-1] - energies[-1].min()}, thermal.constants)
    _log.info(
        "kT is %s. The estimate of %s at time %g has %s kernels.",
        *(thermal.amount(thermal.kt), action.rpartition("_")[0], last.time, f"{len(centres):,}"),
    )
    if basins:
        coverage = basins.coverage(list(shown.values()), centres[:, [names.index(name) for name in kept]], "kernel")
        rows = zip(estimates, energies, strict=True)
        surface.delta = basins.table(
            [(e.time, free_energies_on_grid(f, coverage, thermal.kt), None) for e, f in rows], thermal
        )
    return surface


def _sections(
    table: Table, names: Sequence[str], domains: Sequence[Domain | None], is_state: bool
) -> Iterator[tuple[Section, Array]]:
    """The rows under each header: time, centre, widths, height and, for a deposit, its log weight."""
    fields = ["time", *names, *(f"sigma_{name}" for name in names), "height", *["logweight"] * (not is_state)]
    action, d = table.header.constants["action"][0], len(names)
    if not table.has_rows():
        raise InputError(f"{table.name} has no rows.")
    while table.has_rows():
        header, parts = table.header, []
        if Section(header).constant("action")[0] != action or variables_in(header) != list(names):
            raise InputError("This header is of another action or other variables than the first.", header.location)
        for name, domain in zip(names, domains, strict=True):
            check_domain(header, name, domain)
        while table.has_rows() and table.header is header:
            numbers, lines = table.read(fields)
            is_good = np.isfinite(numbers).all(axis=1) & (numbers[:, 1 + d : 1 + 2 * d] > 0).all(axis=1)
            if len(bad := lines[~(is_good & (numbers[:, 1 + 2 * d] >= 0))]):
                message = "Expected finite numbers, with positive widths and a height that is not negative."
                raise InputError(message, Location(table.name, int(bad[0])))
            parts.append(numbers.copy())
        if len(rows := np.concatenate(parts)):
            yield Section(header), rows


def _states(table: Table, sections: list[tuple[Section, Array]], count: int) -> list[_Estimate]:
    if table.latest_loss and (not sections or table.latest_loss[0] is sections[-1][0].header):
        raise InputError("The last state is cut short, and all its rows are needed.", table.latest_loss[1])
    estimates = []
    for place in np.unique(np.ceil(np.arange(1, count + 1) * len(sections) / count).astype(int) - 1):
        section, rows = sections[place]
        weight = section.number("counter" if _explores(section) else "sum_weights", positive=True)
        estimates.append(_Estimate(rows[0, 0], rows[:, 1:], weight * section.number("zed", positive=True), section))
    return estimates


def _replayed(sections: list[tuple[Section, Array]], domains: Sequence[Domain | None], count: int) -> list[_Estimate]:
    """Merge the deposits as a restart of the run would."""
    if not sections:
        raise InputError("The file has no whole row.")
    settings, deposits, d = sections[-1][0], np.concatenate([rows for _, rows in sections]), len(domains)
    rules = Rules(**dict.fromkeys(Rules._fields, False))._replace(
        **dict.fromkeys(("kt", "bias_factor", "scale", "epsilon", "list_reach2", "list_drift2"), 1.0),  # type: ignore[arg-type]
        explore=_explores(settings),
        cutoff2=settings.number("kernel_cutoff", positive=True) ** 2,
        threshold2=settings.number("compression_threshold") ** 2,
        recursive=True,
        normalised=True,
        adaptive_frames=0,
    )
    space = Space(
        *np.array([(own.low + own.period / 2, own.period) if own else (0.0, 0.0) for own in domains]).T.copy()
    )
    state, estimates, done = GrowingEstimate.empty(np.zeros((1, d)), np.zeros((1, d)), 1.0, with_list=False), [], 0
    times = np.maximum.accumulate(deposits[:, 0])
    for end in np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], count + 1)[1:], "right")):
        kernels.opes.estimate.rebuild(state.reserve(end - done), rules, space, contiguous(deposits[done:end, 1:]))
        totals, done = state.estimate.totals[0], end
        norm = totals["zed"] * totals["counter" if rules.explore else "sum_weights"]
        estimates.append(_Estimate(times[end - 1], state.rows(), float(norm), settings))
    return estimates


def _explores(settings: Section) -> bool:
    return "EXPLORE" in settings.constant("action")[0]


def _free_energy(estimate: _Estimate, axes: Sequence[Axis], kt: float) -> Array:
    settings, d = estimate.settings, len(axes)
    cutoff, coordinates = settings.number("kernel_cutoff", positive=True), [axis.coordinates() for axis in axes]
    density = np.zeros([axis.points for axis in axes])
    for row in estimate.rows:
        places, gaussian = [], np.ones(())
        for axis, x, centre, width in zip(axes, coordinates, row, row[d:], strict=False):
            away, period = x - centre, axis.high - axis.low
            away = (away - period * np.rint(away / period) if axis.periodic else away) / width
            places.append(np.flatnonzero(np.abs(away) < cutoff))
            gaussian = np.multiply.outer(gaussian, np.exp(-0.5 * away[places[-1]] ** 2))
        density[np.ix_(*places)] += row[2 * d] * (gaussian - math.exp(-0.5 * cutoff**2)).clip(0)
    # EXPLORE estimates the well-tempered distribution, which is P to the power 1 / γ.
    factor = settings.number("biasfactor", positive=True) if _explores(settings) else 1.0
    return -kt * factor * np.log(density.ravel("F") / estimate.norm + settings.number("epsilon", positive=True))
