"""The temperature, and the columns that give a row its weight."""

import fnmatch
import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pycvdriver.core.action.temperature import boltzmann
from pycvdriver.core.numerics.units import NAMED_UNITS, Units, parse_unit
from pycvdriver.errors import InputError
from pycvdriver.language.expressions import parse_real
from pycvdriver.surfaces.tables import Table, positive_numbers

_log = logging.getLogger(__name__)
BIAS_FIELD = re.compile(r"(.*[._])?r?bias(-[0-9]+)?")
# In kJ/mol/nm³.
_BAR = 0.06022140857


class Thermal(NamedTuple):
    kt: float
    # The name of the unit of energy. Empty if it is unknown.
    unit: str

    @classmethod
    def of(cls, temp: float | None, kt: float | None, energy_units: str | None, prefix: str = "") -> "Thermal":
        if (temp is None) == (kt is None):
            raise InputError(f"Give one of --{prefix}temp and --{prefix}kt.")
        (number,) = positive_numbers(kt if temp is None else temp, f"--{prefix}{'kt' if temp is None else 'temp'}")
        if temp is None:
            return cls(number, unit_name(energy_units) if energy_units else "")
        unit = unit_name(energy_units or "kj/mol")
        return cls(number * boltzmann(Units(energy=parse_unit("energy", unit))), unit)

    def amount(self, energy: float) -> str:
        return f"{energy:.4g} {self.unit}".rstrip()

    def estimate(self, energy: float, error: float) -> str:
        """To the second digit of the error, or to about a hundredth of kT if the error is NaN."""
        known_to = error if 0 < error < math.inf else self.kt / 10
        decimals = min(max(1 - math.floor(math.log10(known_to)), 0), 12)
        spread = "" if math.isnan(error) else f" ± {error:.{decimals}f}"
        return f"{energy:.{decimals}f}{spread} {self.unit}".rstrip()

    @property
    def constants(self) -> dict[str, float | str]:
        return {"kt": self.kt} | ({"energy_unit": self.unit} if self.unit else {})


def unit_name(text: str) -> str:
    for name in NAMED_UNITS["energy"]:
        if name.lower() == text.lower():
            return name.replace("j/", "J/")
    raise InputError(f"'{text}' is not a unit of energy. Use {', '.join(NAMED_UNITS['energy'])}.")


def parse_pressure(given: float | str | None, thermal: Thermal) -> float | None:
    """In energy per volume, as in PLUMED, or such as "1bar"."""
    if given is None:
        return None
    text = str(given).strip()
    if not math.isfinite(number := parse_real(text.removesuffix("bar").strip())):
        raise InputError(f"The pressure {text} is not finite.")
    if not text.endswith("bar"):
        return number
    if not thermal.unit:
        raise InputError("A pressure in bar needs the unit of energy. Give --temp or --energy-units.")
    return number * _BAR / parse_unit("energy", thermal.unit)


@dataclass(frozen=True)
class Weighting:
    """A row's log weight is V / kT + its logweights + (β - β') E + (β p - β' p') volume."""

    simulated: Thermal
    wanted: Thermal
    bias: Sequence[str] = ()
    logweights: Sequence[str] = ()
    energy: str | None = None
    volume: str | None = None
    pressure: float | None = None
    new_pressure: float | None = None

    def terms(self, table: Table) -> dict[str, float]:
        """The factor of each column in the log weight."""
        beta, new_beta, pressure = 1 / self.simulated.kt, 1 / self.wanted.kt, self.pressure or 0.0
        per_volume = beta * pressure - new_beta * (pressure if self.new_pressure is None else self.new_pressure)
        terms = [(name, beta) for name in matching(table, self.bias)]
        terms += [(name, 1.0) for name in matching(table, self.logweights)]
        terms += [(table.field(self.energy), beta - new_beta)] if self.energy else []
        terms += [(table.field(self.volume), per_volume)] if self.volume else []
        if len(dict(terms)) < len(terms):
            raise InputError("The flags for the weights name a column twice.")
        return dict(terms)

    def describe(self, table: Table) -> None:
        """Log what the weights come from, and refuse a bias that would count twice."""
        biases = matching(table, self.bias)
        for name in biases:
            if name.endswith(".bias") and (corrected := name.removesuffix("bias") + "rbias") in table.header.fields:
                if corrected in biases:
                    raise InputError(f"--bias takes both {name} and {corrected}, which are one bias. Use {corrected}.")
                if name not in self.bias:
                    _log.warning("--bias matches %s, which grows during the run. %s allows for that.", name, corrected)
        facts = [f"kT is {self.simulated.amount(self.simulated.kt)}"]
        facts += [f"the bias is {' + '.join(biases)}"] * bool(biases)
        facts += [f"the log weight is {' + '.join(matching(table, self.logweights))}"] * bool(self.logweights)
        facts += [f"{self.energy} reweights to kT = {self.wanted.amount(self.wanted.kt)}"] * bool(self.energy)
        if self.pressure is not None:
            change = "" if self.new_pressure is None else f", reweighted to {self._in_bar(self.new_pressure)}"
            facts += [f"{self.volume} is the volume, at a pressure of {self._in_bar(self.pressure)}{change}"]
        _log.info("%s.", "; ".join(facts))

    def _in_bar(self, pressure: float) -> str:
        if not (unit := self.simulated.unit):
            return f"{pressure:g}"
        return f"{pressure:g} {unit}/nm³ ({pressure * parse_unit('energy', unit) / _BAR:.6g} bar)"


def matching(table: Table, patterns: Sequence[str]) -> list[str]:
    """The columns that these names, numbers or wildcards stand for. A wildcard adds only new ones."""
    found: list[str] = []
    for pattern in patterns:
        if pattern in table.header.fields or not {"*", "?"} & set(pattern):
            found.append(table.field(pattern))
        elif matches := [field for field in table.header.fields if fnmatch.fnmatchcase(field, pattern)]:
            found += [field for field in dict.fromkeys(matches) if field not in found]
        else:
            fields = ", ".join(table.header.fields[:20])
            raise InputError(f"{pattern} matches no field. This header has {fields}.", table.header.location)
    return found
