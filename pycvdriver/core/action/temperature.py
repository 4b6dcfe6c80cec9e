"""kT, from an action's TEMP or from --kt."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pycvdriver.core.numerics.units import Units

if TYPE_CHECKING:
    # The commands for surfaces need only `boltzmann`, and start faster without the framework.
    from pycvdriver.core.action.base import Action

# In kJ/mol/K. This is PLUMED's value, which differs from today's in the eighth digit.
_BOLTZMANN = 0.0083144621
TEMP_DOC = "The temperature, if not that of --kt."


def boltzmann(units: Units) -> float:
    return 1.0 if units.natural else _BOLTZMANN / units.energy


def thermal_energy(action: Action, temperature: float | None) -> float:
    """In the run's unit of energy. As in PLUMED, TEMP=-1 is the same as no TEMP."""
    units = action.units
    if temperature is not None and temperature != -1:
        if not temperature > 0:
            raise action.error(f"TEMP must be positive, not {temperature:g}.", "TEMP")
        return boltzmann(units) * temperature
    if action.options.kt is None or not action.options.kt > 0:
        raise action.error(f"{action.name} needs a temperature: give TEMP=, or a positive --kt on the command line.")
    return action.options.kt / units.energy


def kelvin(action: Action, keyword: str) -> float:
    """The temperature of --kt, for a keyword whose model needs it in K."""
    if action.options.kt is None or not action.options.kt > 0:
        raise action.error(f"{keyword} needs the temperature: give kT in kJ/mol with --kt.", keyword)
    return action.options.kt / _BOLTZMANN
