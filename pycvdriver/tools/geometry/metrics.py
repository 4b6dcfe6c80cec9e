"""Squared distances from the models of a reference file: by RMSD, by DRMSD, or in a space of values."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import one_of
from pycvdriver.core.numerics.cell import virial
from pycvdriver.core.numerics.per_frame import contiguous, sum_per_frame
from pycvdriver.core.numerics.plumed_rounding import each_to_six_digits
from pycvdriver.errors import InputError, did_you_mean, located
from pycvdriver.formats.pdb import Model
from pycvdriver.language.expressions import parse_real
from pycvdriver.language.items import value_items
from pycvdriver.tools.geometry.alignment import Alignment, Deviations
from pycvdriver.tools.geometry.reference import fit_weights, load_reference

FITS = ("SIMPLE", "OPTIMAL", "OPTIMAL-FAST")
PAIRINGS = ("DRMSD", "INTRA-DRMSD", "INTER-DRMSD")

FitType = Annotated[str, one_of(*FITS)]
Reference = Annotated[list[Model], load_reference]


def common_atoms(models: Sequence[Model]) -> IntArray:
    """The atoms that every model must list, in one order."""
    first = models[0]
    for number, model in enumerate(models, 1):
        if not model.records:
            raise InputError(f"Model {number} of {model.path} holds no ATOM or HETATM record.")
        if len(model.atoms) != len(first.atoms):
            message = f"Model {number} has {len(model.atoms)} atoms, but the first has {len(first.atoms)}."
            raise InputError(message, model.line(0))
        for row in np.flatnonzero(model.atoms != first.atoms)[:1]:
            message = f"Every model must list the same atoms in one order; the first has {first.atoms[row] + 1} here."
            raise InputError(message, model.line(row)._replace(column=6, width=5))
    return first.atoms


def remark_table(models: Sequence[Model], name: str, size: int = 1) -> Array:
    """(models, size): the numbers that each model's REMARK gives for a name."""
    rows = []
    for number, model in enumerate(models, 1):
        if name not in model.remarks:
            hint = did_you_mean(name, model.remarks)
            raise InputError(f"Model {number} of {model.path} has no REMARK that gives {name}=.{hint}")
        with located(model.remark_lines[name]):
            rows.append([parse_real(item) for item in value_items(model.remarks[name])])
            if len(rows[-1]) != size:
                raise InputError(f"{name} needs {size} number{'s' * (size != 1)}, not {len(rows[-1])}.")
    return np.array(rows)


def remarked_points(models: Sequence[Model], args: Sequence[Value]) -> Array:
    """(models, elements): the numbers that the REMARK lines give for these values."""
    return each_to_six_digits(np.hstack([remark_table(models, arg.name, arg.size) for arg in args]))


class Metric:
    def squared(self, inputs: Inputs) -> Array:
        """(frames, models)"""
        raise NotImplementedError

    def pull_back(self, inputs: Inputs, force: Array) -> Forces:
        raise NotImplementedError


class VectorMetric(Metric):
    """A metric in which frames and models are points, with vectors between them."""

    # The models, as `points` gives frames.
    models: Array

    def points(self, inputs: Inputs) -> Array:
        raise NotImplementedError

    def point_forces(self, points: Array, forces: Array) -> Forces:
        """From forces on the result of `points`, to those on the inputs."""
        raise NotImplementedError

    def displacements(self, points: Array, model: int) -> Array:
        """(frames, dimensions): from one model to each point."""
        raise NotImplementedError

    def displacement_forces(self, points: Array, model: int, force: Array) -> Array:
        raise NotImplementedError

    def between(self, start: int, end: int) -> Array:
        """(1, dimensions): from one model to another."""
        return self.displacements(self.models[end : end + 1], start)

    @staticmethod
    def as_rows(points: Array) -> Array:
        """In the layout of `displacements`."""
        return points

    def with_models(self, rows: Array) -> "VectorMetric":
        """The same metric around other models, which are laid out as `as_rows` gives them."""
        raise NotImplementedError


class FitMetric(VectorMetric):
    """The mean squared deviation after the best superposition."""

    def __init__(self, structures: Array, align: list[Array], displace: list[Array], kind: str, nopbc: bool) -> None:
        self.models, self._rotates, self._nopbc = structures, kind != "SIMPLE", nopbc
        alignments = [Alignment(*model, self._rotates) for model in zip(structures, align, strict=True)]
        self.deviations = Deviations(alignments, displace)

    @classmethod
    def with_own_weights(cls, models: Sequence[Model], kind: str, nopbc: bool) -> "FitMetric":
        align, displace = map(list, zip(*map(fit_weights, models), strict=True))
        return cls(np.array([model.positions for model in models]), align, displace, kind, nopbc)

    @classmethod
    def with_weights_of(
        cls, first: Model, models: Sequence[Model], kind: str, nopbc: bool, rows: slice = slice(None)
    ) -> "FitMetric":
        align, displace = fit_weights(first, rows)
        structures = np.array([Alignment(model.positions[rows], align).centred for model in models])
        return cls(each_to_six_digits(structures), [align] * len(models), [displace] * len(models), kind, nopbc)

    @staticmethod
    def as_rows(points: Array) -> Array:
        return points.transpose(0, 2, 1).reshape(len(points), -1)

    @staticmethod
    def from_rows(rows: Array) -> Array:
        return contiguous(rows.reshape(len(rows), 3, -1).transpose(0, 2, 1))

    def with_models(self, rows: Array) -> "FitMetric":
        """They all take the weights of the first."""
        align, displace = [self.deviations.alignments[0].weights] * len(rows), self.deviations.displace[:1] * len(rows)
        return FitMetric(self.from_rows(rows), align, displace, "OPTIMAL" if self._rotates else "SIMPLE", self._nopbc)

    def points(self, inputs: Inputs) -> Array:
        return inputs.positions if self._nopbc else inputs.cell.make_whole(inputs.positions)

    def point_forces(self, points: Array, forces: Array) -> Forces:
        return Forces(None, forces, virial(points, forces))

    def squared(self, inputs: Inputs) -> Array:
        return self.deviations.squared(self.points(inputs))

    def pull_back(self, inputs: Inputs, force: Array) -> Forces:
        points = self.points(inputs)
        return self.point_forces(points, self.deviations.forces(points, force))

    def _scales(self, model: int) -> Array | float:
        return np.sqrt(self.deviations.displace[model])[:, None] if self._rotates else 1.0

    def displacements(self, points: Array, model: int) -> Array:
        """The vectors from one model to the fitted frames, (frames, 3 × atoms): every x, then every y and z."""
        return self.as_rows(self._scales(model) * self.deviations.alignments[model].displacements(points))

    def displacement_forces(self, points: Array, model: int, force: Array) -> Array:
        on_vectors = self._scales(model) * force.reshape(len(points), 3, -1).transpose(0, 2, 1)
        return self.deviations.alignments[model].displacement_forces(points, on_vectors)


class PairMetric(Metric):
    """The mean squared deviation of the distances that lie between two bounds in the first model."""

    def __init__(
        self, models: Sequence[Model], kind: str, nopbc: bool, lower: float = 0.0, upper: float = np.inf
    ) -> None:
        first, self._nopbc = models[0], nopbc
        blocks = np.searchsorted(first.block_ends, np.arange(len(first.atoms)), side="right")
        if kind == "INTER-DRMSD" and not blocks.any():
            raise InputError(f"INTER-DRMSD needs several molecules in {first.path}, with TER between them.")
        pairs = []
        for atom, position in enumerate(first.positions):
            lengths = np.linalg.norm(first.positions[:atom] - position, axis=1)
            counts = (lower < lengths) & (lengths < upper)
            if kind != "DRMSD":
                counts &= (blocks[:atom] == blocks[atom]) == (kind == "INTRA-DRMSD")
            pairs.append(np.column_stack([np.flatnonzero(counts), np.full(counts.sum(), atom)]))
        self._pairs = np.concatenate(pairs)
        if not len(self._pairs):
            raise InputError(f"No pair of atoms in {first.path} is at a distance between {lower:g} and {upper:g}.")
        tails, heads = self._pairs.T
        targets = [np.linalg.norm(model.positions[heads] - model.positions[tails], axis=1) for model in models]
        self._targets = each_to_six_digits(np.column_stack(targets))

    def _arguments(self, inputs: Inputs) -> tuple[Array, Array, IntArray, Array]:
        cell = inputs.cell.without_boundaries() if self._nopbc else inputs.cell
        return cell.lattices, contiguous(inputs.positions), self._pairs, self._targets

    def squared(self, inputs: Inputs) -> Array:
        return kernels.geometry.drmsd.squared_deviations(*self._arguments(inputs))

    def pull_back(self, inputs: Inputs, force: Array) -> Forces:
        return Forces(
            None, *kernels.geometry.drmsd.squared_deviation_forces(*self._arguments(inputs), contiguous(force))
        )


class ValueMetric(VectorMetric):
    """The squared Euclidean distance from (models, elements) of some values, each scaled by a coefficient."""

    def __init__(self, models: Array, args: list[Value], coefficients: Array) -> None:
        self.models, self._args, self._coefficients = models, args, coefficients
        ends = np.cumsum([arg.size for arg in args]).tolist()
        self._columns = [slice(end - arg.size, end) for arg, end in zip(args, ends, strict=True)]

    def with_models(self, rows: Array) -> "ValueMetric":
        return ValueMetric(rows, self._args, self._coefficients)

    def points(self, inputs: Inputs) -> Array:
        return np.hstack([x.reshape(len(x), -1) for x in inputs.args])

    def point_forces(self, points: Array, forces: Array) -> Forces:
        shares = zip(self._args, self._columns, strict=True)
        return Forces([forces[:, columns].reshape(len(points), *arg.shape) for arg, columns in shares])

    def displacements(self, points: Array, model: int) -> Array:
        shares = zip(self._args, self._columns, strict=True)
        differences = [arg.difference(points[:, columns], self.models[model, columns]) for arg, columns in shares]
        return self._coefficients * np.hstack(differences)

    def displacement_forces(self, points: Array, model: int, force: Array) -> Array:
        return self._coefficients * force

    def squared(self, inputs: Inputs) -> Array:
        points = self.points(inputs)
        vectors = (self.displacements(points, model) for model in range(len(self.models)))
        return np.column_stack([sum_per_frame(vector * vector) for vector in vectors])

    def pull_back(self, inputs: Inputs, force: Array) -> Forces:
        points = self.points(inputs)
        pulls = (2 * force[:, model, None] * self.displacements(points, model) for model in range(len(self.models)))
        return self.point_forces(points, self._coefficients * sum(pulls))
