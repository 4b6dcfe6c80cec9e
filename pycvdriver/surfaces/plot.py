"""Pictures of a COLVAR or a grid."""

import io
import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, did_you_mean, missing_extra
from pycvdriver.formats.columns import ColumnReader
from pycvdriver.formats.colvar import Constants, read_columns
from pycvdriver.formats.grid import GridFile, derivative_names, grid_from
from pycvdriver.formats.output_file import whole_file
from pycvdriver.language.expressions import parse_real

_FORMATS = ("png", "svg", "pdf")
_MOST_PANELS, _MOST_DOTS, _BINS, _LEVELS = 12, 200_000, 60, 16
# Matplotlib overflows or fails on numbers far outside this range.
_SMALLEST_DRAWN, _LARGEST_DRAWN = 1e-100, 1e100
_INK, _DOTS_PER_INCH = "#1f5fa8", 150


def plot(path: str, output: str, wanted: Sequence[str], ceiling: float | None, title: str | None) -> None:
    kind = "png" if output == "-" else os.path.splitext(output)[1][1:].lower()
    if kind not in _FORMATS:
        raise InputError(f"The picture's name must end in .png, .svg or .pdf, unlike {output}.")
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(missing_extra("pycvdriver plot", "plot")) from None
    write, figure = whole_file(output, [path]), Figure(layout="constrained")
    columns, constants = read_columns(ColumnReader(path))
    for name in wanted:
        if name not in columns:
            raise InputError(f"{path} has no column {name}.{did_you_mean(name, columns)}")
    if any(f"nbins_{name}" in constants for name in columns):
        _draw_grid(figure, grid_from(path, columns, constants, parse_real), wanted, ceiling)
    elif ceiling is None:
        _draw_series(figure, columns, constants, wanted)
    else:
        raise InputError(f"--max is for a grid, and {path} is not one.")
    if title:
        figure.suptitle(_plain(title))
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=_DOTS_PER_INCH)
    write(picture.getvalue())


def _plain(text: str) -> str:
    """Matplotlib would read what is between dollar signs as a formula."""
    return text.replace("$", r"\$")


def _unit_for(*arrays: Array | float | None) -> float:
    """1, or a power of ten that brings the finite numbers of one axis into the range that can be drawn."""
    sizes = (np.abs(numbers) for numbers in arrays if numbers is not None)
    largest = max(np.max(size, initial=0, where=np.isfinite(size)) for size in sizes)
    if not largest or _SMALLEST_DRAWN < largest < _LARGEST_DRAWN:
        return 1.0
    return 10.0 ** max(math.floor(math.log10(largest)), -300)


def _label(name: str, unit: float) -> str:
    return _plain(name) if unit == 1 else f"{_plain(name)} / {unit:g}"


def _draw_series(figure: Any, columns: dict[str, Array], constants: Constants, wanted: Sequence[str]) -> None:
    """A row of panels for each column: its values against time, and their distribution."""
    first, *others = columns
    has_time = bool(others) and first in ("time", "1")
    names = list(wanted or (others if has_time else columns))
    if len(names) > _MOST_PANELS:
        raise InputError(
            f"{len(names)} columns are too many for one picture. Choose up to {_MOST_PANELS} with --columns."
        )
    times = columns[first] if has_time else np.arange(len(columns[first]), dtype=np.float64)
    time_unit = _unit_for(times)
    times = np.where(np.isfinite(times), times / time_unit, np.nan)
    figure.set_size_inches(8, 0.7 + 1.7 * len(names))
    panels = figure.subplots(len(names), 2, squeeze=False, sharex="col", sharey="row", width_ratios=(4, 1))
    for (series, distribution), name in zip(panels, names, strict=True):
        unit = _unit_for(columns[name])
        values = np.where(np.isfinite(columns[name]), columns[name] / unit, np.nan)
        if f"min_{name}" in constants or (np.diff(times) < 0).any():
            # A line would cross the panel wherever the value wraps, or a restart goes back in time.
            some = slice(None, None, 1 + len(times) // _MOST_DOTS)
            series.plot(times[some], values[some], ".", color=_INK, markersize=1.5, rasterized=len(times) > 5000)
        else:
            series.plot(times, values, color=_INK, linewidth=0.8)
        series.set_ylabel(_label(name, unit))
        if len(finite := values[~np.isnan(values)]):
            size = np.abs(finite).max()
            one_bin = finite[0] + np.array([-1, 1]) * (0.02 * size or 0.02)
            counts, edges = np.histogram(finite, _BINS if np.ptp(finite) > 1e-9 * size else one_bin)
            distribution.stairs(
                counts / counts.max(), edges, orientation="horizontal", fill=True, color=_INK, alpha=0.6
            )
        distribution.set_xticks([])
    panels[-1, 0].set_xlabel(_label("time" if has_time else "row", time_unit))
    panels[-1, 1].set_xlabel("distribution")


def _draw_grid(figure: Any, grid: GridFile, wanted: Sequence[str], ceiling: float | None) -> None:
    if len(grid.axes) > 2:
        raise InputError(
            f"{grid.path} has {len(grid.axes)} axes, and a picture can show two. `sum_hills --idw` projects."
        )
    slopes = {own for name in grid.columns for kind in (True, False) for own in derivative_names(grid.axes, name, kind)}
    names = list(wanted or [name for name in grid.columns if name not in slopes][:1])
    shown = {name: np.where(np.isfinite(grid.column(name)) & grid.present, grid.column(name), np.nan) for name in names}
    if any(np.isnan(values).all() for values in shown.values()):
        raise InputError(f"{grid.path} holds no finite value to draw.")
    if ceiling is not None and ceiling <= max(np.nanmin(values) for values in shown.values()):
        raise InputError("--max is below the lowest value.")
    if len(grid.axes) == 1:
        _draw_curves(figure, grid, shown, ceiling)
    else:
        _draw_maps(figure, grid, shown, ceiling)


def _draw_curves(figure: Any, grid: GridFile, shown: dict[str, Array], ceiling: float | None) -> None:
    figure.set_size_inches(6, 4)
    panel, x = figure.subplots(), grid.axes[0].coordinates()
    errors = grid.columns.get("error") if "free" in shown else None
    x_unit, unit = _unit_for(x), _unit_for(*shown.values(), errors, ceiling)
    x = x / x_unit
    for name, unscaled in shown.items():
        values = unscaled / unit
        (line,) = panel.plot(x, values, label=_plain(name), color=_INK if len(shown) == 1 else None)
        if name == "free" and errors is not None:
            error = np.where(np.isnan(values), np.nan, errors / unit)
            panel.fill_between(x, values - error, values + error, color=line.get_color(), alpha=0.25, linewidth=0)
    if len(shown) > 1:
        panel.legend()
    panel.set(xlabel=_label(grid.axes[0].name, x_unit), ylabel=_label(", ".join(shown), unit))
    panel.set_ylim(top=None if ceiling is None else ceiling / unit)


def _draw_maps(figure: Any, grid: GridFile, shown: dict[str, Array], ceiling: float | None) -> None:
    from matplotlib.ticker import MaxNLocator

    if len(shown) > _MOST_PANELS:
        raise InputError(f"Choose up to {_MOST_PANELS} columns with --columns.")
    figure.set_size_inches(5.2 * len(shown), 4.2)
    # A periodic axis is closed with its first point.
    across, up = (np.arange(axis.bins + 1) for axis in grid.axes)
    x, y = (axis.low + places * axis.spacing for axis, places in zip(grid.axes, (across, up), strict=True))
    x_unit, y_unit = _unit_for(x), _unit_for(y)
    x, y = x / x_unit, y / y_unit
    for panel, (name, values) in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown.items(), strict=True):
        heights = values.reshape(-1, grid.axes[0].points).take(up, 0, mode="wrap").take(across, 1, mode="wrap")
        lowest, highest = np.nanmin(heights), np.nanmax(heights) if ceiling is None else ceiling
        unit = _unit_for(lowest, highest)
        levels = MaxNLocator(_LEVELS).tick_values(lowest / unit, highest / unit)
        heights = np.minimum(heights, unit * _LARGEST_DRAWN) / unit
        filled = panel.contourf(x, y, heights, levels, cmap="viridis")
        panel.contour(x, y, heights, levels, colors="white", linewidths=0.3, linestyles="solid")
        figure.colorbar(filled, ax=panel, label=_label(name, unit))
        panel.set(xlabel=_label(grid.axes[0].name, x_unit), ylabel=_label(grid.axes[1].name, y_unit))
