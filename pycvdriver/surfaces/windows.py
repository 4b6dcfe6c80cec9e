"""Umbrella windows: their list, and their harmonic biases."""

import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.value import Domain
from pycvdriver.errors import InputError, Location, located
from pycvdriver.formats.text import read_lines
from pycvdriver.language.expressions import parse_real
from pycvdriver.surfaces.samples import Chunk

# A window whose share of a row is below exp(-this) of the row's own window changes no sum.
NEGLIGIBLE = 32.0


class Biases(Protocol):
    def on(self, chunk: Chunk, offsets: Array) -> tuple[IntArray, Array]:
        """The windows that matter for these rows of window `chunk.group`, and their (windows, rows) biases in kT."""


class WindowList(NamedTuple):
    paths: list[str]
    # (windows, 2 × variables): all AT, and then all KAPPA.
    numbers: Array


def read_windows(path: str, variables: Sequence[str]) -> WindowList:
    """A line is `COLVAR AT... KAPPA...`, with an AT and a KAPPA for each of `variables`, which may be none."""
    paths, rows = [], []
    for line in read_lines(path):
        if not (words := line.text.partition("#")[0].split()):
            continue
        if len(words) != 1 + 2 * len(variables):
            expected = " ".join(["COLVAR", *(f"{kind}({name})" for kind in ("AT", "KAPPA") for name in variables)])
            advice = " --biased names the restrained variables, if they are not those of --cv."
            raise InputError(f"Expected {expected}.{advice if variables else ' --plumed gives the bias.'}", line)
        with located(line):
            rows.append([parse_real(word) for word in words[1:]])
            check_restraints(np.array(rows[-1][: len(variables)]), np.array(rows[-1][len(variables) :]))
        paths.append(_find(words[0], os.path.dirname(path), line))
    if not paths:
        raise InputError(f"{path} lists no window.")
    return WindowList(paths, np.array(rows))


def files_named_by(path: str) -> list[str]:
    """The list, and every file that it may mean, so that no output replaces one. A pipe can be read only once."""
    lines = read_lines(path) if os.path.isfile(path) else ()
    names = [word for line in lines for word in line.text.partition("#")[0].split()[:1]]
    return [path, *names, *(os.path.join(os.path.dirname(path), name) for name in names)]


def _find(name: str, folder: str, line: Location) -> str:
    """Beside the list, or in the working folder."""
    found = {os.path.realpath(path): path for path in (os.path.join(folder, name), name) if os.path.exists(path)}
    if not found:
        raise InputError(f"There is no file {name}{f', here or in {folder}' * bool(folder)}.", line)
    if len(found) > 1:
        raise InputError(f"There is a {name} both here and in {folder}. Give its full path, or run in {folder}.", line)
    return next(iter(found.values()))


def check_restraints(at: Array, kappa: Array) -> None:
    if not (np.isfinite(at).all() and np.isfinite(kappa).all() and (kappa >= 0).all()):
        raise InputError("AT must be finite, and KAPPA finite and not negative.")


def per_window(given: Any, name: str, windows: int, variables: int) -> Array:
    """(windows, variables), from that, a number for each window, or one for all."""
    try:
        numbers = np.asarray(given, np.float64)
        if numbers.ndim == 1 and variables > 1 and len(numbers) != variables:
            raise ValueError
        return np.broadcast_to(numbers[:, None] if numbers.ndim == variables == 1 else numbers, (windows, variables))
    except (TypeError, ValueError):
        raise InputError(f"{name} needs a number for each window and variable: ({windows}, {variables}).") from None


class HarmonicBiases:
    """KAPPA / 2 times the squared distance from AT, summed over the variables, which are these columns of a row."""

    def __init__(
        self, at: Array, kappa: Array, columns: Sequence[int], domains: Sequence[Domain | None], kt: float
    ) -> None:
        self._at, self._stiffness, self._columns = at, kappa / (2 * kt), columns
        self._periods = [domain.period if domain else 0.0 for domain in domains]

    def on(self, chunk: Chunk, offsets: Array) -> tuple[IntArray, Array]:
        own, least, most, coordinates = chunk.group, np.zeros(len(offsets)), 0.0, []
        for j, (column, period) in enumerate(zip(self._columns, self._periods, strict=True)):
            x = _shortest(chunk.rows[:, column] - self._at[own, j], period)
            middle, half = (x.max() + x.min()) / 2, (x.max() - x.min()) / 2
            centres = middle + _shortest(self._at[:, j] - self._at[own, j] - middle, period)
            least += self._stiffness[:, j] * np.maximum(np.abs(centres - middle) - half, 0) ** 2
            most += self._stiffness[own, j] * (abs(middle) + half) ** 2
            coordinates.append((x, centres, np.abs(centres - middle) + half))
        windows = np.flatnonzero(least - offsets <= most - offsets[own] + NEGLIGIBLE)
        terms = []
        for j, (x, centres, farthest) in enumerate(coordinates):
            away = x - centres[windows, None]
            if farthest[windows].max() > self._periods[j] / 2:
                away = _shortest(away, self._periods[j])
            away *= away
            away *= self._stiffness[windows, j, None]
            terms.append(away)
        return windows, sum(terms[1:], terms[0])

    def neighbours(self) -> list[tuple[int, int]]:
        """Along a single variable, each window and the next. A ring is closed unless its widest gap stands out."""
        if len(self._periods) > 1 or not self._stiffness.all():
            return []
        period = self._periods[0]
        centres = self._at[:, 0] % period if period else self._at[:, 0]
        order = np.argsort(centres, kind="stable")
        gaps = np.diff(centres[order], append=centres[order[0]] + (period or math.inf))
        pairs = list(zip(order.tolist(), np.roll(order, -1).tolist(), strict=True))
        if len(pairs) < 3 or np.sort(gaps)[-1] > 1.5 * np.sort(gaps)[-2]:
            del pairs[int(gaps.argmax())]
        return sorted(pairs)


def _shortest(differences: Array, period: float) -> Array:
    return differences - period * np.rint(differences / period) if period else differences
