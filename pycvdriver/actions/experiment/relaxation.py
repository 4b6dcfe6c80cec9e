"""NMR observables that go as the inverse sixth power of distances."""

from typing import ClassVar

import numpy as np

from pycvdriver.actions.experiment.observable import Observable
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import Positive, SomeAtoms, flag, keyword, numbered
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call, dot
from pycvdriver.tools.functions.symbolic import Compiled
from pycvdriver.tools.geometry.listed_bonds import BondSums

# S (S + 1) γ² g² β² / 15 for a nitroxide and a proton, in nm⁶/s².
_NITROXIDE = 1.23e10


def _inverse_sixth(*vector: Term) -> Term:
    return dot(vector, vector) ** -3


@action("NOE")
class Noe(Observable):
    """Nuclear Overhauser effects: each is Σ r⁻⁶ over equivalent pairs of atoms.

    The first atom of GROUPA1 is paired with the first of GROUPB1, and so on. Distances are in the input's unit.

    ```plumed
    n: NOE GROUPA1=1,1 GROUPB1=10,11 NOEDIST1=0.4 GROUPA2=5 GROUPB2=20 NOEDIST2=0.3
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"noe-0, noe-1, ...": "Each sum.", "exp-0, exp-1, ...": "Each NOEDIST."}

    groups_a: dict[int, SomeAtoms] = numbered("GROUPA", "The first atoms of each effect's pairs: GROUPA1 and so on.")
    groups_b: dict[int, SomeAtoms] = numbered("GROUPB", "Their second atoms.")
    measured: dict[int, float] = numbered("NOEDIST", "The measured value of each effect.", default={})

    def setup(self) -> None:
        firsts = self.series("GROUPA", self.groups_a)
        seconds = self.series("GROUPB", self.groups_b, len(firsts))
        for number, (a, b) in enumerate(zip(firsts, seconds, strict=True), 1):
            if len(a) != len(b):
                raise self.error(f"GROUPA{number} has {len(a)} atoms, but GROUPB{number} has {len(b)}.", "GROUPB")
        self.request_atoms(np.concatenate(firsts + seconds))
        self._bonds = BondSums(_inverse_sixth, [*map(len, firsts)])
        self.add_predictions("noe", len(firsts))
        self.add_measurements(self.series("NOEDIST", self.measured, len(firsts)))

    def forward(self, positions: Array, cell: Cell) -> Array:
        return self._bonds.sums(positions, cell)

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        return self._bonds.forces(positions, cell, force)


@action("PRE")
class Pre(Observable):
    """Paramagnetic relaxation enhancements, as the ratio of a peak's intensity with and without a spin label.

    The ratio is R₂ exp(-Γ t) / (R₂ + Γ), where Γ = K (4τ + 3τ / (1 + ω²τ²)) ⟨r⁻⁶⟩ and K = 1.23 × 10¹⁰ nm⁶/s².
    The mean is over the equivalent atoms of a group. As in PLUMED, ω is OMEGA itself, with no factor of 2π.

    ```plumed
    ratio: PRE SPINLABEL=1 GROUPA1=10 GROUPA2=20,21 INEPT=0.001 TAUC=1.2 OMEGA=700 RTWO=4000 PREINT1=0.4 PREINT2=0.8
    rate: PRE SPINLABEL=1 GROUPA1=30-32 TAUC=4 OMEGA=600 NORATIO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "pre-0, pre-1, ...": "Each ratio or, with NORATIO, Γ in 1/s.",
        "exp-0, exp-1, ...": "Each PREINT.",
    }

    spin_label: SomeAtoms = keyword("SPINLABEL", "The atom that carries the unpaired electron.")
    groups: dict[int, SomeAtoms] = numbered("GROUPA", "The equivalent nuclei of each peak: GROUPA1 and so on.")
    correlation_time: Positive = keyword("TAUC", "τ, the correlation time, in ns.")
    frequency: Positive = keyword("OMEGA", "ω, the Larmor frequency of the nuclei, in MHz.")
    inept_time: Positive = keyword("INEPT", "t, the INEPT time, in ms.", default=None)
    rates: dict[int, Positive] = numbered("RTWO", "R₂ in 1/s: one for all peaks, or one for each.", default={})
    no_ratio: bool = flag("NORATIO", "Give Γ, which needs neither INEPT nor RTWO.")
    measured: dict[int, float] = numbered("PREINT", "The measured value of each peak.", default={})

    def setup(self) -> None:
        self.keywords.refuse_together("NORATIO", "INEPT", "RTWO")
        if len(self.spin_label) != 1:
            raise self.error(f"SPINLABEL needs 1 atom, not {len(self.spin_label)}.", "SPINLABEL")
        groups = self.series("GROUPA", self.groups)
        sizes = [*map(len, groups)]
        self.request_atoms(np.concatenate([self.spin_label.repeat(sum(sizes)), *groups]))
        self._bonds = BondSums(_inverse_sixth, sizes)
        tau, omega = self.correlation_time * 1e-9, self.frequency * 1e6
        spectral_density = 4 * tau + 3 * tau / (1 + (omega * tau) ** 2)
        self._factors: Array = _NITROXIDE * spectral_density / self.units.length**6 / np.array(sizes)[:, None]
        if not self.no_ratio:
            if not (self.given("INEPT") and self.given("RTWO")):
                raise self.error("PRE needs INEPT= and RTWO=, or else NORATIO.")
            rates = [self.rates[0]] if 0 in self.rates else self.series("RTWO", self.rates, len(groups))
            self._rates, seconds = np.array(rates)[:, None], self.inept_time * 1e-3
            self._ratio = Compiled(lambda gamma, r2: r2 * call(Op.EXP, -seconds * gamma) / (r2 + gamma), 2)
        self.add_predictions("pre", len(groups))
        self.add_measurements(self.series("PREINT", self.measured, len(groups)))

    def _enhancements(self, positions: Array, cell: Cell) -> Array:
        return self._factors * self._bonds.sums(positions, cell)

    def _with_rates(self, enhancements: Array) -> Array:
        return np.stack(np.broadcast_arrays(enhancements, self._rates))

    def forward(self, positions: Array, cell: Cell) -> Array:
        enhancements = self._enhancements(positions, cell)
        return enhancements if self.no_ratio else self._ratio.results(self._with_rates(enhancements))

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        if not self.no_ratio:
            force = self._ratio.pull_back(self._with_rates(self._enhancements(positions, cell)), force)[0]
        return self._bonds.forces(positions, cell, self._factors * force)
