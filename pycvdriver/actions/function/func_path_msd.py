from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.function import TakesArguments
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import Positive, keyword
from pycvdriver.core.numerics.per_frame import table_of
from pycvdriver.tools.geometry.paths import LAMBDA_DOC, SmoothPath, milestone_numbers


@action("FUNCPATHMSD")
class FuncPathMsd(TakesArguments):
    """The progress along a path, and the distance from it, given the distance D from each milestone.

    The progress is Σ i exp(-λD) / Σ exp(-λD), and the distance is -log(Σ exp(-λD)) / λ.

    λ is in units of 1 / D. The variables are those of Branduardi, Gervasio and Parrinello, J. Chem. Phys. 126, 054103
    (2007).

    ```plumed
    d1: RMSD REFERENCE=milestones.pdb NUMBER=1 TYPE=OPTIMAL SQUARED
    d2: RMSD REFERENCE=milestones.pdb NUMBER=2 TYPE=OPTIMAL SQUARED
    d3: RMSD REFERENCE=milestones.pdb NUMBER=3 TYPE=OPTIMAL SQUARED
    p: FUNCPATHMSD ARG=d1,d2,d3 LAMBDA=30
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "s": "The progress, from 1 to the number of milestones.",
        "z": "The distance, in the units of D.",
    }

    sharpness: Positive = keyword("LAMBDA", LAMBDA_DOC)
    list_size: int | None = keyword("NEIGH_SIZE", "Count only this many of the nearest milestones.", default=None)
    list_interval: Positive = keyword(
        "NEIGH_STRIDE", "Choose them on the first frame, and at multiples of this time.", default=1.0
    )

    def count_milestones(self) -> int:
        self.refuse_periodic_arguments()
        return sum(arg.size for arg in self.args)

    def from_milestones(self, inputs: Inputs) -> Array:
        """The distances D, (frames, milestones)."""
        return table_of(*inputs.args)

    def argument_forces(self, inputs: Inputs, on_distances: Array) -> Forces:
        return Forces.on_columns(inputs, on_distances)

    def setup(self) -> None:
        count = self.count_milestones()
        self._path = SmoothPath(self.sharpness, milestone_numbers(count))
        self._size = max(self.list_size or 0, 0)
        if self.given("NEIGH_STRIDE") and not self._size:
            self.warn("A neighbour list needs NEIGH_SIZE, so all the milestones count.")
        if 0 < self._size < count:
            self.schedule = Schedule.EVERY_FRAME
            self.options.step_length(self.units, "NEIGH_STRIDE")
        self._all = np.arange(count)
        self._listed: IntArray | None = None
        self._just_listed = False
        self.add_value("s")
        self.add_value("z")

    def advance(self, inputs: Inputs) -> Sequence[IntArray]:
        """The milestones that count on each frame; a list has the nearest first."""
        memory = []
        for distances, step, time in zip(
            self.from_milestones(inputs), inputs.steps.tolist(), inputs.times, strict=True
        ):
            # As in PLUMED, two frames in a row never both make a list.
            if self._listed is None or (not self._just_listed and self._is_due(step, time)):
                self._listed, self._just_listed = np.argsort(distances, kind="stable")[: self._size], True
                memory.append(self._all)
            else:
                self._just_listed = False
                memory.append(self._listed)
        return memory

    def _is_due(self, step: int, time: float) -> bool:
        if time == 0:
            return step == 0
        # Rounding recovers the time step as it was typed, which decides how the division truncates.
        timestep = float(f"{time / step:.14g}")
        return step % max(int(self.list_interval / timestep), 1) == 0

    def _distances(self, inputs: Inputs) -> Array:
        distances = self.from_milestones(inputs)
        if not self.schedule.is_ordered:
            return distances
        counted = np.full(distances.shape, np.inf)
        for frame, listed in enumerate(inputs.memory):
            counted[frame, listed] = distances[frame, listed]
        return counted

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return self._path.evaluate(self._distances(inputs))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return self.argument_forces(inputs, self._path.pull_back(self._distances(inputs), forces))
