"""The layout of OPES_METAD's KERNELS and state files."""

import math
import re
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from pycvdriver.actions.opes.base import Opes
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.bases.output import domain_lines
from pycvdriver.core.data.file_domains import check_domain
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.colvar import ColvarReader
from pycvdriver.formats.opes_files import Section, header
from pycvdriver.kernels.opes.layouts import Rules
from pycvdriver.tools.grids.opes_estimate import GrowingEstimate

_SUMS = ("zed", "sum_weights", "sum_weights2")


class KernelFiles:
    """Makes the headers of both files, and reads them for a restart. A row is a centre, its widths and a height."""

    def __init__(self, bias: Opes[GrowingEstimate], rules: Rules) -> None:
        self._bias, self._log, self._is_adaptive = bias, bias.builder.log, bool(rules.adaptive_frames)
        names = [arg.name for arg in bias.args]
        self._fields = [*names, *(f"sigma_{name}" for name in names), "height"]
        self._settings = {
            "biasfactor": rules.bias_factor,
            "epsilon": rules.epsilon,
            "kernel_cutoff": math.sqrt(rules.cutoff2),
            "compression_threshold": math.sqrt(rules.threshold2),
        }

    def deposits_header(self) -> str:
        return self._header("kernels", [*self._fields, "logweight"], {})

    def state_header(self, state: GrowingEstimate) -> str:
        counters = ["counter", *["adaptive_counter"] * self._is_adaptive]
        constants = {name: state.estimate.totals[name].item() for name in (*_SUMS, *counters)}
        constants |= {name: float(numbers[i]) for name, numbers, i in self._moments(state)}
        return self._header("state", self._fields, constants)

    def read_deposits(self, path: str) -> Array:
        """Every row of a KERNELS file, without the time."""
        parts, checked = [], None
        with closing(ColvarReader(path)) as reader:
            while reader.has_rows():
                if reader.header is not checked:
                    self._check_header(Section(reader.header), "kernels")
                    if checked is None:
                        self._compare_settings(Section(reader.header))
                    checked = reader.header
                numbers, lines = reader.read([*self._fields, "logweight"])
                self._check_rows(numbers, path, lines)
                parts.append(numbers.copy())
        if not sum(map(len, parts)):
            raise InputError(f"{path} has no rows.")
        return np.concatenate(parts)

    def read_state(self, state: GrowingEstimate, section: Section) -> None:
        self._check_header(section, "state")
        self._compare_settings(section)
        rows = section.numbers(section.places(self._fields))
        self._check_rows(rows, section.header.location.file, np.array([row.line for row in section.rows]))
        state.set_rows(rows)
        totals, constants = state.estimate.totals, section.header.constants
        for name in _SUMS:
            totals[name] = section.number(name, positive=name != "sum_weights2")
        totals["counter"] = section.count("counter")
        if self._is_adaptive:
            totals["adaptive_counter"] = section.count("adaptive_counter", least=0)
        for name, numbers, i in self._moments(state):
            if name not in constants:
                self._explain_missing_moment(name, section)
            numbers[i] = section.number(name, positive=name.startswith("sigma0"))

    def _explain_missing_moment(self, name: str, section: Section) -> None:
        constants, walkers = section.header.constants, self._bias.walker_count
        stem = name.rpartition("_")[0] if walkers > 1 else name
        stored = (stem in constants) + sum(
            re.fullmatch(rf"{re.escape(stem)}_\d+", own) is not None for own in constants
        )
        if stored:
            raise InputError(
                f"This state holds the adaptive widths of {stored} walker{'s' * (stored > 1)}, and the run has "
                f"{walkers}. Give SIGMA, or restart from FILE.",
                section.header.location,
            )

    def _moments(self, state: GrowingEstimate) -> Iterator[tuple[str, Array, int]]:
        """The name of each constant of the adaptive widths, and the array and the place in it where that is kept."""
        first, _, mean, squares = state.estimate.widths
        for walker in range(len(first)) if self._is_adaptive else ():
            for i, arg in enumerate(self._bias.args):
                for kind, numbers in (("sigma0", first), ("av_cv", mean), ("av_M2", squares)):
                    yield f"{kind}_{arg.name}" + f"_{walker}" * (len(first) > 1), numbers[walker], i

    def _header(self, kind: str, fields: list[str], more: dict[str, float]) -> str:
        constants: dict[str, float | str] = {"action": f"{self._bias.name}_{kind}", **self._settings, **more}
        return header(["time", *fields], constants, self._bias.number_format) + domain_lines(self._bias.args)

    def _check_header(self, section: Section, kind: str) -> None:
        (action, location), (fields, _, start) = section.constant("action"), section.header
        if action != f"{self._bias.name}_{kind}":
            raise InputError(f"Expected a file of {self._bias.name}_{kind}, not of {action}.", location)
        section.places(self._fields)
        if others := [name for name in fields if name.startswith("sigma_") and name not in self._fields]:
            raise InputError(f"The field {others[0]} belongs to no argument of {self._bias.label}.", start)
        for arg in self._bias.args:
            check_domain(section.header, arg.name, arg.domain)

    def _check_rows(self, rows: Array, path: str, lines: IntArray) -> None:
        count = len(self._bias.args)
        valid = np.isfinite(rows)
        valid[:, count : 2 * count] &= rows[:, count : 2 * count] > 0
        valid[:, 2 * count] &= rows[:, 2 * count] >= 0
        if not valid.all():
            message = "Expected finite numbers, with positive widths and a height that is not negative."
            raise InputError(message, Location(path, int(lines[np.nonzero(~valid)[0][0]])))

    def _compare_settings(self, section: Section) -> None:
        """Warn of each setting that has changed since the file was written."""
        for name, now in self._settings.items():
            text, location = section.constant(name)
            before = math.inf if text.lower() == "inf" else section.number(name)
            if not math.isclose(before, now, rel_tol=1e-6) and text != (self._bias.number_format % now).strip():
                self._log.warn(f"{name} was {before:g}, and the run goes on with {now:g}.", location)
