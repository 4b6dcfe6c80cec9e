"""Basins: named ranges of the variables, whose free energies are compared."""

import logging
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pycvdriver.api.result import Result
from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.data.value import Domain
from pycvdriver.errors import InputError
from pycvdriver.formats.grid import Axis
from pycvdriver.language.expressions import parse_real
from pycvdriver.surfaces.weighting import Thermal

_log = logging.getLogger(__name__)
_FEWEST_ENTRIES = 5
# A basin is entered on coming this many standard deviations near its mean, so that rattling on its edge does not count.
_CORE = 1.2
_WHOLE_PERIOD = 1 - 1e-5


def parse_range(text: str) -> tuple[float, float]:
    """LOW:HIGH. An end that is left out is open."""
    if text.count(":") != 1:
        raise InputError(f"Expected LOW:HIGH, not '{text}'.")
    low, high = (end.strip() for end in text.split(":"))
    return _end(low or "-inf"), _end(high or "inf")


def _end(text: str) -> float:
    return float(text) if text.lstrip("+-") == "inf" else parse_real(text)


class Basins:
    """A range includes its ends, but for a high end at which another basin begins."""

    def __init__(self, given: Mapping[str, Any], variables: Sequence[str], domains: Sequence[Domain | None]) -> None:
        if len(given) == 1:
            raise InputError("--basin needs two basins or more. The first is the zero of the others.")
        self.names, self._variables, self._domains = [str(name) for name in given], variables, domains
        self._periods = [domain.period if domain else 0.0 for domain in domains]
        ranges = [self._ranges(str(name), text) for name, text in given.items()]
        self._lows, self._highs = np.array(ranges).reshape(len(given), len(variables), 2).transpose(2, 0, 1)

    def __len__(self) -> int:
        return len(self.names)

    def _ranges(self, name: str, given: Any) -> Array:
        if not re.fullmatch(r"[^\s#]+", name) or name in ("time", "surface") or name.endswith(".error"):
            raise InputError(f"'{name}' cannot name a basin, since it could not name its column.")
        try:
            items = [parse_range(item) for item in given.split(",")] if isinstance(given, str) else given
            ranges = np.array(items, np.float64).reshape(-1, 2)
        except InputError as error:
            raise InputError(f"Basin {name}: {error.message}") from None
        except (TypeError, ValueError):
            ranges = np.empty((0, 2))
        if len(ranges) != len(self._variables) or np.isnan(ranges).any():
            raise InputError(f"Basin {name} needs one range LOW:HIGH for each of {', '.join(self._variables)}.")
        for variable, domain, (low, high) in zip(self._variables, self._domains, ranges, strict=True):
            period, middle = (domain.period, domain.low + domain.period / 2) if domain else (0.0, 0.0)
            if period and math.isinf(low) != math.isinf(high):
                raise InputError(f"Basin {name}: {variable} is periodic, so its range needs both ends, or neither.")
            if low > high and (not period or math.isinf(low)):
                raise InputError(f"Basin {name} runs from {low:g} down to {high:g}, but {variable} is not periodic.")
            extent = max(abs(high - low), abs(low - middle), abs(high - middle))
            if period and period * 1.01 < extent and not math.isinf(low):
                raise InputError(
                    f"Basin {name}: {low:g}:{high:g} does not fit the period of {variable}, {period:g}. "
                    "Is it in another unit?"
                )
        return ranges

    def _width(self, basin: int, j: int) -> float:
        """Along a periodic variable."""
        width, period = float(self._highs[basin, j] - self._lows[basin, j]), self._periods[j]
        return period if width >= period * _WHOLE_PERIOD else width % period

    def _along(self, basin: int, j: int, x: Array) -> Array:
        """A coordinate that has no jump within the basin."""
        if not (period := self._periods[j]):
            return x
        shifted = x - self._lows[basin, j]
        return np.asarray(shifted - period * np.floor(shifted / period))

    def _limited(self, basin: int) -> list[int]:
        return [j for j, period in enumerate(self._periods) if not period or self._width(basin, j) < period]

    def members(self, rows: Array) -> BoolArray:
        """(basins, rows), for rows that begin with the variables."""
        inside = np.ones((len(self), len(rows)), bool)
        for basin, own in enumerate(inside):
            for j in self._limited(basin):
                low, high, x = self._lows[basin, j], self._highs[basin, j], self._along(basin, j, rows[:, j])
                below = np.less if high in np.delete(self._lows[:, j], basin) and low != high else np.less_equal
                own &= below(x, self._width(basin, j)) if self._periods[j] else (x >= low) & below(x, high)
        return inside

    def coverage(self, axes: Sequence[Axis], centres: Array, what: str) -> Array:
        """(basins, points): the part of each point's bin that lies both in the basin and on the grid.

        `centres` are those of the hills or kernels, which is `what` they are called.
        """
        shares, members, is_off_grid = [], self.members(centres), np.zeros(len(centres), bool)
        self.require_rows(members.sum(axis=1), what)
        for axis, x in zip(axes, centres.T, strict=True):
            is_off_grid |= ((x < axis.low) | (x > axis.high)) & (not axis.periodic)
        for basin, name in enumerate(self.names):
            if (members[basin] & is_off_grid).any():
                _log.warning("Basin %s has %ss beyond --min and --max. Only its part on the grid counts.", name, what)
            share = np.ones(1)
            for j, axis in enumerate(axes):
                starts, ends = (axis.coordinates() + side * axis.spacing / 2 for side in (-1, 1))
                if not axis.periodic:
                    low, high = max(self._lows[basin, j], axis.low), min(self._highs[basin, j], axis.high)
                    lengths = (np.minimum(ends, high) - np.maximum(starts, low)).clip(0)
                elif j in self._limited(basin):
                    starts, width = self._along(basin, j, starts), self._width(basin, j)
                    lengths = (np.minimum(starts + axis.spacing, width) - starts).clip(0)
                    lengths += (starts + axis.spacing - self._periods[j]).clip(0, width)
                else:
                    lengths = ends - starts
                share = np.outer(lengths / axis.spacing, share).ravel()
            if not share.any():
                raise InputError(f"Basin {name} is empty: it covers no part of the grid.")
            shares.append(share)
        return np.array(shares)

    def require_rows(self, counts: Array, what: str) -> None:
        for name, count in zip(self.names, counts, strict=True):
            if not count:
                raise InputError(f"Basin {name} is empty: no {what} lies in it. Check its range, or run longer.")

    def check_entries(self, runs: Callable[[], Iterable[tuple[int, Array]]]) -> None:
        """Warn of basins that were seldom entered from another. `runs` gives rows in order, with their run's number."""
        cores = self._cores(runs())
        entries, is_apart = np.zeros(len(self), int), np.zeros(len(self), bool)
        current, was_inside = -1, np.ones(len(self), bool)
        for run, rows in runs():
            if run != current:
                current, was_inside[:] = run, True
            inside = self.members(rows)
            in_core = inside.copy()
            for (basin, j), (middle, reach) in cores.items():
                in_core[basin] &= np.abs(self._along(basin, j, rows[:, j]) - middle) <= reach
            for basin, elsewhere in enumerate(in_core.any(axis=0) & ~inside):
                visits = np.append(was_inside[basin], in_core[basin, in_core[basin] | elsewhere])
                entries[basin] += np.count_nonzero(visits[1:] & ~visits[:-1])
                was_inside[basin], is_apart[basin] = visits[-1], is_apart[basin] or elsewhere.any()
        for name, count in zip(np.array(self.names)[is_apart], entries[is_apart], strict=True):
            if count < _FEWEST_ENTRIES:
                times = {0: "never entered", 1: "entered only once"}.get(count, f"entered only {count} times")
                _log.warning(
                    "Basin %s was %s from another basin. A difference in free energy, and its error, need many "
                    "crossings in both directions. Run longer.",
                    *(name, times),
                )
        if is_apart.any():
            counts = (f"{name} {n:,}" for name, n, apart in zip(self.names, entries, is_apart, strict=True) if apart)
            _log.info("Entries from another basin: %s.", ", ".join(counts))

    def _cores(self, runs: Iterable[tuple[int, Array]]) -> dict[tuple[int, int], tuple[float, float]]:
        sums = {(basin, j): np.zeros(3) for basin in range(len(self)) for j in self._limited(basin)}
        for _, rows in runs:
            inside = self.members(rows)
            for (basin, j), moments in sums.items():
                x = self._along(basin, j, rows[inside[basin], j])
                moments += np.array([len(x), x.sum(), (x * x).sum()])
        means = {key: moments[1:] / max(moments[0], 1) for key, moments in sums.items()}
        return {key: (x, _CORE * math.sqrt(max(x2 - x * x, 0)) + 1e-7 * abs(x)) for key, (x, x2) in means.items()}

    def table(self, rows: Sequence[tuple[float, Array, Array | None]], thermal: Thermal) -> Result:
        """From the time, the basins' free energies and their errors. It starts once the first basin has weight."""
        times, energies, errors = zip(*(row for row in rows if np.isfinite(row[1][0])), strict=True)
        columns = {"time": np.array(times, np.float64)}
        for basin, name in enumerate(self.names):
            columns[name] = np.array([own[basin] - own[0] for own in energies])
            if errors[-1] is not None:
                columns[f"{name}.error"] = np.array([own[basin] for own in errors])
        for name in self.names[1:]:
            error = columns.get(f"{name}.error", [math.nan])[-1]
            _log.info("F(%s) - F(%s) = %s", name, self.names[0], thermal.estimate(columns[name][-1], error))
        return Result(columns, constants=thermal.constants | {"first_basin": self.names[0]})


def free_energies_on_grid(free: Array, coverage: Array, kt: float) -> Array:
    """-kT log of the integral of exp(-F / kT) over each basin, in units of a bin's volume."""
    energies = []
    for shares in coverage:
        own = free[shares > 0]
        energies.append(own.min() - kt * math.log(shares[shares > 0] @ np.exp((own.min() - own) / kt)))
    return np.array(energies)
