import itertools
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.colvar.milestones import MilestoneKeywords
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.bases.bias_files import StateFile
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Count, NumberFormat, Positive, PositiveCount, keyword, keyword_group
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.errors import located
from pycvdriver.formats.output_file import Earlier
from pycvdriver.formats.pdb_models import Remark, Structures, models_text
from pycvdriver.tools.geometry.metrics import VectorMetric
from pycvdriver.tools.geometry.path_spacing import evenly_spaced, fixed_nodes
from pycvdriver.tools.geometry.paths import GeometricPath, milestone_numbers
from pycvdriver.tools.geometry.reference import angstrom


@action("ADAPTIVE_PATH")
class AdaptivePath(Updating, Differentiable):
    """The variables of GPATH, for a path that moves towards the mean of the frames that pass it.

    Each frame's offset from the path is shared between its two nearest nodes. On the multiples of UPDATE, each node
    moves by its mean offset, and the nodes are then spaced evenly (Díaz Leines and Ensing, Phys. Rev. Lett. 109,
    020601, 2012). As in PLUMED, the weights in that mean add up over the whole run, and the offsets only since the
    last update, so the path slows down.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    path: ADAPTIVE_PATH REFERENCE=angles.pdb ARG=phi,psi FIXED=1,3 UPDATE=1000 WFILE=path.pdb
    of_atoms: ADAPTIVE_PATH REFERENCE=milestones.pdb TYPE=OPTIMAL FIXED=1,3 UPDATE=1000 HALFLIFE=5000
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"s": "The progress along the path.", "z": "The distance from it."}
    schedule, stride, conditional = Schedule.EVERY_FRAME, 1, False
    restart, update_from, update_until = "NO", None, None

    milestones: MilestoneKeywords = keyword_group()
    fixed: list[Count] = keyword("FIXED", "The two nodes that stay, counted from 1.")
    interval: PositiveCount = keyword("UPDATE", "Move the path on the steps that are multiples of this.")
    half_life: float = keyword(
        "HALFLIFE", "A node's weight halves with this many frames near it. If negative, it never does.", default=-1.0
    )
    tolerance: Positive = keyword("TOLERANCE", "Spacing ends when the path's length changes by less.", default=1e-4)
    progress: str | None = keyword(
        "PROPERTY", "The name in the REMARK lines that measures progress. By default 1, 2, 3 and so on.", default=None
    )
    path: str | None = keyword("WFILE", "A PDB file for the path, as DUMPPDB writes it.", default=None)
    write_interval: Count = keyword("WSTRIDE", "Write it on multiples of this step; 0 means at the end.", default=0)
    number_format: NumberFormat = keyword("FMT", "The printf format of its REMARK lines.", default="%f")

    def setup(self) -> None:
        self.keywords.require_for("WFILE", "WSTRIDE")
        metric, count = self.milestones.metric_for(self), len(self.milestones.models)
        if not isinstance(metric, VectorMetric) or self.given("COEFFICIENTS") or count < 2:
            raise self.error("ADAPTIVE_PATH needs at least two nodes, and takes no COEFFICIENTS and no DRMSD.")
        if not self.half_life:
            raise self.error("HALFLIFE cannot be 0.", "HALFLIFE")
        with located(self.where("FIXED")):
            self._fixed = fixed_nodes(self.fixed, count)
        progress = milestone_numbers(count)[0] if self.progress is None else self.milestones.remarked(self.progress)
        self._path = GeometricPath(metric, progress)
        self._offsets, self._weights = np.zeros(metric.as_rows(metric.models).shape), np.zeros(count)
        self._fading = 0.5 ** (1 / self.half_life) if self.half_life > 0 else 1.0
        self._angstrom, self._now = angstrom(self.builder), (0, 0.0)
        self.add_value("s")
        self.add_value("z")
        if self.path:
            StateFile(self, "WFILE", self.path, self.write_interval, self._as_pdb, Earlier.NUMBERED)

    def advance(self, inputs: Inputs) -> Sequence[GeometricPath]:
        """The memory of a frame is the path as it was before that frame."""
        points, memory = self._path.metric.points(inputs), []
        is_due = (inputs.steps % self.interval == 0) & (inputs.steps != 0)
        for start, stop in itertools.pairwise(sorted({0, *(np.flatnonzero(is_due) + 1).tolist(), len(points)})):
            memory += [self._path] * (stop - start)
            self._count(points[start:stop])
            if is_due[stop - 1]:
                self._move()
        self._now = int(inputs.steps[-1]), float(inputs.times[-1])
        return memory

    def _count(self, points: Array) -> None:
        nearest, fractions, offsets = self._path.offsets(points)
        shares = np.clip(1 + fractions, 0.0, 1.0)
        for (first, second), share, offset in zip(nearest.tolist(), shares.tolist(), offsets, strict=True):
            for node, weight in ((first, share), (second, 1 - share)):
                self._offsets[node] += weight * offset
                self._weights[node] = self._fading * self._weights[node] + weight

    def _move(self) -> None:
        metric = self._path.metric
        moves = self._offsets / np.where(self._weights > np.finfo(float).eps, self._weights, np.inf)[:, None]
        moves[[*self._fixed]] = self._offsets[:] = 0.0

        def steps_of(nodes: Array) -> tuple[Array, Array]:
            own = metric.with_models(nodes)
            steps = np.vstack([own.between(node, node + 1) for node in range(len(nodes) - 1)])
            return steps, np.linalg.norm(steps, axis=1)

        nodes = evenly_spaced(metric.as_rows(metric.models) + moves, steps_of, self._fixed, self.tolerance)
        self._path = GeometricPath(metric.with_models(nodes), self._path.progress)

    def _by_path(self, inputs: Inputs) -> Iterator[tuple[GeometricPath, slice, Inputs]]:
        """The runs of frames that met one path."""
        stop = 0
        for path, frames in itertools.groupby(inputs.memory):
            rows = slice(stop, stop := stop + len(list(frames)))
            cell = Cell(inputs.cell.box[rows])
            yield (
                path,
                rows,
                inputs._replace(args=[x[rows] for x in inputs.args], positions=inputs.positions[rows], cell=cell),
            )

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return list(np.hstack([path.evaluate(own) for path, _, own in self._by_path(inputs)]))

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        packed, metric = stack_forces(forces), self._path.metric
        shares = [path.point_forces(metric.points(own), *packed[:, rows]) for path, rows, own in self._by_path(inputs)]
        return metric.point_forces(metric.points(inputs), np.concatenate(shares))

    def _as_pdb(self) -> bytes:
        metric, first = self._path.metric, self.milestones.models[0]
        nodes, title = metric.as_rows(metric.models), "# PATH AT STEP {} TIME {:f} \n".format(*self._now).encode()
        if first.records:
            structures = Structures(
                nodes / self._angstrom, first.atoms + 1, first.residues, first.occupancy, first.beta
            )
            return title + models_text([], structures, self.number_format)
        remarks = []
        for arg, columns in zip(
            self.args, np.hsplit(nodes, np.cumsum([arg.size for arg in self.args[:-1]])), strict=True
        ):
            name = f"{self.label}_ref_{arg.name.replace('.', '_', 1)}"
            remarks.append(Remark(Value(name, arg.shape).column_names(), arg.wrapped(columns)))
        return title + models_text(remarks, None, self.number_format)
