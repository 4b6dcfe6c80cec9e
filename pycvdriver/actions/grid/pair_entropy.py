"""The pair entropy of a whole system, and of each atom."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.colvar.box import Volume
from pycvdriver.actions.grid.rdf import PairKeywords, RdfKeywords
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import SomeAtoms, keyword, keyword_group
from pycvdriver.core.numerics.per_frame import contiguous, indices
from pycvdriver.errors import located
from pycvdriver.formats.grid import Axis
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.symbolic import Compiled, function_of
from pycvdriver.tools.grids.axes import midpoints
from pycvdriver.tools.grids.interpolation import LINEAR, Interpolant
from pycvdriver.tools.grids.kde import Kde, density
from pycvdriver.tools.grids.kde_kernels import GAUSSIAN
from pycvdriver.tools.multicolvar.central_atoms import locate_at
from pycvdriver.tools.neighbours.species import Species


def _integrand(pairs: Term, ideal: Term) -> Term:
    """(g log g - g + 1) times the pairs of an ideal gas, where g = pairs / ideal. At r = 0 it is taken as 0."""
    return call(Op.SELECT, ideal, call(Op.SELECT, pairs, pairs * call(Op.LOG, pairs / ideal) - pairs, 0) + ideal, 0)


class _Entropy(Action):
    """Its arguments are the pairs per unit of distance around `centres` atoms, grid after grid, and the density ρ."""

    axis: Axis
    centres: int
    shape: tuple[int, ...]

    def setup(self) -> None:
        self.add_value("", self.shape)
        self._integrand, r, halfway = Compiled(_integrand, 2), self.axis.coordinates(), midpoints(self.axis)
        self._shells = 4 * math.pi * r * r * self.centres
        # The trapezoid rule, as a sum over midpoints, whose rounding is then PLUMED's.
        places, trapezoids = halfway.coordinates()[:, None], np.full(halfway.points, halfway.spacing)
        first = np.zeros(halfway.points, np.int64)
        weights = Interpolant([self.axis], LINEAR).pull_back((1, len(r)), first, places, trapezoids)[0]
        self._weights = -0.5 * weights / self.centres

    def _operands(self, inputs: Inputs) -> Array:
        pairs, bulk = inputs.args
        return np.array(
            np.broadcast_arrays(pairs.reshape(len(pairs), -1, len(self._shells)), bulk[:, None, None] * self._shells)
        )

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        terms = self._integrand.results(self._operands(inputs))[0] * self._weights
        return [contiguous(terms).sum(axis=2).reshape(-1, *self.shape)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        force = forces[0].reshape(len(inputs.steps), -1, 1) * self._weights
        on_pairs, on_ideal = self._integrand.pull_back(self._operands(inputs), force)
        return Forces.on_arguments(inputs, [on_pairs, on_ideal * self._shells])


class _EachAtomsPairs(Action):
    """The density of distances around each centre, grid after grid. Its arguments are the `Kde`'s operands."""

    kde: Kde
    species: Species

    def setup(self) -> None:
        self.add_value("", (self.species.shape[0] * self.kde.size,))

    def _tables_of(self, inputs: Inputs) -> IntArray:
        """For each bond: its centre, counted through all the frames."""
        keys, (rows, columns) = indices(inputs.args[-1]), self.species.shape
        return indices(np.maximum(keys, 0) // columns + rows * np.arange(len(keys))[:, None])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        tables = np.zeros((len(inputs.steps) * self.species.shape[0], 1, self.kde.size))
        self.kde.smoothing.add(tables, *self.kde.samples.of(inputs.args), self._tables_of(inputs))
        return [tables.reshape(len(inputs.steps), -1)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        force, samples = forces[0].reshape(-1, self.kde.size), self.kde.samples
        pulls = self.kde.smoothing.pull_back(*samples.of(inputs.args), force, self._tables_of(inputs))
        return samples.forces(inputs, *pulls)


def _entropy(owner: Action, rdf: RdfKeywords, pairs: Value, neighbours: int, centres: int, *shape: int) -> Value:
    if rdf.bulk_density:
        bulk = fixed(owner, np.array(rdf.bulk_density))
    else:
        bulk = function_of(owner, lambda volume: neighbours / volume, value_of(owner, Volume))
    return value_of(owner, _Entropy, pairs, bulk, axis=rdf.axis(), centres=centres, shape=shape)


def _check(owner: Action, rdf: RdfKeywords) -> None:
    if rdf.kernel != GAUSSIAN:
        raise owner.error(f"{owner.name} needs g(r) itself, which only KERNEL=GAUSSIAN gives.", "KERNEL")
    if rdf.bins < 2:
        raise owner.error("The integral needs at least two bins.", "GRID_BIN")


@action("PAIRENTROPY")
class PairEntropy(Action):
    """The two-body excess entropy for each atom, -2π ρ ∫ (g log g - g + 1) r² dr, in units of Boltzmann's constant.

    g(r) is this frame's [RDF](RDF.md), and ρ the density of the atoms around. The integral runs from 0 to MAXR, by the
    trapezoid rule. It is 0 for an ideal gas, and falls as a liquid orders.
    See Piaggi, Valsson and Parrinello, Phys. Rev. Lett. 119, 015701 (2017).

    ```plumed
    s: PAIRENTROPY GROUP=1-20 MAXR=0.6 GRID_BIN=30 BANDWIDTH=0.015
    DUMPGRID ARG=s_rdf FILE=rdf.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The entropy. `label_rdf` is g(r)."}

    pairs: PairKeywords = keyword_group()
    rdf: RdfKeywords = keyword_group()

    def setup(self) -> None:
        _check(self, self.rdf)
        species = self.pairs.species()
        rows, columns = species.shape
        distances = density(self, self.rdf.of_distances(species, None, f"{self.label}_rdf_mat"))
        volume = [] if self.rdf.bulk_density else [value_of(self, Volume)]
        nicknamed(self, self.rdf.normalised(species, distances, *volume), "_rdf")
        named(self, _entropy(self, self.rdf, distances, columns, rows))


@action("PAIRENTROPIES")
class PairEntropies(Action):
    """The pair entropy of each atom, -2π ρ ∫ (g log g - g + 1) r² dr, in units of Boltzmann's constant.

    Here g(r) is the density of the other atoms at a distance r from that one, divided by the bulk density ρ. It is
    lower in a solid than in a liquid. See Piaggi and Parrinello, J. Chem. Phys. 147, 114112 (2017).
    PLUMED 2.10 halves this g(r), so [its numbers differ](../compatibility.md#grids-and-contours).

    ```plumed
    s: PAIRENTROPIES ATOMS=1-40 MAXR=0.5 GRID_BIN=10 BANDWIDTH=0.03
    DUMPATOMS ATOMS=s ARG=s FILE=entropies.xyz
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The vector, with an element for each atom."}

    atoms: SomeAtoms = keyword("ATOMS", "The atoms.")
    rdf: RdfKeywords = keyword_group()

    def setup(self) -> None:
        _check(self, self.rdf)
        species, count = Species(self.atoms), len(self.atoms)
        with located(self.where("GRID_BIN")):
            require_room(4 * count * self.rdf.bins, f"The g(r) of {count:,} atoms", "Make GRID_BIN smaller.")
        kde = self.rdf.of_distances(species, None, "")
        distances = value_of(self, _EachAtomsPairs, *kde.samples.operands, kde=kde, species=species)
        named(self, _entropy(self, self.rdf, distances, count, 1, count))
        locate_at(self, self.atoms.copy)
