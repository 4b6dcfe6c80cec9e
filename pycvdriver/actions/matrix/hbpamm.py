"""Hydrogen bonds, as recognised by a mixture of Gaussians in the distances between their three atoms."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.matrix.adjacency import Adjacency, PairListKeywords
from pycvdriver.actions.matrix.products import product
from pycvdriver.actions.matrix.reshaping import Ones
from pycvdriver.actions.multicolvar.pamm import MixtureKeywords, logarithm_of, shares
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.input.keywords import Positive, SomeAtoms, flag, keyword, keyword_group, one_of
from pycvdriver.kernels.layouts import FAINT, Op
from pycvdriver.language.terms import Term, call, dot, length
from pycvdriver.tools.multicolvar.central_atoms import locate_at
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC, ReductionKeywords
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector
from pycvdriver.tools.neighbours.species import Species
from pycvdriver.tools.neighbours.third_atoms import Limits, ThirdAtomTerm, third_atom_matrices

_COORDINATES = ("ptc", "ssc", "adc")
# From the distances donor-hydrogen, acceptor-hydrogen and donor-acceptor to those coordinates.
_TO_COORDINATES = np.array([[1.0, -1.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
# Which of those distances joins a row's atom to a column's, a row's to a third atom, and a column's to a third atom.
_SIDES = {"dah": [2, 0, 1], "adh": [2, 1, 0], "hda": [0, 1, 2]}


class _Probability(ThirdAtomTerm):
    """Its one measure is the term itself. `longest` is the reach of the bond from the row's atom to the column's."""

    def __init__(self, formula: Callable[..., list[Term]], reaches: Sequence[float]) -> None:
        self.longest, from_row, from_column = reaches
        super().__init__(Limits(from_row, from_column), formula, [])

    def factors(self, measures: Array, bonds: IntArray) -> list[tuple[Array, Array]]:
        return [(measures[0], np.ones(len(bonds)))]


class _BondModel(KeywordGroup):
    gauss_cutoff: Positive = keyword(
        "GAUSS_CUTOFF",
        "With REGULARISE=0: leave out the triples with a distance over √(2 GAUSS_CUTOFF) standard deviations beyond "
        "that of every kernel. Otherwise only those under 10⁻¹⁵ are left out.",
        default=6.25,
    )

    def probability(self, mixture: MixtureKeywords, order: str) -> _Probability:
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

        def formula(*vectors: Sequence[Term]) -> list[Term]:
            sides, logarithms = [length(*vector) for vector in vectors], []
            for cluster, peak in zip(clusters, peaks, strict=True):
                offsets = [dot(sides, row) - centre for row, centre in zip(to_coordinates, cluster.centre, strict=True)]
                squares = dot(offsets, [dot(offsets, row) for row in np.linalg.inv(cluster.covariance)])
                logarithms.append(logarithm_of(peak) - squares / 2)
            # A list of pairs that is kept may hold longer bonds.
            return [call(Op.STEP, longest[0] - sides[0]) * shares(logarithms, mixture.regulariser)[0]]

        return _Probability(formula, longest)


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
        term = self.model.probability(self.mixture, self.order)
        search = self.search_within(term.longest)
        self.offer(third_atom_matrices(self, search, self.thirds, None, term, self.components), search.species)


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
        term = self.model.probability(self.mixture, order)
        search = self.pair_list.search(Species(rows, None if rows is columns else columns), term.longest, self.nopbc)
        matrix = named(self, third_atom_matrices(self, search, thirds, None, term, components=False)[0], "_mat")
        locate_at(self, lambda: rows)
        ones = value_of(self, Ones, size=len(columns))
        self.reductions.reduce(WeightedVector(self, named(self, product(self, matrix, ones))))
