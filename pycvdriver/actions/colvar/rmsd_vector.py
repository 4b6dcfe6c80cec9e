from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.constants import constant_array
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import Arguments, flag, keyword, keyword_group
from pycvdriver.tools.geometry.alignment import through_root
from pycvdriver.tools.geometry.metrics import FitMetric, FitType


class FitKeywords(KeywordGroup):
    """How structures that are given as numbers are laid on each other."""

    kind: FitType = keyword("TYPE", "SIMPLE only moves the centre, and OPTIMAL also rotates.", default="SIMPLE")
    align: list[float] = keyword(
        "ALIGN", "Each atom's weight in the superposition; by default all equal.", default=[1.0]
    )
    displace: list[float] = keyword("DISPLACE", "Each atom's weight in the deviation.", default=[1.0])
    unnormalised: bool = flag("UNORMALIZED", "Do not divide the weights of DISPLACE by their sum.")
    squared: bool = flag("SQUARED", "Give the square of the deviation.")
    displacement: bool = flag("DISPLACEMENT", "Also give the vectors from the reference to the fitted atoms.")

    def metric(self, rows: Array) -> FitMetric:
        """Each row is a structure: every x, then every y, then every z."""
        atoms = rows.shape[1] // 3
        align, displace = self._weights("ALIGN", self.align, atoms), self._weights("DISPLACE", self.displace, atoms)
        align, displace = align / align.sum(), displace / (1 if self.unnormalised else displace.sum())
        return FitMetric(FitMetric.from_rows(rows), [align] * len(rows), [displace] * len(rows), self.kind, True)

    def _weights(self, name: str, given: list[float], atoms: int) -> Array:
        if len(given) not in (1, atoms) or min(given) < 0:
            raise self.owner.error(f"{name} needs one number, or {atoms}, and none that is negative.", name)
        return np.broadcast_to(given if any(given) else 1 / atoms, atoms)


@action("RMSD_VECTOR")
class RmsdVector(Action):
    """RMSD between structures that are values: vectors of every atom's x, then every y, then every z.

    ```plumed
    references: PDB2CONSTANT REFERENCE=milestones.pdb
    first: PDB2CONSTANT REFERENCE=milestones.pdb NUMBER=1
    vector: TRANSPOSE ARG=first
    r: RMSD_VECTOR ARG=vector,references TYPE=OPTIMAL DISPLACEMENT
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The deviation; a vector of them for several references.",
        "dist, disp": "With DISPLACEMENT, the deviation and the vectors, as in RMSD.",
    }

    args: Arguments = keyword("ARG", "The structure; and the reference, or a matrix with one in each row.")
    fit: FitKeywords = keyword_group()

    def setup(self) -> None:
        if len(self.args) != 2 or len(self.args[0].shape) != 1 or not self.args[1].shape:
            raise self.error("RMSD_VECTOR takes a vector, and then a vector or a matrix.", "ARG")
        (size,), references = map(int, self.args[0].shape), self.args[1]
        if size % 3 or references.shape[-1] != size:
            raise self.error(
                "The structure and each reference need the same number of elements, three to an atom.", "ARG"
            )
        shape = () if references.size == size else references.shape[:1]
        constant = constant_array(self.builder, references)
        self._metric = None if constant is None else self.fit.metric(constant.reshape(-1, size))
        self.add_value("dist" if self.fit.displacement else "", shape)
        if self.fit.displacement:
            self.add_value("disp", (*shape, size))

    def _results(self, metric: FitMetric, structures: Array) -> list[Array]:
        points = FitMetric.from_rows(structures)
        squares = metric.deviations.squared(points)
        results = [squares if self.fit.squared else np.sqrt(squares)]
        if self.fit.displacement:
            results.append(np.hstack([metric.displacements(points, model) for model in range(len(metric.models))]))
        return [numbers.reshape(len(points), *value.shape) for value, numbers in zip(self.values, results, strict=True)]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        if self._metric:
            return self._results(self._metric, inputs.args[0])
        pairs = zip(*inputs.args, strict=True)
        frames = [self._results(self.fit.metric(others.reshape(-1, len(own))), own[None]) for own, others in pairs]
        return [np.concatenate(own) for own in zip(*frames, strict=True)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        if (metric := self._metric) is None:
            return super().pull_back(inputs, forces)
        points = FitMetric.from_rows(inputs.args[0])
        total = np.zeros(points.shape)
        if forces[0] is not None:
            force = forces[0].reshape(len(points), -1)
            on_squares = force if self.fit.squared else through_root(force, metric.deviations.squared(points))
            total += metric.deviations.forces(points, on_squares)
        if self.fit.displacement and forces[1] is not None:
            for model, force in enumerate(forces[1].reshape(len(points), len(metric.models), -1).swapaxes(0, 1)):
                total += metric.displacement_forces(points, model, force)
        return Forces([metric.as_rows(total)])
