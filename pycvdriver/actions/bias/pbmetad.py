from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.bias.metad_base import Family, HillsReplay, MetadBase
from pycvdriver.actions.replica.selector import Selected
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import thermal_energy
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, Count, ReplicaFile, keyword, numbered
from pycvdriver.kernels.grids.layouts import CUTOFF, Profile
from pycvdriver.kernels.metad.replay_layouts import WALKER
from pycvdriver.tools.grids.hill_sums import EVERYWHERE

# PLUMED does not stretch these hills, though its files say so. This is the bias that a simulation felt.
_TRUNCATED = Profile(1.0, 0.0, CUTOFF)


@action("PBMETAD")
class ParallelBiasMetad(MetadBase):
    """Parallel-bias metadynamics, replayed: a one-dimensional bias Vᵢ for each of n arguments, joined into one.

        V = -kT log((1/n) Σ exp(-Vᵢ(sᵢ) / kT))

    Every PACE steps, each Vᵢ gains a Gaussian hill at sᵢ. Its height is HEIGHT, times the share of term i in that sum,
    times exp(-Vᵢ / kΔT) with BIASFACTOR. HEIGHT and V are energies, and SIGMA is in the unit of its argument.

    PF0, PF1 and so on put the arguments into families, each of which shares one Vᵢ. Otherwise every argument is a
    family of its own. The lists of the other keywords have an item for each family. The method is that of Pfaendtner
    and Bonomi, J. Chem. Theory Comput. 11, 5062 (2015), with the families of Prakash, Fu, Bonomi and Pfaendtner,
    J. Chem. Theory Comput. 14, 4985 (2018).

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    pb: PBMETAD ARG=phi,psi SIGMA=0.3,0.3 HEIGHT=1.2 PACE=500 BIASFACTOR=10 TEMP=300
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"bias": "The energy, before this frame's hills."}

    members: list[Arguments] = numbered("PF", "The arguments of one family.", default=[])
    paths: list[str] = keyword("FILE", "The files that list the hills; by default, HILLS.NAME or HILLS.PF0.", [])
    grid_wfiles: list[str] = keyword("GRID_WFILES", "Write the grids here; by default, GRID.NAME or GRID.PF0.", [])
    grid_rfiles: list[ReplicaFile] = keyword(
        "GRID_RFILES", "Start from these grids. A RESTART then reads no hills.", []
    )
    floors: list[float] = keyword("INTERVAL_MIN", "Each bias is flat below this, unless it is periodic.", default=[])
    ceilings: list[float] = keyword("INTERVAL_MAX", "Each bias is flat above this.", default=[])
    selected: Selected | None = keyword(
        "SELECTOR", "Add hills and exert forces only if this SELECTOR has the value SELECTOR_ID.", default=None
    )
    selector_id: Count = keyword("SELECTOR_ID", "The value for which this bias acts.", default=0)

    per_walker = (*MetadBase.per_walker, "SELECTOR", "SELECTOR_ID")
    grid_keywords, needs_restart_files = ("GRID_RFILES", "GRID_WFILES"), False

    def prepare(self) -> None:
        self._family_of = self._assign_families()
        self.hills = [(slice(i, i + 1), slice(own, own + 1)) for i, own in enumerate(self._family_of.tolist())]
        self.keywords.require_for("GRID_WSTRIDE", "GRID_WFILES")
        self.keywords.require_for("GRID_MIN", "GRID_RFILES")
        self.keywords.require_for("SELECTOR", "SELECTOR_ID")
        self._acts = self.selected in (None, self.selector_id)
        self.set_up_hills(self._make_families(), self.pace * self._acts)
        kt, gamma = thermal_energy(self, self.temperature), self.bias_factor or 1.0
        self._walker = own = np.zeros(1, WALKER)
        own["height"], own["kt"], own["acts"] = self.first_height(kt * (gamma - 1)), kt, self._acts
        own["well_rate"] = 1 / (kt * (gamma - 1)) if gamma > 1 else 0.0

    def shared_settings(self) -> dict[str, object]:
        return super().shared_settings() | {
            "PF": self._family_of.tolist(),
            "SELECTOR": self._acts,
            "FILE": (self.paths, self.sources),
        }

    def _assign_families(self) -> IntArray:
        """The number of each argument's family."""
        if not self.members:
            return np.arange(len(self.args))
        members = [(arg.name, j) for j, family in enumerate(self.members) for arg in family]
        if sorted(name for name, _ in members) != sorted(arg.name for arg in self.args):
            raise self.error("Each value of ARG must be in one family, and the families can hold no other.", "PF")
        if any(arg.domain != family[0].domain for family in self.members for arg in family):
            raise self.error("The arguments of a family must have one periodic domain, or none.", "PF")
        return np.array([dict(members)[arg.name] for arg in self.args])

    def _make_families(self) -> list[Family]:
        # The first argument of a family lends its name to the columns of the files.
        heads = [family[0] for family in self.members] or self.args
        names = [f"PF{i}" for i in range(len(self.members))] or [arg.name for arg in self.args]
        self.keywords.check_lengths(
            len(heads), FILE=self.paths, GRID_WFILES=self.grid_wfiles, GRID_RFILES=self.grid_rfiles
        )
        paths = self.paths or [f"HILLS.{name}" for name in names]
        grid_rfiles: Sequence[str | None] = self.grid_rfiles or [None] * len(heads)
        grid_wfiles = self.grid_wfiles or [f"GRID.{name}" for name in names]
        return [
            Family([head], interval, paths[j], grid_rfiles[j], grid_wfiles[j] if self.grid.stride else None)
            for j, (head, interval) in enumerate(zip(heads, self._intervals(heads), strict=True))
        ]

    def _intervals(self, heads: list[Value]) -> list[Sequence[float]]:
        self.keywords.require_together("INTERVAL_MIN", "INTERVAL_MAX")
        self.keywords.check_lengths(len(heads), INTERVAL_MIN=self.floors, INTERVAL_MAX=self.ceilings)
        given = list(zip(self.floors, self.ceilings, strict=True)) or [EVERYWHERE] * len(heads)
        if any(low > high for low, high in given):
            raise self.error("INTERVAL_MAX cannot be below INTERVAL_MIN.", "INTERVAL_MAX")
        return [EVERYWHERE if head.domain else ends for head, ends in zip(heads, given, strict=True)]

    def start(self) -> None:
        self.make_sums(1)
        self.sums.arrays = self.sums.arrays._replace(profile=_TRUNCATED)
        self._walkers = np.concatenate([walker._walker for walker in self.walkers])
        self.load(0)

    def run_kernel(self, replay: HillsReplay, rows: slice) -> int:
        frames, results = replay.for_kernel(rows)
        return kernels.metad.pbmetad.replay(
            self.sums.arrays, self._family_of, self._walkers, frames, replay.shapes, results
        )

    def bias_change(self, places: IntArray, x: Array) -> Array:
        latest, sums = self.leader.latest, self.leader.sums
        origin, traces = latest.frames.x[places, self.walker], latest.traces[places, self.walker]

        def bias_at(moved: Array) -> Array:
            biases = [
                sums.values_near(family.start, traces[:, own.start], origin[:, own], moved[:, own])
                for own, family in self.hills
            ]
            return kernels.metad.pbmetad.soft_minima(np.column_stack(biases), float(self._walker["kt"][0]))

        return (bias_at(x) - bias_at(origin)) * self._acts
