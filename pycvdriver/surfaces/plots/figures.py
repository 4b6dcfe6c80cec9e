"""Whole figures from files, for `pycvdriver plot`."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pycvdriver.api.colvar import table_from
from pycvdriver.api.result import Result
from pycvdriver.errors import InputError, Location, did_you_mean, located
from pycvdriver.formats.columns import ColumnReader
from pycvdriver.formats.colvar import read_columns
from pycvdriver.formats.output_file import whole_file
from pycvdriver.surfaces.plots import style, tables
from pycvdriver.surfaces.plots.style import Axes, Figure, Quantity, Units
from pycvdriver.surfaces.plots.surfaces import column_of, plot_surface
from pycvdriver.surfaces.surface import Surface, surface_from

_FORMATS = ("png", "svg", "pdf")
_MOST_PANELS, _PANELS_IN_A_ROW, _BINS = 12, 3, 60
_MOST_PIXELS = 2e8


@dataclass
class Picture:
    """The fields follow the flags."""

    columns: Sequence[str] = ()
    x: str | None = None
    y: str | None = None
    color: str | None = None
    min: float | None = None
    max: float | None = None
    cmap: str | None = None
    title: str | None = None
    legend: Sequence[str] = ()
    units: Units = field(default_factory=dict)
    xlabel: str | None = None
    ylabel: str | None = None
    colorlabel: str | None = None
    xlim: Sequence[float] = ()
    ylim: Sequence[float] = ()
    size: Sequence[float] = ()
    dpi: float = style.DOTS_PER_INCH

    def write(self, paths: Sequence[str], output: str) -> None:
        kind = "png" if output == "-" else os.path.splitext(output)[1][1:].lower()
        if kind not in _FORMATS:
            raise InputError(f"The picture's name must end in .png, .svg or .pdf, unlike {output}.")
        if len(self.legend) not in (0, len(paths)):
            raise InputError(f"--legend needs one name for each of the {len(paths)} files.")
        write, figure = whole_file(output, paths), self.figure(paths, [_load(path) for path in paths])
        if math.prod(figure.get_size_inches()) * self.dpi**2 > _MOST_PIXELS:
            raise InputError("The picture would have too many pixels. --size is in inches; lower it, or --dpi.")
        try:
            # Such as a letter that the font lacks, which shows in the picture.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                write(style.rendered(figure, kind, self.dpi))
        except ValueError as error:
            raise InputError(f"Matplotlib cannot draw this. Check the labels and the size.\n{error}") from None

    def figure(self, names: Sequence[str], data: Sequence[Result | Surface]) -> Figure:
        known = {"energy", "time", *(name for own in data for name in (*own, *getattr(own, "axes", ())))}
        for name in self.units.keys() - known:
            raise InputError(f"--units names {name}, which is not a column.{did_you_mean(name, known)}")
        for name, own in zip(names, data, strict=True):
            if _kind(own) != _kind(data[0]):
                raise InputError(f"{names[0]} is {_kind(data[0])}, and {name} is {_kind(own)}. Draw them apart.")
        figure, self._names = style.new_figure(5, 3.75), names
        self._labels: Sequence[str | None] = self.legend or (names if len(names) > 1 else [None])
        if surfaces := [own for own in data if isinstance(own, Surface)]:
            self._refuse("a grid", "x", "y", "color")
            panels = (self._curves if len(surfaces[0].axes) == 1 else self._maps)(figure, surfaces)
        else:
            panels = self._of_tables(figure, [own for own in data if isinstance(own, Result)])
        self._finish(figure, panels)
        return figure

    def _refuse(self, what: str, *flags: str) -> None:
        for flag in flags:
            if getattr(self, flag) not in (None, ()):
                raise InputError(f"--{flag} has no meaning for {what}.")

    def _finish(self, figure: Figure, panels: Sequence[Axes]) -> None:
        bars = [ax for ax in figure.axes if ax.get_label() == "<colorbar>"]
        if not bars:
            self._refuse("a picture without a colour bar", "colorlabel", "cmap")
        for ax in bars if self.colorlabel is not None else ():
            ax.set_ylabel(self.colorlabel)
        for ax in panels:
            for flag in ("xlim", "ylim"):
                if ends := getattr(self, flag):
                    ax.set(**{flag: ends})
            if self.xlabel is not None and ax.get_xlabel():
                ax.set_xlabel(self.xlabel)
            if self.ylabel is not None:
                ax.set_ylabel(self.ylabel)
        if self.title:
            figure.suptitle(style.plain(self.title))
        if self.size:
            figure.set_size_inches(*self.size)

    def _panels(self, figure: Figure, count: int) -> list[Axes]:
        if count > _MOST_PANELS:
            raise InputError(f"{count} panels are too many for one picture. The limit is {_MOST_PANELS}.")
        across = 2 if count == 4 else min(count, _PANELS_IN_A_ROW)
        down = -(-count // across)
        figure.set_size_inches(5 * across, 4 * down)
        return [figure.add_subplot(down, across, number + 1) for number in range(count)]

    def _curves(self, figure: Figure, surfaces: Sequence[Surface]) -> list[Axes]:
        ax = figure.subplots()
        for name, label, surface in zip(self._names, self._labels, surfaces, strict=True):
            for column in self.columns or [None]:  # type: ignore[list-item]
                text = ": ".join(filter(None, [label, column if len(self.columns) > 1 else None]))
                with located(Location(name, 0)):
                    plot_surface(surface, ax, column=column, min=self.min, max=self.max, label=text, units=self.units)
        if len(self.columns) > 1:
            ax.set_ylabel(style.plain(", ".join(self.columns)))
        return [ax]

    def _maps(self, figure: Figure, surfaces: Sequence[Surface]) -> list[Axes]:
        """Side by side. Those of one column share their scale."""
        panels = self._panels(figure, len(surfaces) * max(len(self.columns), 1))
        for number, column in enumerate(self.columns or [None]):
            low, high, ranges = self.min, self.max, list[float]()
            for name, surface in zip(self._names, surfaces, strict=True):
                with located(Location(name, 0)):
                    values = column_of(surface, column)
                ranges += style.surface_range(np.where(np.isfinite(values), values, np.nan)) if surfaces[1:] else []
            if ranges and max(ranges) > min(ranges):
                step = 10.0 ** math.floor(math.log10(max(ranges) - min(ranges)) - 0.5)
                low = step * math.floor(min(ranges) / step) if low is None else low
                high = step * math.ceil(max(ranges) / step) if high is None else high
            for ax, label, surface in zip(panels[number * len(surfaces) :], self._labels, surfaces, strict=False):
                plot_surface(
                    surface, ax, column=column, min=low, max=high, units=self.units, cmap=self.cmap or "viridis"
                )
                ax.set_title(style.plain(label or ""), fontsize="medium")
        return panels

    def _of_tables(self, figure: Figure, data: Sequence[Result]) -> list[Axes]:
        files = list(zip(self._names, self._labels, data, strict=True))
        if self.x or self.y or self.color:
            if not (self.x and self.y) or self.columns:
                raise InputError("A scatter plot needs --x and --y, which take the place of --columns.")
            panels = self._panels(figure, len(data) if self.color else 1)
            for number, (name, label, table) in enumerate(files):
                ax, shades = panels[number % len(panels)], {"min": self.min, "max": self.max, "cmap": self.cmap}
                with located(Location(name, 0)):
                    tables.plot_scatter(table, self.x, self.y, self.color, ax, label=label, units=self.units, **shades)  # type: ignore[arg-type]
                ax.set_title(style.plain(label or "") if self.color else "", fontsize="medium")
            return panels
        self._refuse("a series. --ylim sets its range", "min", "max")
        if _kind(data[0]) == "a table":
            return self._series(figure, files)
        ax, draw = figure.subplots(), tables.plot_block_analysis if "block_length" in data[0] else tables.plot_series
        for name, label, table in files:
            with located(Location(name, 0)):
                draw(table, self.columns, ax, label=label, units=self.units)
        return [ax]

    def _series(self, figure: Figure, files: Sequence[tuple[str, str | None, Result]]) -> list[Axes]:
        """A row of panels for each column: its values against time, and their distribution."""
        columns = list(self.columns or tables.series_in(files[0][2]))
        if len(columns) > _MOST_PANELS:
            raise InputError(
                f"{len(columns)} columns are too many for one picture. Choose up to {_MOST_PANELS} with --columns."
            )
        if len(columns) > 1:
            self._refuse("several panels. Choose one with --columns, or give --units", "ylabel", "ylim")
        figure.set_size_inches(7.5, 0.9 + 1.7 * len(columns))
        panels = figure.subplots(len(columns), 2, squeeze=False, sharex="col", sharey="row", width_ratios=(5, 1))
        for (series, side), column in zip(panels, columns, strict=True):
            for name, label, table in files:
                with located(Location(name, 0)):
                    tables.plot_series(table, [column], series, label=label, units=self.units)
            for number, (_, _, table) in enumerate(files):
                values = Quantity.of(column, table, None, table[column]).drawn(table[column])
                counts, edges = np.histogram(values[~np.isnan(values)], _BINS, series.get_ylim())
                colour = style.COLOURS[number % len(style.COLOURS)]
                side.stairs(
                    counts / max(counts.max(), 1), edges, orientation="horizontal", fill=True, color=colour, alpha=0.5
                )
            side.set_xticks([])
            if (legend := series.get_legend()) and (column != columns[0] or len(files) > len(style.COLOURS)):
                legend.remove()
            if column != columns[-1]:
                series.set_xlabel("")
        panels[-1, 1].set_xlabel("Distribution")
        return list(panels[:, 0])


def _load(path: str) -> Result | Surface:
    columns, constants = read_columns(ColumnReader(path))
    if any(f"nbins_{name}" in constants for name in columns):
        return surface_from(path, columns, constants)
    return tables.last_dump(table_from(columns, constants))


def _kind(data: Result | Surface) -> str:
    if isinstance(data, Surface):
        return f"a grid of {len(data.axes)} variable{'s' * (len(data.axes) > 1)}"
    if "first_basin" in data.constants:
        return "a table of differences"
    return "a block analysis" if "block_length" in data and "blocks" in data else "a table"
