"""States that are harmonic umbrellas."""

import math

import numpy as np

from pycvdriver.actions.opes.expansions import ExpansionVariables, States, check_count
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import Positive, ReplicaFile, flag, keyword
from pycvdriver.errors import InputError, located
from pycvdriver.formats.opes_files import Section, read_sections


class _Umbrellas(ExpansionVariables):
    add_unbiased: bool = flag("ADD_P0", "Add the unbiased state.")
    barrier: float | None = keyword("BARRIER", "About the most that an argument adds to a first estimate of ΔF.", None)
    lower_half: bool = flag("LOWER_HALF_ONLY", "Each umbrella is zero above its centre.")

    def umbrellas(self) -> tuple[Array, Array]:
        """The centres and widths, as (umbrellas, arguments)."""
        raise NotImplementedError

    def define_states(self) -> None:
        if self.barrier is not None:
            self.cap = self.checked_barrier(self.barrier) / self.kt
        centres, widths = self.umbrellas()
        labels = [tuple(f"{x:g}" for x in centre) for centre in centres.tolist()]
        states = States(labels, np.zeros(centres.T.shape), centres.T, 1 / widths.T)
        self.states = states.with_unbiased() if self.add_unbiased else states


@action("ECV_UMBRELLAS_LINE")
class UmbrellasLine(_Umbrellas):
    """States for OPES_EXPANDED: harmonic umbrellas along a straight line in the arguments s.

        Δu = |s - centre|² / 2σ²

    Δu is the umbrella's energy in kT, and SIGMA is in the arguments' unit. If the line is a whole period of every
    argument, its last point is left out. The method is that of Invernizzi, Piaggi and Parrinello, Phys. Rev. X 10,
    041034 (2020).

    ```plumed
    d: DISTANCE ATOMS=1,10
    ecv: ECV_UMBRELLAS_LINE ARG=d TEMP=300 CV_MIN=0.2 CV_MAX=1.2 SIGMA=0.1
    opes: OPES_EXPANDED ARG=ecv.* PACE=500
    ```
    """

    first: list[float] = keyword("CV_MIN", "Where the line starts.", per_argument=True)
    last: list[float] = keyword("CV_MAX", "Where the line ends.", per_argument=True)
    sigma: Positive = keyword("SIGMA", "The width σ, for all the arguments.")
    spacing: Positive = keyword("SPACING", "The distance between umbrellas, in widths.", default=1.0)

    def umbrellas(self) -> tuple[Array, Array]:
        is_ring = True
        for arg, first, last in zip(self.args, self.first, self.last, strict=True):
            low, high = arg.domain.ends if arg.domain else (-math.inf, math.inf)
            if first < low or last > high:
                raise self.error(f"The line leaves the domain of {arg.name}.", "CV_MIN" if first < low else "CV_MAX")
            is_ring &= (first, last) == (low, high)
        start, span = np.array(self.first), np.array(self.last) - self.first
        length = math.sqrt(sum(part * part for part in span.tolist())) / (self.sigma * self.spacing or math.nan)
        check_count(length + 1)
        gaps = math.floor(length + 0.5)
        if gaps:
            centres = start + np.arange(gaps + (not is_ring))[:, None] * span / gaps
        else:
            centres = (start[None] + self.last) / 2
        return centres, np.full_like(centres, self.sigma)


@action("ECV_UMBRELLAS_FILE")
class UmbrellasFile(_Umbrellas):
    """States for OPES_EXPANDED: harmonic umbrellas from a file, each with its own widths.

        Δu = Σ (s - centre)² / 2σ², summed over the arguments s

    Δu is the umbrella's energy in kT. The file has the fields NAME and sigma_NAME for each argument, in that
    argument's unit, as a KERNELS or state file has. The method is that of Invernizzi, Piaggi and Parrinello, Phys.
    Rev. X 10, 041034 (2020).

    ```plumed
    d: DISTANCE ATOMS=1,10
    ecv: ECV_UMBRELLAS_FILE ARG=d TEMP=300 FILE=umbrellas.dat ADD_P0
    opes: OPES_EXPANDED ARG=ecv.* PACE=500
    ```
    """

    path: ReplicaFile = keyword("FILE", "The file, with a row for each umbrella.")

    def umbrellas(self) -> tuple[Array, Array]:
        with located(self.where("FILE")):
            rows = np.concatenate([self._rows(section) for section in read_sections(self.path)])
        self.builder.files_read.append(self.path)
        return rows[:, : len(self.args)], rows[:, len(self.args) :]

    def _rows(self, section: Section) -> Array:
        rows = section.numbers(section.places(prefix + arg.name for prefix in ("", "sigma_") for arg in self.args))
        for row, widths in zip(section.rows, rows[:, len(self.args) :], strict=True):
            if widths.min() <= 0:
                raise InputError("A width must be positive.", row)
        return rows
