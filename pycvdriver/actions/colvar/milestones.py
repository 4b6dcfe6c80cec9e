"""The keywords that name reference points, and choose how a frame's distance from them is measured."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, flag, keyword, one_of
from pycvdriver.core.numerics.plumed_rounding import each_to_six_digits
from pycvdriver.errors import located
from pycvdriver.tools.geometry.metrics import (
    FITS,
    PAIRINGS,
    FitMetric,
    Metric,
    PairMetric,
    Reference,
    ValueMetric,
    common_atoms,
    remark_table,
    remarked_points,
)
from pycvdriver.tools.geometry.reference import weighted_atoms


class MilestoneKeywords(KeywordGroup):
    models: Reference = keyword("REFERENCE", "A PDB file with a model for each milestone.")
    kind: Annotated[str, one_of(*FITS, *PAIRINGS, "EUCLIDEAN")] = keyword(
        "TYPE", "A TYPE of RMSD or of DRMSD; or EUCLIDEAN, for models that hold no atoms.", default="OPTIMAL-FAST"
    )
    named_args: Arguments | None = keyword(
        "ARG", "The values that the models' REMARK lines give. By default, those in `REMARK ARG=`.", default=None
    )
    coefficients: list[float] | None = keyword("COEFFICIENTS", "A factor on each value's difference.", default=None)
    nopbc: bool = flag("NOPBC", "Ignore the periodic boundaries.")

    def metric_for(self, reader: Action) -> Metric:
        """Give `reader` the atoms or the arguments that the metric then needs as its inputs."""
        return self._of_atoms(reader) if self.models[0].records else self._of_values(reader)

    def remarked(self, name: str) -> Array:
        """Each model's number of this name."""
        if "," in name:
            raise self.owner.error(f"{self.owner.name} takes one name here, not {name}.", "PROPERTY")
        return each_to_six_digits(remark_table(self.models, name)[:, 0])

    def squared_distances(self) -> Value:
        """A vector of those from each model."""
        return value_of(self.owner, _SquaredDistances, milestones=self)

    def _of_atoms(self, reader: Action) -> Metric:
        for name in ("ARG", "COEFFICIENTS", *(["TYPE"] if self.kind == "EUCLIDEAN" else [])):
            if self.owner.given(name):
                raise self.owner.error(
                    f"This is for a path through values, but {self.models[0].path} holds atoms.", name
                )
        reader.request_atoms(common_atoms(self.models))
        if self.nopbc or self.kind not in PAIRINGS:
            reader.expect_whole(not self.nopbc, self.models[0].positions, weighted=weighted_atoms(self.models))
        if self.kind in PAIRINGS:
            return PairMetric(self.models, self.kind, self.nopbc)
        return FitMetric.with_weights_of(self.models[0], self.models, self.kind, self.nopbc)

    def _of_values(self, reader: Action) -> Metric:
        first = self.models[0]
        if self.kind in PAIRINGS:
            raise self.owner.error(f"{self.kind} needs atoms, but {first.path} starts with none.", "TYPE")
        if self.named_args:
            reader.args = self.named_args
        elif "ARG" in first.remarks:
            with located(first.remark_lines["ARG"]):
                reader.args = self.owner.builder.values.parse(first.remarks["ARG"])
        else:
            raise self.owner.error(
                f"{first.path} holds no atoms and no REMARK ARG=, so {self.owner.name} needs ARG=.", "REFERENCE"
            )
        size = sum(arg.size for arg in reader.args)
        if self.coefficients is not None and len(self.coefficients) != size:
            message = f"COEFFICIENTS needs one number for each value: {size}, not {len(self.coefficients)}."
            raise self.owner.error(message, "COEFFICIENTS")
        return ValueMetric(
            remarked_points(self.models, reader.args), reader.args, np.array(self.coefficients or [1.0] * size)
        )


class _SquaredDistances(Action):
    milestones: MilestoneKeywords

    def setup(self) -> None:
        self._metric = self.milestones.metric_for(self)
        self.add_value("", (len(self.milestones.models),))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [self._metric.squared(inputs)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return self._metric.pull_back(inputs, stack_forces(forces))
