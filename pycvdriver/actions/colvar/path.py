from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.colvar.milestones import MilestoneKeywords
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import as_result, named, own_value
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import Positive, flag, keyword, keyword_group
from pycvdriver.tools.geometry.metrics import (
    VectorMetric,
)
from pycvdriver.tools.geometry.paths import LAMBDA_DOC, GeometricPath, SmoothPath, milestone_numbers

_DISTANCE_DOCS = {
    "zpath": "The distance from the milestones, in the units of D. Also `label_z` and `label_zpath`.",
    "gspath, gzpath": "With GPATH, the progress and the distance by the geometric formulas.",
}


class _GeneralPath(Differentiable):
    milestones: MilestoneKeywords = keyword_group()
    sharpness: Positive | None = keyword("LAMBDA", LAMBDA_DOC, default=None)
    without_s: bool = flag("NOSPATH", "Do not give spath.")
    without_z: bool = flag("NOZPATH", "Do not give zpath.")
    geometric: bool = flag("GPATH", "Give gspath and gzpath. With NOSPATH and NOZPATH, it needs no LAMBDA.")

    def _set_up(self, properties: dict[str, Array], progress: Array | None = None) -> None:
        """`progress` is that of the geometric path; by default, the first property."""
        self._metric = self.milestones.metric_for(self)
        progress = next(iter(properties.values())) if progress is None else progress
        self._geometric_path = self._set_up_geometric(progress) if self.geometric else None
        # For each value after the geometric ones, its place among the smooth path's results.
        self._sources: list[int] = []
        if self.without_s and self.without_z:
            if not self.geometric:
                raise self.error("NOSPATH and NOZPATH leave nothing to compute without GPATH.", "NOZPATH")
            return
        if self.sharpness is None:
            raise self.error(f"{self.name} needs LAMBDA=. {LAMBDA_DOC}")
        self._smooth_path = SmoothPath(self.sharpness, list(properties.values()))
        for source, name in enumerate([*properties, "zpath"]):
            if (name, True) in (("spath", self.without_s), ("zpath", self.without_z)):
                continue
            as_result(self, own_value(self), name)
            self._sources.append(source)
            if name in ("spath", "zpath"):
                named(self, own_value(self), f"_{name[0]}")
                self._sources.append(source)

    def _set_up_geometric(self, progress: Array) -> GeometricPath:
        if not isinstance(self._metric, VectorMetric):
            raise self.error(f"GPATH cannot be used with TYPE={self.milestones.kind}.", "GPATH")
        if len(self.milestones.models) < 2:
            raise self.error("GPATH needs at least two milestones.", "GPATH")
        self._add_geometric_values()
        return GeometricPath(self._metric, progress)

    def _add_geometric_values(self) -> None:
        for name in "sz":
            self.builder.values.add_alias(
                f"{self.label}_gpath.{name}", as_result(self, own_value(self), f"g{name}path")
            )

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        geometric = self._geometric_path.evaluate(inputs) if self._geometric_path else []
        smooth = self._smooth_path.evaluate(self._metric.squared(inputs)) if self._sources else []
        return [*geometric, *(smooth[source] for source in self._sources)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        packed, shares = stack_forces(forces).reshape(len(forces), -1), []
        count = 2 if self._geometric_path else 0
        if self._geometric_path and any(force is not None for force in forces[:count]):
            shares.append(self._geometric_path.pull_back(inputs, *packed[:count]))
        if any(force is not None for force in forces[count:]):
            on_results = np.zeros((len(self._smooth_path.properties) + 1, len(inputs.steps)))
            np.add.at(on_results, self._sources, packed[count:])
            on_distances = self._smooth_path.pull_back(self._metric.squared(inputs), list(on_results))
            shares.append(self._metric.pull_back(inputs, on_distances))
        return shares[0] if len(shares) == 1 else _added(*shares)


def _added(a: Forces, b: Forces) -> Forces:
    def plus(x: Array | None, y: Array | None) -> Array | None:
        return None if x is None or y is None else x + y

    args = [x + y for x, y in zip(a.args or (), b.args or (), strict=True)]
    return Forces(args, plus(a.atoms, b.atoms), plus(a.virial, b.virial))


@action("PATH")
class Path(_GeneralPath):
    """The progress along a path of milestones, and the distance from it, in a metric of your choice.

    With D the squared distance from milestone i, the progress is Σ i exp(-λD) / Σ exp(-λD), and the
    distance is -log(Σ exp(-λD)) / λ. The milestones are structures, with the first one's weights,
    or points such as `REMARK phi=1.2 psi=-0.4`. The geometric formulas are those of Díaz Leines and
    Ensing, Phys. Rev. Lett. 109, 020601 (2012).

    λ is in units of 1 / D, and the distance in those of D. The smooth formulas are those of Branduardi, Gervasio and
    Parrinello, J. Chem. Phys. 126, 054103 (2007).

    ```plumed
    p: PATH REFERENCE=milestones.pdb TYPE=OPTIMAL LAMBDA=30 GPATH
    by_distances: PATH REFERENCE=milestones.pdb TYPE=DRMSD LAMBDA=30 NOZPATH
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    by_angles: PATH REFERENCE=angles.pdb ARG=phi,psi COEFFICIENTS=1,0.5 LAMBDA=2 GPATH
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "spath": "The progress, from 1 to the number of milestones. Also `label_s` and `label_spath`.",
        **_DISTANCE_DOCS,
    }

    progress: str | None = keyword(
        "PROPERTY", "With GPATH: the name in the REMARK lines that gspath follows.", default=None
    )

    def setup(self) -> None:
        self.keywords.require_for("GPATH", "PROPERTY")
        progress = self.milestones.remarked(self.progress) if self.progress else None
        self._set_up({"spath": milestone_numbers(len(self.milestones.models))[0]}, progress)


@action("GPROPERTYMAP")
class GeneralPropertyMap(_GeneralPath):
    """As PATH, but it averages properties that the milestones' REMARK lines give, as in `REMARK X=1 Y=2`.

    GPATH follows the first property.

    The method is that of Spiwok and Králová, J. Chem. Phys. 135, 224504 (2011).

    ```plumed
    p: GPROPERTYMAP REFERENCE=milestones.pdb PROPERTY=X,Y LAMBDA=30
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "X, Y, ...": "The mean of each property, under its name. Also `label_X` and so on.",
        **_DISTANCE_DOCS,
    }

    names: list[str] = keyword("PROPERTY", "The names of the properties.")

    def setup(self) -> None:
        self._set_up({name: self.milestones.remarked(name) for name in self.names})


@action("GPATH")
class GeometricPathAction(_GeneralPath):
    """The geometric variables of PATH alone, from the two milestones that are nearest.

    The formulas are those of Díaz Leines and Ensing, Phys. Rev. Lett. 109, 020601 (2012).

    ```plumed
    p: GPATH REFERENCE=milestones.pdb TYPE=OPTIMAL PROPERTY=X
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"s": "The progress along the path.", "z": "The distance from it."}

    sharpness = None
    without_s = without_z = geometric = True
    progress: str | None = keyword(
        "PROPERTY",
        "The name in the REMARK lines that measures progress. By default it is 1, 2, 3 and so on.",
        default=None,
    )

    def setup(self) -> None:
        if self.progress is None:
            self._set_up({"s": milestone_numbers(len(self.milestones.models))[0]})
        else:
            self._set_up({"s": self.milestones.remarked(self.progress)})

    def _add_geometric_values(self) -> None:
        self.add_value("s")
        self.add_value("z")
