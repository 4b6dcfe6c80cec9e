import itertools
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.input.keywords import Count, flag, keyword, one_of
from pycvdriver.tools.geometry.alignment import through_root
from pycvdriver.tools.geometry.metrics import (
    FITS,
    PAIRINGS,
    FitMetric,
    FitType,
    Metric,
    PairMetric,
    Reference,
    common_atoms,
)
from pycvdriver.tools.geometry.reference import weighted_atoms

_FIT_DOC = "SIMPLE only moves the centre. OPTIMAL also rotates, and OPTIMAL-FAST is the same."


class _Deviation(Colvar):
    """The distance from each model of a reference, by some metric."""

    models: Reference = keyword("REFERENCE", "A PDB file. Its serial numbers say which atoms count.")
    squared: bool = flag("SQUARED", "Give the square.")

    _metric: Metric

    @property
    def _shape(self) -> tuple[int, ...]:
        return (len(self.models),) if len(self.models) > 1 else ()

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        squares = self._metric.squared(inputs).reshape(len(inputs.steps), *self.values[0].shape)
        return [squares if self.squared else np.sqrt(squares)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        force = stack_forces(forces).reshape(len(inputs.steps), -1)
        on_squares = force if self.squared else through_root(force, self._metric.squared(inputs))
        return self._metric.pull_back(inputs, on_squares)


@action("RMSD")
class Rmsd(_Deviation):
    """The root mean square deviation from a reference structure, after the best superposition.

    The occupancy column weights the atoms in the superposition, and the beta column in the mean.
    Several models give a vector, and the first model's weights serve them all. Each atom is first
    put at its image nearest to the one before, so neighbours in the file must be near in space.

    It is √(Σ w |R (r - c) - r0|²), in units of length, for weights w that add up to one, the centre c, the best
    rotation R and the centred reference r0. See Kearsley, Acta Cryst. A 45, 208 (1989).

    ```plumed
    r: RMSD REFERENCE=structure.pdb TYPE=OPTIMAL
    shifted: RMSD REFERENCE=structure.pdb SQUARED
    each: RMSD REFERENCE=milestones.pdb TYPE=OPTIMAL
    second: RMSD REFERENCE=milestones.pdb TYPE=OPTIMAL NUMBER=2 DISPLACEMENT
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The deviation.",
        "dist": "With DISPLACEMENT, the deviation.",
        "disp": "With DISPLACEMENT, every atom's x, then y, then z, in the reference's axes; a row for each model. "
        "Unless TYPE is SIMPLE, each is scaled by the square root of the atom's weight.",
    }

    kind: FitType = keyword("TYPE", _FIT_DOC, default="SIMPLE")
    displacement: bool = flag("DISPLACEMENT", "Also give the vectors from the reference to the fitted atoms.")
    number: Count = keyword("NUMBER", "Use only this model of the file; 0 means all.", default=0)

    _metric: FitMetric

    def setup(self) -> None:
        if self.number > len(self.models):
            raise self.error(f"{self.models[0].path} has no model {self.number}: it has {len(self.models)}.", "NUMBER")
        first = self.models[0]
        self.request_atoms(common_atoms(self.models[: self.number or None]))
        self.models = [self.models[self.number - 1]] if self.number else self.models
        weighted = None if self.displacement else weighted_atoms([first, *self.models])
        self.expect_whole(not self.nopbc, self.models[0].positions, weighted=weighted)
        if self.models == [first] and not self.displacement:
            self._metric = FitMetric.with_own_weights(self.models, self.kind, self.nopbc)
        else:
            self._metric = FitMetric.with_weights_of(first, self.models, self.kind, self.nopbc)
        self.add_value("dist" if self.displacement else "", self._shape)
        if self.displacement:
            self.add_value("disp", (*self._shape, 3 * len(first.atoms)))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        if not self.displacement:
            return super().evaluate(inputs)
        points = self._metric.points(inputs)
        vectors = np.hstack([self._metric.displacements(points, model) for model in range(len(self.models))])
        return [*super().evaluate(inputs), vectors.reshape(len(points), *self.values[1].shape)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        if not self.displacement or forces[1] is None:
            return super().pull_back(inputs, forces[:1])
        points = self._metric.points(inputs)
        on_atoms = None if forces[0] is None else super().pull_back(inputs, forces[:1]).atoms
        total = np.zeros(points.shape) if on_atoms is None else on_atoms
        for model, force in enumerate(forces[1].reshape(len(points), len(self.models), -1).swapaxes(0, 1)):
            total += self._metric.displacement_forces(points, model, force)
        return self._metric.point_forces(points, total)


@action("DRMSD")
class Drmsd(_Deviation):
    """The root mean square deviation of the distances between atoms from those in a reference structure.

    Several models give a vector, and the first model chooses the pairs for them all.

    It is √(Σ (d - d0)² / n) over the n pairs whose reference distance d0 is within the cut-offs, in units of length.

    ```plumed
    d: DRMSD REFERENCE=structure.pdb LOWER_CUTOFF=0.1 UPPER_CUTOFF=0.8
    between: DRMSD REFERENCE=structure.pdb TYPE=INTER-DRMSD SQUARED
    each: DRMSD REFERENCE=milestones.pdb
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The deviation."}

    kind: Annotated[str, one_of(*PAIRINGS)] = keyword(
        "TYPE",
        "DRMSD takes all pairs, INTRA-DRMSD those within a molecule, and INTER-DRMSD the others. TER ends a molecule.",
        default="DRMSD",
    )
    lower: float = keyword("LOWER_CUTOFF", "Only pairs further apart than this in the reference count.", default=0.0)
    upper: float | None = keyword("UPPER_CUTOFF", "Only pairs closer than this in the reference count.", default=None)

    def setup(self) -> None:
        self.request_atoms(common_atoms(self.models))
        if self.nopbc:
            self.expect_whole(False, self.models[0].positions)
        upper = np.inf if self.upper is None else self.upper
        self._metric = PairMetric(self.models, self.kind, self.nopbc, self.lower, upper)
        self.add_value("", self._shape)


class _SumOverDomains(Metric):
    def __init__(self, domains: list[tuple[slice, Metric]]) -> None:
        self._domains = domains

    def squared(self, inputs: Inputs) -> Array:
        squares = (metric.squared(_only(inputs, rows)) for rows, metric in self._domains)
        return sum(squares, np.zeros((len(inputs.steps), 1)))

    def pull_back(self, inputs: Inputs, force: Array) -> Forces:
        atoms, virial = np.empty(inputs.positions.shape), np.zeros(inputs.cell.box.shape)
        for rows, metric in self._domains:
            share = metric.pull_back(_only(inputs, rows), force)
            assert share.virial is not None
            atoms[:, rows] = share.atoms
            virial += share.virial
        return Forces(None, atoms, virial)


def _only(inputs: Inputs, rows: slice) -> Inputs:
    return inputs._replace(positions=inputs.positions[:, rows])


@action("MULTI_RMSD")
class MultiRmsd(_Deviation):
    """The root of the summed mean square deviations of several domains, each superposed on its own.

    TER ends a domain. The weights are those of RMSD, and add up to one in each domain.

    It is √(Σ D) over the domains' mean square deviations D, in units of length.

    ```plumed
    m: MULTI_RMSD REFERENCE=structure.pdb TYPE=MULTI-OPTIMAL
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The deviation."}

    kind: Annotated[str, one_of(*FITS, *(f"MULTI-{fit}" for fit in FITS))] = keyword(
        "TYPE", f"{_FIT_DOC} Each may start with MULTI-.", default="SIMPLE"
    )

    def setup(self) -> None:
        model, kind = self.models[0], self.kind.removeprefix("MULTI-")
        self.request_atoms(common_atoms([model]))
        if len(model.block_ends) < 2:
            raise self.error(f"MULTI_RMSD needs several domains in {model.path}, with TER between them.", "REFERENCE")
        domains = list(itertools.starmap(slice, itertools.pairwise([0, *model.block_ends])))
        for rows in domains:
            self.expect_whole(not self.nopbc, model.positions, rows, weighted_atoms([model], rows))
        self._metric = _SumOverDomains(
            [(rows, FitMetric.with_weights_of(model, [model], kind, self.nopbc, rows)) for rows in domains]
        )
        self.add_value()
