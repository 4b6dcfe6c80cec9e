"""Hydrogen bonds, as recognised by a mixture of Gaussians in the distances between their three atoms."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.matrix.adjacency import Adjacency, PairListKeywords
from pycvdriver.actions.matrix.products import product
from pycvdriver.actions.matrix.reshaping import Ones
from pycvdriver.actions.multicolvar.pamm import MixtureKeywords, logarithm_of, shares
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import as_matrix, as_sparse, padded, spread, take
from pycvdriver.core.action.subactions import subaction, value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.size_limits import require_room
from pycvdriver.core.data.value import Sparse, Value
from pycvdriver.core.input.keywords import Positive, SomeAtoms, flag, keyword, keyword_group, one_of
from pycvdriver.core.numerics.per_frame import indices
from pycvdriver.kernels.layouts import FAINT, Op
from pycvdriver.language.terms import Term, call, dot, length, term
from pycvdriver.tools.functions.symbolic import Compiled
from pycvdriver.tools.multicolvar.central_atoms import locate_at
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC, ReductionKeywords
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector
from pycvdriver.tools.neighbours.contact_matrix import Search, bond_matrices, by_distance
from pycvdriver.tools.neighbours.species import Species

_COORDINATES = ("ptc", "ssc", "adc")
# From the distances donor-hydrogen, acceptor-hydrogen and donor-acceptor to those coordinates.
_TO_COORDINATES = np.array([[1.0, -1.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
# Which of those distances joins a row's atom to a column's, a row's to a third atom, and a column's to a third atom.
_SIDES = {"dah": [2, 0, 1], "adh": [2, 1, 0], "hda": [0, 1, 2]}


class _BondModel(KeywordGroup):
    gauss_cutoff: Positive = keyword(
        "GAUSS_CUTOFF",
        "With REGULARISE=0: leave out the triples with a distance over √(2 GAUSS_CUTOFF) standard deviations beyond "
        "that of every kernel. Otherwise only those under 10⁻¹⁵ are left out.",
        default=6.25,
    )

    def probability(self, mixture: MixtureKeywords, order: str) -> tuple[Compiled, list[float]]:
        """As a formula of the vectors along the three sides of a triple; and how long each side can be."""
        clusters = mixture.read(_COORDINATES)
        peaks = [own.height / math.sqrt(np.linalg.det(math.tau * own.covariance)) for own in clusters]
        to_coordinates = _TO_COORDINATES[:, _SIDES[order]]

        exponent, to_sides = self.gauss_cutoff, np.linalg.inv(to_coordinates)
        if mixture.regulariser:
            # The probability is less than the first kernel divided by the regulariser.
            exponent = max(0.0, logarithm_of(peaks[0]) - math.log(mixture.regulariser) - math.log(FAINT))
        reaches = [
            to_sides @ own.centre + np.sqrt(2 * exponent * np.diag(to_sides @ own.covariance @ to_sides.T))
            for own in (clusters[:1] if mixture.regulariser else clusters)
        ]
        longest = np.max(reaches, axis=0).clip(min=FAINT).tolist()

        def build(*x: Term) -> Term:
            sides, logarithms = [length(*x[at : at + 3]) for at in (0, 3, 6)], []
            for cluster, peak in zip(clusters, peaks, strict=True):
                offsets = [dot(sides, row) - centre for row, centre in zip(to_coordinates, cluster.centre, strict=True)]
                squares = dot(offsets, [dot(offsets, row) for row in np.linalg.inv(cluster.covariance)])
                logarithms.append(logarithm_of(peak) - squares / 2)
            # An atom that stands in two groups makes no bond with itself.
            counts = (r * call(Op.STEP, reach - r) for r, reach in zip(sides, longest, strict=True))
            return call(Op.SELECT, math.prod(counts, start=term(1)), shares(logarithms, mixture.regulariser)[0], 0)

        return Compiled(build, 9), longest


class _TripleSums(Action):
    """For each pair that its argument stores, the sum of a formula over the third atoms near it.

    Its values are the pattern of the sums that are not zero, in the same slots, and the sums.
    """

    search: Search
    thirds: IntArray
    # How long each of the three sides can be.
    reaches: list[float]
    compiled: Compiled

    def setup(self) -> None:
        species = self.search.species
        self.request_atoms(np.concatenate([species.atoms, self.thirds]))
        places = np.arange(len(self.requested.ids))
        (rows, columns), paired = species.shape, places[: len(species.atoms)]
        first, second, third = paired[:rows], paired[-columns:], places[len(paired) :]
        # Their atoms are places in the request.
        self._sides = Species(first, second), Species(first, third), Species(second, third)
        # The third atoms are sought along the shorter side, which in a hydrogen bond is far shorter.
        self._searched = 1 if self.reaches[1] <= self.reaches[2] else 2

    def _triples(self, inputs: Inputs) -> tuple[IntArray, list[IntArray], Array]:
        """For each triple: its pair's slot, the keys of its three sides, and their vectors (9, frames, triples)."""
        cell = inputs.cell.without_boundaries() if self.search.nopbc else inputs.cell
        positions = [inputs.positions.take(side.atoms, axis=1) for side in self._sides]
        near = self._sides[self._searched].find(positions[self._searched], cell, self.reaches[self._searched])
        per_frame = map(self._joined, indices(inputs.args[0]), near)
        slots, *keys = (padded(own) for own in zip(*per_frame, strict=True))
        vectors = [side.vectors(x, cell, own) for side, x, own in zip(self._sides, positions, keys, strict=True)]
        return slots, keys, np.concatenate(vectors)

    def _joined(self, pairs: IntArray, near: IntArray) -> tuple[IntArray, ...]:
        """For one frame: each pair with each third atom near it."""
        columns, (centres, thirds) = self._sides[0].shape[1], self._sides[self._searched].shape
        near, used = np.sort(near[near >= 0]), np.flatnonzero(pairs >= 0)
        bounds = np.searchsorted(near, np.arange(centres + 1) * thirds)
        centre = np.divmod(pairs[used], columns)[self._searched - 1]
        counts = np.diff(bounds)[centre]
        require_room(16 * int(counts.sum()), f"{counts.sum():,} triples of atoms", "Check the units of CLUSTERS.")
        slots = np.repeat(used, counts)
        third = near[np.arange(len(slots)) + np.repeat(bounds[centre] - (np.cumsum(counts) - counts), counts)] % thirds
        return slots, pairs[slots], *(end * thirds + third for end in np.divmod(pairs[slots], columns))

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        pairs, (slots, _, vectors) = inputs.args[0], self._triples(inputs)
        sums = spread(self.compiled.results(vectors)[0], slots, pairs.shape[1])
        return [np.where(sums < FAINT, -1, pairs), sums]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[1] is not None
        slots, keys, vectors = self._triples(inputs)
        pulls = self.compiled.pull_back(vectors, take(forces[1], slots))
        on_atoms, virial = np.zeros(inputs.positions.shape), np.zeros(inputs.cell.box.shape)
        for at, side, own_keys in zip((0, 3, 6), self._sides, keys, strict=True):
            own = side.forces(own_keys, vectors[at : at + 3], pulls[at : at + 3])
            assert own.atoms is not None and own.virial is not None
            # In two steps, since the rows and the columns may be the same atoms.
            on_atoms[:, side.centres] += own.atoms[:, : side.shape[0]]
            on_atoms[:, side.others] += own.atoms[:, side.shape[0] :]
            virial += own.virial
        return Forces(None, on_atoms, virial)


def _bond_matrices(
    owner: Action, search: Search, thirds: IntArray, probability: Compiled, reaches: list[float]
) -> list[Value]:
    """The matrix of probabilities, and those of x, y and z of the vector from each row's atom to each column's."""
    _, *components = bond_matrices(owner, search, by_distance(reaches[0]), zero_elsewhere=False, components=True)
    vectors = [as_sparse(owner, matrix) for matrix in components]
    pattern = search.species.new_pattern(search.cutoff)
    sums = pattern.new_entries()
    preset = {"search": search, "thirds": thirds, "reaches": reaches, "compiled": probability}
    subaction(owner, _TripleSums, vectors[0].pattern, values=[pattern, sums], **preset)
    others = (Sparse(pattern, own.entries, zero_elsewhere=False) for own in vectors)
    return [as_matrix(owner, own) for own in (Sparse(pattern, sums), *others)]


@action("HBPAMM_MATRIX")
class HbPammMatrix(Adjacency):
    """The probability of a hydrogen bond between each row's atom and each column's, summed over the atoms of GROUPC.

    A donor D, a hydrogen H and an acceptor A have the coordinates ptc = DH - AH, ssc = DH + AH and adc = DA. Their
    probability is that of the first Gaussian of CLUSTERS, as in PAMM. That file is in the input's unit of length.
    Time and memory are linear in the number of atoms.

    See Gasparotto and Ceriotti, J. Chem. Phys. 141, 174110 (2014).

    ```plumed
    bonds: HBPAMM_MATRIX GROUPA=1-3 GROUPB=4-7 GROUPC=8-15 CLUSTERS=hbonds.pamm
    total: SUM ARG=bonds PERIODIC=NO
    ```
    """

    thirds: SomeAtoms = keyword("GROUPC", "The third atoms.")
    order: Annotated[str, one_of(*_SIDES)] = keyword(
        "ORDER", "What the rows, the columns and GROUPC are: dah, adh or hda.", default="dah"
    )
    mixture: MixtureKeywords = keyword_group()
    model: _BondModel = keyword_group()

    def setup(self) -> None:
        probability, reaches = self.model.probability(self.mixture, self.order)
        search = self.search_within(reaches[0])
        self.offer(_bond_matrices(self, search, self.thirds, probability, reaches), search.species)


@action("HBPAMM_SD", "HBPAMM_SA", "HBPAMM_SH")
class HbPammCounts(Action):
    """The number of hydrogen bonds of each donor (SD), acceptor (SA) or hydrogen (SH): a row's sum in HBPAMM_MATRIX.

    ```plumed
    given: HBPAMM_SD SITES=1-5 HYDROGENS=6-15 CLUSTERS=hbonds.pamm MEAN
    taken: HBPAMM_SA DONORS=1-3 ACCEPTORS=4,5 HYDROGENS=6-15 CLUSTERS=hbonds.pamm SUM
    shared: HBPAMM_SH SITES=1-5 HYDROGENS=6-9 CLUSTERS=hbonds.pamm HIGHEST
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The vector. `label_mat` is the matrix.", **REDUCED_DOC}

    sites: SomeAtoms | None = keyword("SITES", "The atoms that are both donors and acceptors.", default=None)
    donors: SomeAtoms | None = keyword("DONORS", "In place of SITES: the donors.", default=None)
    acceptors: SomeAtoms | None = keyword("ACCEPTORS", "The acceptors.", default=None)
    hydrogens: SomeAtoms = keyword("HYDROGENS", "The hydrogens.")
    nopbc: bool = flag("NOPBC", "Ignore the periodic boundaries.")
    pair_list: PairListKeywords = keyword_group()
    mixture: MixtureKeywords = keyword_group()
    model: _BondModel = keyword_group()
    reductions: ReductionKeywords = keyword_group()

    def setup(self) -> None:
        self.keywords.refuse_together("SITES", "DONORS", "ACCEPTORS")
        donors, acceptors = (self.donors, self.acceptors) if self.sites is None else (self.sites, self.sites)
        if donors is None or acceptors is None:
            raise self.error(f"{self.name} needs SITES=, or both DONORS= and ACCEPTORS=.")
        order = {"D": "dah", "A": "adh", "H": "hda"}[self.name[-1]]
        rows, columns, thirds = ({"d": donors, "a": acceptors, "h": self.hydrogens}[role] for role in order)
        probability, reaches = self.model.probability(self.mixture, order)
        search = self.pair_list.search(Species(rows, None if rows is columns else columns), reaches[0], self.nopbc)
        matrix = named(self, _bond_matrices(self, search, thirds, probability, reaches)[0], "_mat")
        locate_at(self, lambda: rows)
        ones = value_of(self, Ones, size=len(columns))
        self.reductions.reduce(WeightedVector(self, named(self, product(self, matrix, ones))))
