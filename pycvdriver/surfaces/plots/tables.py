"""The columns of a table: against time, against each other, or against the length of a block."""

import logging
import os
from collections.abc import Sequence
from contextlib import closing

import numpy as np

from pycvdriver.api.colvar import as_result, table_from
from pycvdriver.api.result import Result, flat_columns
from pycvdriver.arrays import Array, IntArray
from pycvdriver.errors import InputError, did_you_mean
from pycvdriver.formats.columns import ColumnReader
from pycvdriver.formats.colvar import read_columns
from pycvdriver.surfaces.plots import style
from pycvdriver.surfaces.plots.style import Axes, Quantity, Units
from pycvdriver.surfaces.plots.surfaces import colour_map
from pycvdriver.surfaces.tables import Source, is_path, names_in

_log = logging.getLogger(__name__)
# A noisy series is a line, then dots, and then a density, as it grows.
_LONGEST_LINE, _MOST_DOTS = 1500, 20_000
_PIXELS = 500, 160
_MOST_POINTS, _MOST_VECTOR_POINTS = 300_000, 3000


def load_table(source: Source) -> Result:
    if not is_path(source):
        return as_result(flat_columns(source, "The table"), source)
    with closing(ColumnReader(os.fspath(source))) as reader:
        return last_dump(table_from(*read_columns(reader)))


def last_dump(table: Result) -> Result:
    """DUMPVECTOR writes the whole vector each time, and numbers its elements in the column `parameter`."""
    if list(table)[:2] != ["time", "parameter"] or len(starts := np.flatnonzero(table["parameter"] == 0)) < 2:
        return table
    _log.info("The file holds %d dumps of a vector. The picture shows the last.", len(starts))
    return as_result({name: column[starts[-1] :] for name, column in table.items()}, table)


def numbers_of(table: Result, name: str) -> Array:
    if name not in table:
        advice = did_you_mean(name, table) or f" There are {', '.join(list(table)[:20])}."
        raise InputError(f"There is no column {name}.{advice}")
    return table[name]


def abscissa_of(table: Result) -> str | None:
    names = list(table)
    if names[:2] == ["time", "parameter"] and len(names) > 2:
        return "parameter"
    return names[0] if len(names) > 1 and names[0] in ("time", "1") else None


def series_in(table: Result) -> list[str]:
    """The columns that are drawn by default: not the time, an error, or the basin that is the zero of the others."""
    left_out = {abscissa_of(table), table.constants.get("first_basin"), *(f"{name}.error" for name in table)}
    return [name for name in table if name not in left_out and (name != "time" or not abscissa_of(table))]


def plot_series(
    table: Source,
    columns: str | Sequence[str] | None = None,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    units: Units | None = None,
) -> Axes:
    """Draw columns against time. One that has a column NAME.error, as in the table of `--delta`, gets a band.

    Args:
        table: A path, a Result, a dict or a DataFrame.
        columns: By default all.
        ax: The matplotlib Axes to draw on, which is returned. By default, that of a new figure.
        label: The table's name in the legend, which appears once the Axes has several series.
        units: Units for the labels, by the name of a column or "energy": {"time": "ps"}.
    """
    table = load_table(table)
    names, abscissa = names_in(columns) or series_in(table), abscissa_of(table)
    values = [numbers_of(table, name) for name in names]
    times = table[abscissa] if abscissa else np.arange(len(values[0]), dtype=np.float64)
    along = Quantity.of({"parameter": "element", "1": "time", None: "row"}.get(abscissa, "time"), table, units, times)
    quantity = Quantity.of(names[0], table, units, *values)
    if first := table.constants.get("first_basin"):
        name = f"F({names[0]}) − F({first})" if len(names) == 1 else f"Free energy above {first}"
        quantity = Quantity.of("energy", table, units, *values)._replace(name=name)
    elif len(names) > 1:
        others = [Quantity.of(name, table, units) for name in names]
        is_alike = len({(own.unit, own.domain) for own in others}) == 1
        quantity = (quantity if is_alike else Quantity("", scale=quantity.scale))._replace(
            name=", ".join(names[:4]) + ", …" * (len(names) > 4)
        )
    ax = style.given_or_new(ax)
    for name, own in zip(names, values, strict=True):
        errors = quantity.drawn(table[f"{name}.error"]) if f"{name}.error" in table else None
        text = ": ".join(filter(None, [label, name if len(names) > 1 or not label else None]))
        _draw_series(ax, along.drawn(times), quantity.drawn(own), errors, name in table.domains, style.plain(text))
    ax.margins(x=0)
    ax.locator_params("x", nbins=6)
    along.describe(ax, "x")
    quantity.describe(ax, "y")
    style.add_legend(ax)
    return ax


def _draw_series(ax: Axes, x: Array, y: Array, errors: Array | None, is_periodic: bool, label: str) -> None:
    colour, is_first, y = style.next_colour(ax), style.is_empty(ax), np.where(np.isnan(x), np.nan, y)
    if np.isnan(y).all():
        ax.plot([], [], color=colour, gid="data")[0].set_label(label)
        return
    low, high = style.series_range(y)
    # A line would cross the panel wherever the value wraps, or a restart goes back in time.
    may_join = not is_periodic and not (np.diff(x) < 0).any()
    if may_join and len(x) > _LONGEST_LINE and errors is None:
        extremes = _extremes(y)
        if may_join := not np.nanmean(np.abs(np.diff(y[extremes].clip(low, high)))) > 0.05 * (high - low):
            x, y = x[extremes.ravel()], y[extremes.ravel()]
    if may_join:
        (line,) = ax.plot(x, y, color=colour, linewidth=1.5 if len(x) <= 200 else 0.8, marker="o" * (len(x) < 3))
    elif len(x) <= _MOST_DOTS:
        size, alpha = (3.0, 1.0) if len(x) <= _LONGEST_LINE else (2.2, 0.55)
        dots = {"markersize": size, "markeredgewidth": 0, "alpha": alpha, "rasterized": len(x) > _MOST_VECTOR_POINTS}
        (line,) = ax.plot(x, y, ".", color=colour, **dots)
    else:
        _draw_density(ax, x, y, (low, high), colour)
        (line,) = ax.plot([], [], "s", color=colour)
    line.set(gid="data", label=label)
    for beyond, edge, marker in ((y < low, 0.02, "v"), (y > high, 0.98, "^")):
        if beyond.any():
            ax.plot(x[beyond], [edge] * beyond.sum(), marker, color=colour, ms=4, transform=ax.get_xaxis_transform())
    if errors is not None and not np.isnan(y + errors).all():
        ax.fill_between(x, y - errors, y + errors, color=colour, alpha=0.25, linewidth=0)
        low, high = style.series_range(np.concatenate([y - errors, y + errors, [low, high]]))
    style.widen_y(ax, low, high, is_first)


def _extremes(y: Array) -> IntArray:
    """(stretches, 2): the rows of the lowest and the highest value of each short stretch, in their order."""
    length = -(-len(y) // _PIXELS[0])
    rows = np.arange(-(-len(y) // length) * length).clip(max=len(y) - 1).reshape(-1, length)
    places = [np.nan_to_num(y[rows], nan=np.inf).argmin(axis=1), np.nan_to_num(y[rows], nan=-np.inf).argmax(axis=1)]
    return np.take_along_axis(rows, np.sort(np.column_stack(places)), axis=1)


def _draw_density(ax: Axes, x: Array, y: Array, ends: tuple[float, float], colour: str) -> None:
    """Darker where there are more rows. A single row still shows."""
    from matplotlib.colors import to_rgb

    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    limits = [own if own[1] - own[0] > 1e-9 * abs(own[1]) else style.padded(*own) for own in ((x.min(), x.max()), ends)]
    counts = np.histogram2d(x, y, _PIXELS, limits)[0].T
    image = np.zeros((*counts.shape, 4))
    image[..., :3] = to_rgb(colour)
    image[..., 3] = np.where(
        counts > 0, 0.15 + 0.85 * (counts / np.quantile(counts[counts > 0], 0.98)).clip(max=1) ** 0.7, 0
    )
    earlier = None if style.is_empty(ax) else (ax.get_xlim(), ax.get_ylim())
    ax.imshow(image, extent=(*limits[0], *limits[1]), origin="lower", aspect="auto", interpolation="nearest")
    if earlier:
        ax.set(xlim=(min(limits[0][0], earlier[0][0]), max(limits[0][1], earlier[0][1])), ylim=earlier[1])


def plot_scatter(
    table: Source,
    x: str,
    y: str,
    color: str | None = None,
    ax: Axes | None = None,
    *,
    min: float | None = None,
    max: float | None = None,
    label: str | None = None,
    units: Units | None = None,
    cmap: str | None = None,
) -> Axes:
    """Draw one column against another, coloured by a third, whose range `min` and `max` set.

    The other arguments are those of `plot_series`.
    """
    table = load_table(table)
    names = [x, y, *filter(None, [color])]
    quantities = [Quantity.of(name, table, units, numbers_of(table, name)) for name in names]
    points = np.array([own.drawn(table[name]) for own, name in zip(quantities, names, strict=True)])
    if not (points := points[:, ~np.isnan(points).any(axis=0)]).size:
        raise InputError(f"No row has finite values of {', '.join(names)}.")
    if (count := points.shape[1]) > _MOST_POINTS:
        _log.info("The picture shows %s of the %s rows, at random.", f"{_MOST_POINTS:,}", f"{count:,}")
    # In the file's order, late rows would hide early ones.
    points = points[:, np.random.default_rng(0).permutation(count)[:_MOST_POINTS]]
    ax, size = style.given_or_new(ax), float(np.clip(2e4 / count, 0.6, 18))
    if color:
        shade = quantities[2]
        low, high = shade.domain or style.series_range(points[2])
        low, high = low if min is None else min / shade.scale, high if max is None else max / shade.scale
        if low > high:
            raise InputError(f"The colours of {color} would run from {low:g} down to {high:g}. Check --min and --max.")
        colours = colour_map(cmap or ("twilight" if shade.domain else "viridis"))
        dots = ax.scatter(*points[:2], size, points[2], vmin=low, vmax=high, cmap=colours, linewidths=0)
        extend = ("neither", "min", "max", "both")[
            int(points[2].min() < low - 1e-5 * (high - low)) + 2 * int(points[2].max() > high + 1e-5 * (high - low))
        ]
        bar = ax.figure.colorbar(dots, ax=ax, label=shade.label, extend=extend)
        if min is None and max is None and (ticks := shade.ticks()):
            bar.set_ticks(ticks[0], labels=ticks[1])
        dots.set_rasterized(count > _MOST_VECTOR_POINTS)
    elif min is not None or max is not None or cmap:
        raise InputError("--min, --max and --cmap are for the colours of a scatter plot, and need --color.")
    else:
        marks = {"markersize": size**0.5, "markeredgewidth": 0, "rasterized": count > _MOST_VECTOR_POINTS}
        (line,) = ax.plot(*points, "o", color=style.next_colour(ax), alpha=0.6, **marks)
        line.set(gid="data", label=style.plain(label or ""))
        style.add_legend(ax)
    quantities[0].describe(ax, "x")
    quantities[1].describe(ax, "y")
    return ax


def plot_block_analysis(
    table: Source,
    columns: str | Sequence[str] | None = None,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    units: Units | None = None,
) -> Axes:
    """Draw the errors of a block analysis against the length of a block. A ring marks the length in use.

    The bars are the uncertainty of an error from that many blocks. The arguments are those of `plot_series`.
    """
    table = load_table(table)
    lengths, counts = numbers_of(table, "block_length"), numbers_of(table, "blocks")
    names = names_in(columns) or [name for name in table if name.endswith(".error")]
    ax, is_chosen = style.given_or_new(ax), counts == table.constants.get("chosen_blocks")
    for name in names:
        errors, colour = numbers_of(table, name), style.next_colour(ax)
        text = "surface (mean)" if name == "surface.error" else f"ΔF of {name.removesuffix('.error')}"
        (line,) = ax.plot(lengths, errors, "o-", color=colour, markersize=4, linewidth=1.4)
        line.set(gid="data", label=style.plain(f"{label}: {text}" if label else text))
        spread = errors / np.sqrt(2 * (counts - 1))
        ax.vlines(lengths, errors - spread, errors + spread, color=colour, alpha=0.5)
        ax.plot(lengths[is_chosen], errors[is_chosen], "o", color=colour, markersize=10, markerfacecolor="none")
    ax.set(xscale="log", xlabel="Block length (rows)", ylabel=Quantity.of("error", table, units).label)
    ax.autoscale(axis="y")
    ax.set_ylim(bottom=0)
    style.add_legend(ax)
    return ax
