import itertools
from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import Positive, keyword
from pycvdriver.core.numerics.cell import transform
from pycvdriver.tools.geometry.alignment import Alignment, Deviations
from pycvdriver.tools.geometry.metrics import FitMetric, Reference, common_atoms, remark_table
from pycvdriver.tools.geometry.paths import LAMBDA_DOC, SmoothPath, milestone_numbers, nearest
from pycvdriver.tools.geometry.reference import weighted_atoms


class _CloseStructure:
    """An earlier frame. The rotation onto a milestone is taken as that onto this frame, and from there on."""

    def __init__(self, frame: Array, exact: Deviations) -> None:
        uniform = np.full(frame.shape[1], 1 / frame.shape[1])
        self._alignment = Alignment(frame[0], uniform)
        self.distance = Deviations([self._alignment], [uniform])
        turned = [
            Alignment(
                transform(model.centred[None], model.fit(frame).rotations.swapaxes(1, 2))[0], model.weights, False
            )
            for model in exact.alignments
        ]
        self._milestones = Deviations(turned, exact.displace)
        self._one_set_of_weights = all(
            np.array_equal(model.weights, displace) for model, displace in zip(turned, exact.displace, strict=True)
        )

    def squared(self, positions: Array, wanted: BoolArray) -> Array:
        return self._milestones.squared(self._alignment.fit(positions).apply(positions), wanted)

    def forces(self, positions: Array, force: Array) -> Array:
        fit = self._alignment.fit(positions)
        on_atoms, on_fit = fit.pull_back(positions, self._milestones.forces(fit.apply(positions), force))
        # The method takes its rotation for the best one, which then feels no torque.
        return on_atoms if self._one_set_of_weights else on_atoms + self._alignment.forces(positions, fit, on_fit)


class _Memory(NamedTuple):
    listed: BoolArray
    measure: Deviations | _CloseStructure


class _Milestones(Colvar):
    models: Reference = keyword("REFERENCE", "A PDB file with a model for each milestone, weighted as for RMSD.")
    sharpness: Positive = keyword("LAMBDA", LAMBDA_DOC)
    list_size: int | None = keyword("NEIGH_SIZE", "Count only this many of the nearest milestones.", default=None)
    list_stride: int | None = keyword(
        "NEIGH_STRIDE", "Choose them on the first frame, and on the frame after each of these steps.", default=None
    )
    reach: float | None = keyword(
        "EPSILON",
        "Use the close-structure approximation of Pazúriková et al. (2017), with its approximate forces: "
        "reuse an earlier frame's rotations until the mean square deviation from it exceeds this.",
        default=None,
    )
    log_close: int = keyword("LOG_CLOSE", "Has no effect.", default=0)
    debug_close: int = keyword("DEBUG_CLOSE", "Has no effect.", default=0)

    def _set_up(self, names: list[str], properties: list[Array]) -> None:
        self.request_atoms(common_atoms(self.models))
        self.expect_whole(not self.nopbc, self.models[0].positions, weighted=weighted_atoms(self.models))
        self._metric = FitMetric.with_own_weights(self.models, "OPTIMAL", self.nopbc)
        self._path = SmoothPath(self.sharpness, properties)
        for name in [*names, "zzz"]:
            self.add_value(name)
        self._size, self._stride = max(self.list_size or 0, 0), max(self.list_stride or 0, 0)
        if bool(self._size) != bool(self._stride):
            self.warn("A neighbour list needs both NEIGH_SIZE and NEIGH_STRIDE, so all the milestones count.")
        self._lists = 0 < self._size < len(self.models) and self.options.step_divisor % (self._stride or 1) != 0
        self._reach = max(self.reach or 0.0, 0.0)
        if self._lists or self._reach > 0:
            self.schedule = Schedule.EVERY_FRAME
        self._all = self._listed = np.ones(len(self.models), bool)
        self._close: _CloseStructure | None = None

    def advance(self, inputs: Inputs) -> Sequence[_Memory]:
        exact, memory = self._metric.deviations, []
        for frame, step in zip(self._metric.points(inputs)[:, None], inputs.steps.tolist(), strict=True):
            if self._close and self._close.distance.squared(frame).item() <= self._reach:
                measure: Deviations | _CloseStructure = self._close
            else:
                measure = exact
                if self._reach:
                    self._close, self._listed = _CloseStructure(frame, exact), self._all
            memory.append(_Memory(self._listed, measure))
            if self._lists and step % self._stride == 0:
                self._listed = self._all
            elif self._lists and self._listed is self._all:
                self._listed = nearest(measure.squared(frame, self._all[None])[0], self._size)
        return memory

    def _runs(self, inputs: Inputs) -> Iterator[tuple[slice, BoolArray, Deviations | _CloseStructure]]:
        """Consecutive frames that are measured alike, and the milestones that count in each."""
        if not self.schedule.is_ordered:
            yield slice(None), np.ones((len(inputs.steps), len(self.models)), bool), self._metric.deviations
            return
        start = 0
        for measure, alike in itertools.groupby(inputs.memory, lambda memory: memory.measure):
            listed = np.array([memory.listed for memory in alike])
            yield slice(start, start := start + len(listed)), listed, measure

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        points = self._metric.points(inputs)
        distances = [measure.squared(points[run], listed) for run, listed, measure in self._runs(inputs)]
        return self._path.evaluate(np.concatenate(distances))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        points = self._metric.points(inputs)
        on_atoms = np.empty(points.shape)
        for run, listed, measure in self._runs(inputs):
            on_run = [None if force is None else force[run] for force in forces]
            on_distances = self._path.pull_back(measure.squared(points[run], listed), on_run)
            on_atoms[run] = measure.forces(points[run], on_distances)
        return self._metric.point_forces(points, on_atoms)


@action("PATHMSD")
class PathMsd(_Milestones):
    """The progress along a path of structures, and the distance from it.

    With D the mean square deviation from milestone i after the best superposition, the progress is
    Σ i exp(-λD) / Σ exp(-λD), and the distance is -log(Σ exp(-λD)) / λ.

    λ is in units of 1 / length². The variables are those of Branduardi, Gervasio and Parrinello, J. Chem. Phys. 126,
    054103 (2007).

    ```plumed
    p: PATHMSD REFERENCE=milestones.pdb LAMBDA=30
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "sss": "The progress, from 1 to the number of milestones.",
        "zzz": "The distance, a squared length.",
    }

    def setup(self) -> None:
        self._set_up(["sss"], milestone_numbers(len(self.models)))


@action("PROPERTYMAP")
class PropertyMap(_Milestones):
    """As PATHMSD, but it averages properties that the milestones' REMARK lines give, as in `REMARK X=1 Y=2`.

    A property X gives Σ X exp(-λD) / Σ exp(-λD), as in Spiwok and Králová, J. Chem. Phys. 135, 224504 (2011).

    ```plumed
    p: PROPERTYMAP REFERENCE=milestones.pdb PROPERTY=X,Y LAMBDA=30
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "X, Y, ...": "The mean of each property, under its name.",
        "zzz": "The distance from the milestones, a squared length.",
    }

    names: list[str] = keyword("PROPERTY", "The names of the properties.")

    def setup(self) -> None:
        self._set_up(self.names, [remark_table(self.models, name)[:, 0] for name in self.names])
