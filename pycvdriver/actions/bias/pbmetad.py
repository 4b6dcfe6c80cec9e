import functools
import os
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pycvdriver import kernels
from pycvdriver.actions.bias.depositing import Depositing
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import thermal_energy
from pycvdriver.core.bases.bias_files import StateFile
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, ReplicaFile, keyword, numbered
from pycvdriver.errors import located
from pycvdriver.kernels.grids.layouts import CUTOFF, Profile
from pycvdriver.tools.grids.hill_sums import EVERYWHERE, HillSums, shapes_of

# PLUMED does not stretch these hills, though its files say so. This is the bias that a simulation felt.
_TRUNCATED = Profile(1.0, 0.0, CUTOFF)


@action("PBMETAD")
class ParallelBiasMetad(Depositing):
    """Parallel-bias metadynamics, replayed: one bias V along each argument, joined as -kT log(mean of exp(-V / kT)).

    The arguments of a family share one V. Each is its own family, unless PF0, PF1 and so on say otherwise, and
    the lists of the other keywords have an item for each family. The method is that of Pfaendtner and Bonomi,
    J. Chem. Theory Comput. 11, 5062 (2015).

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    pb: PBMETAD ARG=phi,psi SIGMA=0.3,0.3 HEIGHT=1.2 PACE=500 BIASFACTOR=10 TEMP=300
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"bias": "The energy, before this frame's hills."}

    families: list[Arguments] = numbered("PF", "The arguments of one family.", default=[])
    paths: list[str] = keyword("FILE", "The files that list the hills; by default, HILLS.NAME or HILLS.PF0.", [])
    grid_wfiles: list[str] = keyword("GRID_WFILES", "Write the grids here; by default, GRID.NAME or GRID.PF0.", [])
    grid_rfiles: list[ReplicaFile] = keyword(
        "GRID_RFILES", "Start from these grids. A RESTART then reads no hills.", []
    )
    floors: list[float] = keyword("INTERVAL_MIN", "Each bias is flat below this, unless it is periodic.", default=[])
    ceilings: list[float] = keyword("INTERVAL_MAX", "Each bias is flat above this.", default=[])
    selector: str | None = keyword("SELECTOR", "Not supported: it needs the action SELECTOR.", default=None)
    selector_id: int = keyword("SELECTOR_ID", "Not supported.", default=0)

    def setup(self) -> None:
        for name in filter(self.given, ("SELECTOR", "SELECTOR_ID")):
            raise self.error(f"{name} needs the action SELECTOR, which pycvdriver does not support.", name)
        self._family_of = self._assign_families()
        # The first argument of a family lends its name to the files.
        heads = [family[0] for family in self.families] or self.args
        names = [f"PF{i}" for i in range(len(self.families))] or [arg.name for arg in self.args]
        self.hills = [(slice(i, i + 1), slice(own, own + 1)) for i, own in enumerate(self._family_of.tolist())]
        self.check_keywords(len(heads))
        self.keywords.check_lengths(
            len(heads), FILE=self.paths, GRID_WFILES=self.grid_wfiles, GRID_RFILES=self.grid_rfiles
        )
        self.keywords.require_for("GRID_WSTRIDE", "GRID_WFILES")
        self.keywords.require_for("GRID_MIN", "GRID_RFILES")
        intervals, gamma = self._intervals(heads), self.bias_factor or 1.0
        self._kt = thermal_energy(self, self.temperature)
        self._height = self.first_height(self._kt * (gamma - 1))
        self._tempering, self._has_updated = 1 / (self._kt * (gamma - 1)) if gamma > 1 else 0.0, False
        if self.lows:
            with located(self.where("GRID_MIN")):
                grids = [[self.grid_axis(j, head)] for j, head in enumerate(heads)]
                self.sums = HillSums.on_grids(grids, intervals, not self.no_spline, self.sparse)
        else:
            self.sums = HillSums.as_lists([[head.domain] for head in heads], intervals)
        self.sums.arrays = self.sums.arrays._replace(profile=_TRUNCATED)
        self.add_value("bias")
        self.start_memory(self.pace)
        for j, (head, name) in enumerate(zip(heads, names, strict=True)):
            path = self.paths[j] if self.paths else f"HILLS.{name}"
            self._start_family(j, head, path)
            self.add_hills_file(path, [head], np.flatnonzero(self._family_of == j).tolist(), intervals[j], gamma)
            if self.grid_stride:
                self.sums.require_room_to_write()
                contents = functools.partial(self.sums.grid_file, j, f"{self.label}.bias")
                path = self.grid_wfiles[j] if self.grid_wfiles else f"GRID.{name}"
                StateFile(self, "GRID_WFILES", path, self.grid_stride, contents)

    def _assign_families(self) -> NDArray[np.int64]:
        if not self.families:
            return np.arange(len(self.args))
        members = [(arg.name, j) for j, family in enumerate(self.families) for arg in family]
        if sorted(name for name, _ in members) != sorted(arg.name for arg in self.args):
            raise self.error("Each value of ARG must be in one family, and the families can hold no other.", "PF")
        if any(arg.domain != family[0].domain for family in self.families for arg in family):
            raise self.error("The arguments of a family must have one periodic domain, or none.", "PF")
        return np.array([dict(members)[arg.name] for arg in self.args])

    def _intervals(self, heads: list[Value]) -> list[Sequence[float]]:
        self.keywords.require_together("INTERVAL_MIN", "INTERVAL_MAX")
        self.keywords.check_lengths(len(heads), INTERVAL_MIN=self.floors, INTERVAL_MAX=self.ceilings)
        given = list(zip(self.floors, self.ceilings, strict=True)) or [EVERYWHERE] * len(heads)
        if any(low > high for low, high in given):
            raise self.error("INTERVAL_MAX cannot be below INTERVAL_MIN.", "INTERVAL_MAX")
        return [EVERYWHERE if head.domain else ends for head, ends in zip(heads, given, strict=True)]

    def _start_family(self, j: int, head: Value, path: str) -> None:
        path = self.builder.to_read(path)
        if self.grid_rfiles:
            self.read_grid(j, self.grid_rfiles[j], [head], "GRID_RFILES")
        elif self.appends and os.path.exists(path):
            self.read_hills(j, path, [head])
        elif self.appends:
            self.warn(f"There is no {path} to restart from, so that bias starts at 0.", "FILE")

    def advance(self, inputs: Inputs) -> NDArray[Any]:
        frames, factors, found = self.frames_to_replay(inputs, np.cumsum(inputs.updates) + self._has_updated > 1)
        self._has_updated |= bool(inputs.updates.any())
        shapes, rules = shapes_of(factors.reshape(-1, 1, 1)), (self._height, self._kt, self._tempering)
        done = kernels.metad.pbmetad.replay(self.sums.reserve(shapes), self._family_of, *rules, frames, shapes, found)
        return self.memorised(frames, factors, found, done)

    def bias_elsewhere(self, x: Array, memory: NDArray[Any]) -> Array:
        biases = [
            self.sums.values_near(family.start, memory["traces"][:, own.start], memory["x"][:, own], x[:, own])
            for own, family in self.hills
        ]
        return kernels.metad.pbmetad.soft_minima(np.column_stack(biases), self._kt)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [self.bias_of(inputs)]
