"""States at other temperatures and pressures."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver.actions.opes.expansions import ExpansionVariables, Label, States, check_count
from pycvdriver.actions.opes.ladders import Ladder, Range, rungs_needed
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import boltzmann
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import Count, Positive, flag, keyword
from pycvdriver.errors import InputError
from pycvdriver.language.expressions import parse_real


class _Thermal(ExpansionVariables):
    coldest: Positive | None = keyword("TEMP_MIN", "The lowest temperature; TEMP by default.", default=None)
    hottest: Positive | None = keyword("TEMP_MAX", "The highest temperature; TEMP by default.", default=None)
    steps: Count = keyword("TEMP_STEPS", "The number of temperatures; 0 leaves it to the observed frames.", default=0)
    listed: list[Positive] = keyword("TEMP_SET_ALL", "Every temperature, from low to high.", default=[])
    even_in_beta: bool = flag("NO_GEOM_SPACING", "Space the temperatures evenly in 1/T, not in log T.")

    def define_states(self) -> None:
        self._simulated = self.kt / boltzmann(self.units)
        given = Range("TEMP", self.coldest, self.hottest, self.steps, self.listed)
        self._ends = given.ends(self, self._simulated, self._simulated)
        self._ladder = Ladder(given, self._ends, self._slope, None if self.even_in_beta else 1 / self.kt)

    def _slope(self, temperature: float) -> float:
        return (self._simulated / temperature - 1) / self.kt

    def _temperatures_needed(self, energies: Array) -> int:
        return rungs_needed(self._ladder.first, self._ladder.last, energies)


@action("ECV_MULTITHERMAL")
class Multithermal(_Thermal):
    """States for OPES_EXPANDED over a range of temperatures. The argument is the energy U.

        Δu = (β' - β) U

    β is 1 / kT of the simulation, and β' that of the state. Temperatures are in kelvin. The method is that of
    Invernizzi, Piaggi and Parrinello, Phys. Rev. X 10, 041034 (2020).

    ```plumed
    d: DISTANCE ATOMS=1,10
    u: CUSTOM ARG=d FUNC=100*x^2 PERIODIC=NO
    ecv: ECV_MULTITHERMAL ARG=u TEMP=300 TEMP_MAX=600
    opes: OPES_EXPANDED ARG=ecv.* PACE=500
    ```
    """

    def define_states(self) -> None:
        self.require_arguments(1, "one argument, the energy")
        if not (self.coldest or self.hottest or self.listed):
            raise self.error(f"{self.name} needs TEMP_MIN=, TEMP_MAX= or TEMP_SET_ALL=.")
        super().define_states()

    def states_for(self, observed: Array) -> States:
        return self._states(lambda: self._temperatures_needed(observed[:, 0]))

    def states_like(self, labels: Sequence[Label]) -> States:
        return self._states(lambda: len(set(labels)))

    def _states(self, count: Callable[[], int]) -> States:
        slopes = self._ladder.rungs(count)
        return States.linear(
            [(f"{self._simulated / (slope * self.kt + 1):g}",) for slope in slopes], np.array([slopes])
        )


class _Point(NamedTuple):
    words: Label
    temperature: float
    pressure: float

    @classmethod
    def from_text(cls, text: str, _: Builder) -> "_Point":
        words = tuple(text.split("_"))
        if len(words) != 2 or not parse_real(words[0]) > 0:
            raise InputError(f"Expected a temperature and a pressure, as in 300_0.06, not {text}.")
        return cls(words, *map(parse_real, words))


@action("ECV_MULTITHERMAL_MULTIBARIC")
class MultithermalMultibaric(_Thermal):
    """States for OPES_EXPANDED over ranges of temperature and pressure. The arguments are the energy and the volume.

        Δu = (β' - β) E + (β' p' - β p) V

    β = 1 / kT and the pressure p are the simulation's, and β' and p' the state's. Temperatures are in kelvin.
    Pressures are in units of energy per volume: 1 bar is 0.06022140857 kJ/mol/nm³. The method is that of Invernizzi,
    Piaggi and Parrinello, Phys. Rev. X 10, 041034 (2020).

    ```plumed
    d: DISTANCE ATOMS=1,10
    e: CUSTOM ARG=d FUNC=100*x^2 PERIODIC=NO
    v: VOLUME
    ecv: ECV_MULTITHERMAL_MULTIBARIC ARG=e,v TEMP=300 TEMP_MAX=400 PRESSURE=0.06 PRESSURE_MAX=60
    opes: OPES_EXPANDED ARG=ecv.* PACE=500
    ```
    """

    pressure: float = keyword("PRESSURE", "The pressure of the simulation.")
    lowest: float | None = keyword("PRESSURE_MIN", "The lowest pressure; PRESSURE by default.", default=None)
    highest: float | None = keyword("PRESSURE_MAX", "The highest pressure; PRESSURE by default.", default=None)
    pressure_steps: Count = keyword("PRESSURE_STEPS", "The number of pressures; 0 leaves it to the observed frames.", 0)
    pressures: list[float] = keyword("PRESSURE_SET_ALL", "Every pressure, from low to high.", default=[])
    points: list[_Point] = keyword("SET_ALL_TEMP_PRESSURE", "Every state, as in 300_0.06,350_6.", default=[])
    corner: list[float] = keyword(
        "CUT_CORNER", "T1,p1,T2,p2: leave out the states below the line through these two points.", default=[]
    )

    def define_states(self) -> None:
        self.require_arguments(2, "two arguments, the energy and the volume")
        ranges = (f"{name}_{part}" for name in ("TEMP", "PRESSURE") for part in ("MIN", "MAX", "STEPS", "SET_ALL"))
        self.keywords.refuse_together("SET_ALL_TEMP_PRESSURE", "CUT_CORNER", *ranges)
        super().define_states()
        given = Range("PRESSURE", self.lowest, self.highest, self.pressure_steps, self.pressures)
        self._pressure_ladder = Ladder(given, given.ends(self, self.pressure, self.pressure), float)
        if self.corner:
            self._check_corner()

    def _check_corner(self) -> None:
        (coldest, hottest), ladder, corner = self._ends, self._pressure_ladder, self.corner
        if len(corner) != 4 or not (
            coldest <= corner[0] < corner[2] <= hottest and ladder.first <= corner[1] < corner[3] <= ladder.last
        ):
            raise self.error("CUT_CORNER takes T1,p1,T2,p2 within the ranges, with T1 < T2 and p1 < p2.", "CUT_CORNER")
        if ladder.last < self._least_pressure(hottest):
            raise self.error("CUT_CORNER leaves no state at the highest temperature. Lower its p2.", "CUT_CORNER")

    def _least_pressure(self, temperature: float) -> float:
        cold, low, hot, high = self.corner
        # PLUMED's margin for rounding. It mixes units, but it decides which states a simulation had.
        return (high - low) / (hot - cold) * (temperature - cold) + low - (hot - low) / 1e4

    def states_for(self, observed: Array) -> States:
        (energies, volumes), ladder = observed.T, self._pressure_ladder
        first, last = ((end - self.pressure) / self.kt for end in (ladder.first, ladder.last))
        return self._states(
            lambda: self._temperatures_needed(energies + self.pressure * volumes),
            lambda: rungs_needed(first, last, volumes),
        )

    def states_like(self, labels: Sequence[Label]) -> States:
        return self._states(lambda: len({label[0] for label in labels}), lambda: len({label[1] for label in labels}))

    def _states(self, temperature_count: Callable[[], int], pressure_count: Callable[[], int]) -> States:
        points = self.points or self._grid(
            self._ladder.rungs(temperature_count), self._pressure_ladder.rungs(pressure_count)
        )
        slopes = [
            [self._slope(point.temperature) for point in points],
            [(self._simulated / point.temperature * point.pressure - self.pressure) / self.kt for point in points],
        ]
        return States.linear([point.words for point in points], np.array(slopes))

    def _grid(self, slopes: list[float], pressures: list[float]) -> list[_Point]:
        check_count(len(slopes) * len(pressures))
        temperatures = (self.kt / (slope * self.kt + 1) / boltzmann(self.units) for slope in slopes)
        points = [
            _Point((f"{temperature:g}", f"{pressure:g}"), temperature, pressure)
            for temperature in temperatures
            for pressure in pressures
            if not self.corner or pressure >= self._least_pressure(temperature)
        ]
        if not points:
            raise self.error("CUT_CORNER leaves no state.", "CUT_CORNER")
        return points
