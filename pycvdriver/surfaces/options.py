"""The options that `fes` and `wham` share, checked."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pycvdriver.errors import InputError
from pycvdriver.surfaces.extent import Extent
from pycvdriver.surfaces.tables import Domains, names_in, positive_numbers
from pycvdriver.surfaces.weighting import Thermal, Weighting, parse_pressure

_DEFAULT_BLOCKS, _MOST_BLOCKS = 10, 10_000


@dataclass(frozen=True)
class Options:
    cv: list[str]
    weighting: Weighting
    extent: Extent
    sigma: list[float]
    blocks: int
    skip: int
    basins: Mapping[str, Any]
    periodic: Domains
    # The flags that were given, of those that make sense only for the rows of a run.
    about_rows: list[str]


def checked_options(
    cv: Any = None,
    *,
    bias: Any = None,
    logweights: Any = None,
    temp: float | None = None,
    kt: float | None = None,
    energy_units: str | None = None,
    reweight_temp: float | None = None,
    reweight_kt: float | None = None,
    energy: str | None = None,
    pressure: float | str | None = None,
    reweight_pressure: float | str | None = None,
    volume: str | None = None,
    blocks: int | None = None,
    skip: int = 0,
    sigma: Any = None,
    min: Any = None,
    max: Any = None,
    bins: Any = None,
    spacing: Any = None,
    basins: Mapping[str, Any] | None = None,
    periodic: Domains | None = None,
) -> Options:
    simulated = wanted = Thermal.of(temp, kt, energy_units)
    changes_temperature = reweight_temp is not None or reweight_kt is not None
    if changes_temperature:
        if reweight_temp is not None and not simulated.unit:
            raise InputError("With --kt, --reweight-temp needs --energy-units. Or give --reweight-kt.")
        wanted = Thermal.of(reweight_temp, reweight_kt, simulated.unit or None, "reweight-")
    if changes_temperature != (energy is not None):
        raise InputError("--reweight-temp and --energy, the column of the potential energy, go together.")
    if (pressure is None) != (volume is None) or (reweight_pressure is not None and pressure is None):
        raise InputError("--pressure and --volume go together, and --reweight-pressure needs both.")
    if pressure is not None and reweight_pressure is None and not changes_temperature:
        raise InputError("--pressure needs --reweight-pressure or --reweight-temp.")
    if operator.index(skip) < 0 or (blocks is not None and not 2 <= operator.index(blocks) <= _MOST_BLOCKS):
        raise InputError(f"--skip must be zero or more, and --blocks from 2 to {_MOST_BLOCKS:,}.")
    variables, widths = names_in(cv), positive_numbers(sigma, "--sigma")
    pressures = (parse_pressure(given, simulated) for given in (pressure, reweight_pressure))
    weighting = Weighting(simulated, wanted, names_in(bias), names_in(logweights), energy, volume, *pressures)
    about_rows = {"bias": weighting.bias, "logweights": weighting.logweights, "energy": energy, "volume": volume}
    about_rows |= {"sigma": widths, "blocks": blocks, "skip": skip, "periodic": periodic}  # type: ignore[dict-item]
    return Options(
        variables,
        weighting,
        Extent.of(min, max, bins, spacing),
        widths * len(variables) if len(widths) == 1 else widths,
        blocks or _DEFAULT_BLOCKS,
        skip,
        basins or {},
        periodic or {},
        [f"--{flag}" for flag, given in about_rows.items() if given],
    )
