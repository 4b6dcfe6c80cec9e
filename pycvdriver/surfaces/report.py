"""One HTML page that sums up a biased run. It needs no other file, and runs no script."""

import base64
import logging
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape

import numpy as np

from pycvdriver import __version__
from pycvdriver.api.result import Result
from pycvdriver.arrays import Array
from pycvdriver.errors import InputError
from pycvdriver.surfaces.minima import find_minima
from pycvdriver.surfaces.plots import style
from pycvdriver.surfaces.plots.figures import Picture
from pycvdriver.surfaces.surface import Surface, axes_of, project
from pycvdriver.surfaces.weighting import Thermal

_DOTS_PER_INCH, _MOST_MINIMA, _MOST_PANELS = 160, 10, 12
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2329; background: #fff; max-width: 52rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #d5dbe0 }
img { max-width: 100%; height: auto; display: block; margin: 0.5rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0.8rem 0 }
th, td { padding: 0.15rem 1.2rem 0.15rem 0; text-align: right; border-bottom: 1px solid #e8ecef }
.facts th, .facts td { text-align: left } .facts th { font-weight: normal; color: #55616c }
pre { background: #f3f5f7; padding: 0.7rem; white-space: pre-wrap; font-size: 0.85rem }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: 0.5rem 0.8rem }
footer { color: #55616c; margin-top: 2rem; font-size: 0.85rem }
"""


@contextmanager
def recording() -> Iterator[list[logging.LogRecord]]:
    """What is logged meanwhile."""
    records: list[logging.LogRecord] = []
    handler, log = logging.Handler(), logging.getLogger("pycvdriver")
    handler.emit = records.append  # type: ignore[method-assign, assignment]
    log.addHandler(handler)
    try:
        yield records
    finally:
        log.removeHandler(handler)


def report_page(
    surface: Surface,
    series: Mapping[str, Result],
    records: Sequence[logging.LogRecord],
    title: str,
    command: str,
    units: style.Units,
    ceiling: float | None,
) -> bytes:
    thermal = Thermal(float(surface.constants["kt"]), str(surface.constants.get("energy_unit", "")))
    known = {"energy", "time", *surface.axes, *next(iter(series.values()), ())}
    for name in units.keys() - known:
        raise InputError(f"--units names {name}, but the page shows only {', '.join(sorted(known))}.")
    details = {
        "Time series": _series(surface, series, units),
        "Free-energy surface": _surface(surface, thermal, units, ceiling),
        "Differences between basins": _differences(surface, units),
        "Block analysis": _block_analysis(surface, units),
    }
    doubts = [record.getMessage() for record in records if record.levelno >= logging.WARNING]
    log = "\n".join("warning: " * (record.levelno >= logging.WARNING) + record.getMessage() for record in records)
    sections = {
        "Summary": _summary(surface, thermal),
        "Warnings": "".join(f'<p class="warning">{escape(text)}</p>' for text in doubts) or "<p>None.</p>",
        **details,
        "Command and log": f"<pre>{escape(command)}</pre><pre>{escape(log)}</pre>",
    }
    body = "\n".join(f"<h2>{heading}</h2>\n{text}" for heading, text in sections.items() if text)
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n<body><h1>{escape(title)}</h1>\n{body}\n"
        f"<footer>Made by pycvdriver {__version__}.</footer></body></html>\n"
    )
    return page.encode(errors="replace")


def _image(picture: Picture, data: Mapping[str, Result | Surface], description: str) -> str:
    known = {"energy", "time", *(name for own in data.values() for name in (*own, *getattr(own, "axes", ())))}
    picture.units = {name: unit for name, unit in picture.units.items() if name in known}
    figure = picture.figure(list(data), list(data.values()))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        encoded = base64.b64encode(style.rendered(figure, "png", _DOTS_PER_INCH)).decode()
    width = round(105 * figure.get_figwidth())
    return f'<img alt="{escape(description)}" width="{width}" src="data:image/png;base64,{encoded}">\n'


def _table(columns: Mapping[str, Array], rows: slice = slice(None)) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>\n"

    def text(number: float) -> str:
        return f"{number:,.0f}" if abs(number) >= 1000 else f"{round(number, 9) + 0.0:.3g}"

    lines = (row("td", map(text, numbers)) for numbers in zip(*(own[rows] for own in columns.values()), strict=True))
    return f"<table>{row('th', columns)}{''.join(lines)}</table>\n"


def _summary(surface: Surface, thermal: Thermal) -> str:
    facts, constants = {"Variables": ", ".join(surface.axes), "kT": thermal.amount(thermal.kt)}, surface.constants
    if "rows" in constants:
        rows, effective = float(constants["rows"]), float(constants["effective_sample_size"])
        facts["Rows"] = f"{rows:,.0f}" + (f" in {constants['windows']} windows" if "windows" in constants else "")
        facts["Effective sample size"] = (
            f"{effective:,.0f}, or {100 * effective / rows:.3g}% of the rows. It allows for their weights, "
            "but not for correlation in time."
        )
    if delta := surface.delta:
        first, *others = (name for name in list(delta)[1:] if not name.endswith(".error"))
        for name in others:
            error = delta[f"{name}.error"][-1] if f"{name}.error" in delta else math.nan
            facts[f"F({name}) − F({first})"] = thermal.estimate(delta[name][-1], error)
    cells = (f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>\n" for name, text in facts.items())
    return f'<table class="facts">{"".join(cells)}</table>'


def _series(surface: Surface, runs: Mapping[str, Result], units: style.Units) -> str:
    if not runs:
        return ""
    columns = list(next(iter(runs.values())))[1:][:_MOST_PANELS]
    advice = (
        "Neighbouring windows should overlap."
        if "windows" in surface.constants
        else ("A run should go back and forth between its states many times.")
    )
    return f"<p>The rows that were used. {advice}</p>" + _image(Picture(columns, units=units), runs, "Time series")


def _surface(surface: Surface, thermal: Thermal, units: style.Units, ceiling: float | None) -> str:
    shown, text = [surface], "The band is one standard error." * (len(surface.axes) == 1 and "error" in surface)
    if len(surface.axes) == 2 and "error" in surface:
        text = "White bins have no sample. The second map is the standard error."
    if len(surface.axes) > 2:
        text = "Each variable alone, with the others integrated out."
        parts = (project(axes_of(surface), surface.free.ravel("F"), [name], thermal.kt) for name in surface.axes)
        shown = [Surface(axes, {"free": free - free.min()}, surface.constants) for axes, free in parts]
    page = f"<p>{text}</p>" + "".join(
        _image(Picture(max=ceiling, units=units), {"": own}, "The surface") for own in shown
    )
    if len(surface.axes) == 2 and "error" in surface:
        largest = float(np.max(surface["error"], initial=0, where=np.isfinite(surface["error"])))
        top = math.ceil(10 * largest) / 10 if largest > 0.5 else None
        page += _image(Picture(["error"], max=top, units=units, cmap="magma_r"), {"": surface}, "The surface's error")
    try:
        minima = find_minima(surface, thermal, None, ceiling).minima
    except InputError as error:
        return f"{page}<p>Its minima are not listed. {escape(error.message.partition('.')[0])}.</p>"
    return (
        f"{page}<p>Its lowest minima, and the free energies of their basins:</p>{_table(minima, slice(_MOST_MINIMA))}"
    )


def _differences(surface: Surface, units: style.Units) -> str:
    if not surface.delta:
        return "<p>Name two or more with <code>--basin NAME=LOW:HIGH</code>, around the minima above.</p>"
    text = "<p>Each difference, from the rows up to that time. It should settle, within its error band.</p>"
    return text + _image(Picture(units=units), {"": surface.delta}, "Free-energy differences against time")


def _block_analysis(surface: Surface, units: style.Units) -> str:
    if not surface.block_analysis:
        return ""
    text = "<p>An error holds once it stops growing with the length of a block. The ring marks the length in use.</p>"
    return (
        text
        + _image(Picture(units=units), {"": surface.block_analysis}, "Block analysis")
        + _table(surface.block_analysis)
    )
