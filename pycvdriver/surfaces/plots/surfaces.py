"""A surface as a curve or a contour map."""

import logging
import os
from typing import Any

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.errors import InputError, did_you_mean
from pycvdriver.surfaces.plots import style
from pycvdriver.surfaces.plots.style import Axes, Quantity, Units
from pycvdriver.surfaces.surface import Surface, axes_of, read_grid

_log = logging.getLogger(__name__)
_LEVELS, _ABOVE_RANGE = 20, "#dcdcdc"


def plot_surface(
    surface: Surface | str | os.PathLike[str],
    ax: Axes | None = None,
    *,
    column: str | None = None,
    min: float | None = None,
    max: float | None = None,
    label: str | None = None,
    units: Units | None = None,
    cmap: str = "viridis",
) -> Axes:
    """Draw a surface of one variable as a curve with its error band, or one of two as a contour map.

    Args:
        surface: A Surface, or the path of a grid file.
        ax: The matplotlib Axes to draw on, which is returned. By default, that of a new figure.
        column: What to draw, if not the first column.
        min, max: The exact range of values to show. By default it leaves out far outliers.
        label: A curve's name in the legend, which appears once the Axes has several.
        units: Units for the labels, by the name of a variable or "energy": {"d": "nm"}.
    """
    surface = surface if isinstance(surface, Surface) else read_grid(surface)
    values = column_of(surface, column)
    if len(surface.axes) > 2:
        raise InputError(
            f"The grid has {len(surface.axes)} axes, and a picture can show two. `sum_hills --idw` projects."
        )
    quantity = Quantity.of(column or next(iter(surface)), surface, units, values, min, max)
    low, high = style.surface_range(heights := quantity.drawn(values))
    if max is None and high < np.nanmax(heights):
        _log.info(
            "A few values reach %.4g, and are off the scale. --max sets its top.", np.nanmax(heights) * quantity.scale
        )
    if min is None and low > np.nanmin(heights):
        _log.info(
            "A few values reach %.4g, and are off the scale. --min sets its bottom.",
            np.nanmin(heights) * quantity.scale,
        )
    floor, ceiling = (None if end is None else end / quantity.scale for end in (min, max))
    if ceiling is not None and ceiling <= (low if floor is None else floor):
        raise InputError("--max is below the lowest value." if floor is None else "--max must be above --min.")
    if floor is not None and ceiling is None and floor >= high:
        raise InputError("--min is above the highest value.")
    ax, ends = style.given_or_new(ax), (low if floor is None else floor, high if ceiling is None else ceiling)
    variables = [Quantity.of(name, surface, units, x) for name, x in surface.axes.items()]
    if len(variables) == 1:
        errors = surface.error if values is surface.free and surface.error is not values else None
        _draw_curve(ax, surface, variables[0], heights, None if errors is None else quantity.drawn(errors), ends, label)
        ax.set_ylabel(quantity.label)
        ax.set_ylim(floor, ceiling)
    else:
        filled = _draw_map(ax, surface, variables, heights, _levels(*ends, floor is None, ceiling is None), cmap)
        bar = ax.figure.colorbar(filled, ax=ax, label=quantity.label, spacing="proportional")
        bar.set_ticks(_ticks(filled.levels))
    for variable, side in zip(variables, "xy", strict=False):
        variable.describe(ax, side)
    return ax


def column_of(surface: Surface, column: str | None) -> Array:
    if column is not None and column not in surface:
        raise InputError(f"The grid has no column {column}.{did_you_mean(column, surface)}")
    values = surface.free if column is None else surface[column]
    if not np.isfinite(values).any():
        raise InputError("The grid holds no finite value to draw.")
    return values


def _draw_curve(
    ax: Axes,
    surface: Surface,
    variable: Quantity,
    heights: Array,
    errors: Array | None,
    ends: tuple[float, float],
    label: str | None,
) -> None:
    (axis,), colour, is_first = axes_of(surface), style.next_colour(ax), style.is_empty(ax)
    # A periodic axis is closed with its first point.
    places = np.arange(axis.bins + 1)
    x, y = variable.drawn(axis.low + places * axis.spacing), heights.take(places, mode="wrap")
    # A line cannot show a point between two gaps.
    has_value = np.pad(~np.isnan(y), 1)
    alone = np.flatnonzero(has_value[1:-1] & ~has_value[:-2] & ~has_value[2:]).tolist()
    marks = {"marker": ".", "markevery": alone, "markersize": 4} if alone else {}
    ax.plot(x, y, color=colour, linewidth=1.6, gid="data", **marks)[0].set_label(style.plain(label or ""))
    if errors is not None:
        error = errors.take(places, mode="wrap")
        ax.fill_between(x, y - error, y + error, color=colour, alpha=0.25, linewidth=0)
        ax.vlines(x[alone], (y - error)[alone], (y + error)[alone], color=colour, alpha=0.35)
    style.widen_y(ax, *ends, is_first)
    ax.margins(x=0)
    style.add_legend(ax)


def _levels(low: float, high: float, rounds_low: bool, rounds_high: bool) -> Array:
    from matplotlib.ticker import MaxNLocator

    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return np.linspace(*style.padded(low, high), 4)
    steps = np.array(MaxNLocator(_LEVELS, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    low, high, near = (
        min(steps[0], low) if rounds_low else low,
        max(steps[-1], high) if rounds_high else high,
        1e-6 * (high - low),
    )
    return np.array([low, *steps[(steps > low + near) & (steps < high - near)], high])


def _ticks(levels: Array) -> Array:
    """Round numbers, and both ends."""
    from matplotlib.ticker import MaxNLocator

    low, high = levels[[0, -1]]
    steps, near = np.array(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high)), 0.05 * (high - low)
    return np.array([low, *steps[(steps > low + near) & (steps < high - near)], high])


def _draw_map(ax: Axes, surface: Surface, variables: list[Quantity], heights: Array, levels: Array, cmap: str) -> Any:
    """Contours break into shards beside a gap. So gaps take their nearest value, and are then cut out bin by bin."""
    axes = axes_of(surface)
    places = [np.arange(axis.bins + 1) for axis in axes]
    x, y = (own.drawn(axis.low + i * axis.spacing) for own, axis, i in zip(variables, axes, places, strict=True))
    heights = heights.take(places[0], 0, mode="wrap").take(places[1], 1, mode="wrap").T
    is_below, is_above = np.nanmin(heights) < levels[0], np.nanmax(heights) > levels[-1]
    if (gaps := np.isnan(heights)).any():
        from scipy.ndimage import distance_transform_edt

        heights = heights[tuple(distance_transform_edt(gaps, return_distances=False, return_indices=True))]
    # An outlier would pull the contours of its neighbours into a spike.
    span = levels[-1] - levels[0]
    heights = heights.clip(levels[0] - span, levels[-1] + span)
    extend = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}
    colours = colour_map(cmap).with_extremes(over=_ABOVE_RANGE)
    drawn = [ax.contourf(x, y, heights, levels, cmap=colours, extend=extend[is_below, is_above])]
    if len(inner := levels[(levels > heights.min()) & (levels < heights.max())]):
        drawn.append(ax.contour(x, y, heights, inner, colors="black", alpha=0.3, linewidths=0.3, linestyles="solid"))
    if gaps.any():
        outline = _outline(x, y, ~gaps)
        for contours in drawn:
            contours.set_clip_path(outline, ax.transData)
    return drawn[0]


def colour_map(name: str) -> Any:
    from matplotlib import colormaps

    if name not in colormaps:
        raise InputError(f"Matplotlib has no colour map {name}.{did_you_mean(name, colormaps)}")
    return colormaps[name]


def _outline(x: Array, y: Array, kept: BoolArray) -> Any:
    """A rectangle for each stretch of kept bins in a row."""
    from matplotlib.path import Path

    across, up = (np.concatenate([own[:1], (own[1:] + own[:-1]) / 2, own[-1:]]) for own in (x, y))
    rows, turns = np.nonzero(np.diff(np.pad(kept, ((0, 0), (1, 1))), axis=1))
    left, right, bottom, top = across[turns[::2]], across[turns[1::2]], up[rows[::2]], up[rows[::2] + 1]
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
