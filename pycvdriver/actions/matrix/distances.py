"""Distances in a space of values."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.matrix.contractions import row_products
from pycvdriver.actions.matrix.products import product
from pycvdriver.actions.matrix.reshaping import VStack, transposed
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.constants import constant_array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.bases.function import Function
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.data.value import Domain, Titles, Value
from pycvdriver.core.input.keywords import Arguments, flag, keyword, keyword_group
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import call
from pycvdriver.tools.functions.concatenate import common_domain
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.statistics import total
from pycvdriver.tools.functions.symbolic import function_of, functions_of
from pycvdriver.tools.geometry.alignment import through_root


class _Differences(Function):
    """The first argument minus the second: the short way round, if there is a `domain`."""

    domain: Domain | None
    # Whether the result is itself periodic.
    wraps = False

    def setup(self) -> None:
        self._periodic = Value("", domain=self.domain)
        self.add_value("", self.shape, self.domain if self.wraps else None)

    def forward(self, x: Array) -> Array:
        return self._periodic.difference(x[0], x[1])

    def backward(self, x: Array, force: Array) -> Array:
        return np.stack([force, -force])


def _domain_of_pair(owner: Action, first: Value, second: Value) -> Domain | None:
    """A constant takes the domain of the other."""
    if bool(first.domain) != bool(second.domain):
        plain, periodic = (first, second) if second.domain else (second, first)
        if plain not in owner.builder.makers or constant_array(owner.builder, plain) is None:
            raise owner.error(f"{periodic.name} is periodic, so {plain.name} must be periodic too, or a constant.")
        return periodic.domain
    return common_domain(owner, [first, second])


@action("DIFFERENCE")
class Difference(_Differences):
    """The first argument minus the second. If one is periodic, the other must be too, or be a constant.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    target: CONSTANT VALUE=2.5
    off: DIFFERENCE ARG=phi,target
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4
    e: DISTANCE ATOMS1=5,6 ATOMS2=7,8
    gaps: DIFFERENCE ARG=d,e
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The difference, which has the arguments' periodic domain."}
    wraps = True

    mask: Mask = keyword_group()

    def setup(self) -> None:
        if len(self.args) != 2:
            raise self.error(f"DIFFERENCE takes two arguments, not {len(self.args)}.", "ARG")
        self.domain = _domain_of_pair(self, *self.args)
        super().setup()


class Displacements:
    """The vectors from some points to others, as a matrix with a row for each pair of points."""

    def __init__(self, owner: Action, ends: Sequence[Value], starts: Sequence[Value], domains: Sequence[Domain | None]):
        self._owner, self.domains = owner, list(domains)
        pairs = zip(ends, starts, domains, strict=True)
        self._columns = [value_of(owner, _Differences, end, start, domain=domain) for end, start, domain in pairs]
        # Two vectors of one length are two points, and not two lists of points in one dimension.
        self._is_one_row = len(ends) == 1 and all(len(v.shape) == 1 and v.size != 1 for v in (ends[0], starts[0]))
        self.matrix = self._table(self._columns)
        rows, self.dimensions = self.matrix.shape
        self._shape = () if rows == 1 else (rows,)

    def _table(self, columns: Sequence[Value]) -> Value:
        return transposed(self._owner, columns[0]) if self._is_one_row else value_of(self._owner, VStack, *columns)

    def squared_lengths(self, metric: Value | None = None) -> Value:
        """dᵀ M d for each row d. M is a matrix, a vector for its diagonal, or else the identity."""
        return self._quadratic_form(self.matrix, metric)

    def _quadratic_form(self, rows: Value, metric: Value | None) -> Value:
        owner = self._owner
        if metric is None or len(metric.shape) == 2:
            return row_products(owner, rows, rows if metric is None else product(owner, rows, metric), self._shape)
        sums = product(owner, function_of(owner, lambda d: d * d, rows), metric)
        return sums if self._shape else total(owner, sums)

    def von_mises(self, metric: Value) -> Value:
        """Σ 2 Mᵢᵢ (1 - cos θᵢ) + Σ Mᵢⱼ sin θᵢ sin θⱼ over i ≠ j, where θ is d in radians of its period."""
        owner, periods = self._owner, [domain.period for domain in self.domains if domain]
        if len(periods) < len(self.domains):
            raise owner.error("A von Mises distance needs periodic values.")
        scaled = zip(self._columns, (fixed(owner, np.array(2 * math.pi / period)) for period in periods), strict=True)
        angles = self._table([function_of(owner, lambda d, factor: d * factor, *own) for own in scaled])
        sines, chords = functions_of(owner, lambda x: [call(Op.SIN, x), 2 * call(Op.SIN, x / 2)], angles)
        if len(metric.shape) < 2:
            return self._quadratic_form(chords, metric)
        identity = fixed(owner, np.eye(self.dimensions))
        diagonal, rest = functions_of(owner, lambda m, one: [m * one, m * (1 - one)], metric, identity)
        parts = self._quadratic_form(chords, diagonal), self._quadratic_form(sines, rest)
        return function_of(owner, lambda a, b: a + b, *parts)


class _Root(Function):
    """Its slope at zero is zero, as that of a distance between atoms is."""

    def forward(self, x: Array) -> Array:
        roots: Array = np.sqrt(x[0])
        return roots

    def backward(self, x: Array, force: Array) -> Array:
        return through_root(force, x[0])[None]


class _BetweenPoints(Action):
    ends: Arguments = keyword(
        "ARG1",
        "One point: a scalar for each coordinate, or one vector that holds them all. With a vector for each "
        "coordinate, it is a list of points.",
    )
    starts: Arguments = keyword("ARG2", "The other, likewise. Its values may be constants where ARG1 is periodic.")

    def displacements(self) -> Displacements:
        if len(self.ends) != len(self.starts):
            raise self.error(f"ARG1 names {len(self.ends)} values, and ARG2 names {len(self.starts)}.", "ARG2")
        for value in (*self.ends, *self.starts):
            if len(value.shape) > 1:
                raise self.error(f"{self.name} takes scalars and vectors, and {value.name} is a matrix.")
        domains = [_domain_of_pair(self, *pair) for pair in zip(self.ends, self.starts, strict=True)]
        return Displacements(self, self.ends, self.starts, domains)


@action("DISPLACEMENT")
class Displacement(_BetweenPoints):
    """The vector ARG1 - ARG2 between two points in a space of values. Periodic ones go the short way round.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    phis: CONSTANT VALUES=-1,0,1
    psis: CONSTANT VALUES=2,2.5,3
    from_each: DISPLACEMENT ARG1=phi,psi ARG2=phis,psis
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "A matrix with a row for each pair of points, and a column for each axis."}

    def setup(self) -> None:
        found = self.displacements()
        first = found.domains[0]
        domain = first if first and all(own and own.ends == first.ends for own in found.domains) else None
        if len(self.ends) == 1 and self.ends[0].shape and self.ends[0].size != 1 and self.starts[0].size == 1:
            # As in PLUMED, one vector minus a scalar stays a vector.
            named(self, value_of(self, _Differences, *self.ends, *self.starts, domain=domain, wraps=True))
            return
        matrix = named(self, function_of(self, lambda d: d, found.matrix, domain=domain))
        if found.matrix.titles:
            matrix.titles = Titles([f"{self.label}_{end.name.replace('.', '_', 1)}_diff" for end in self.ends])


@action("EUCLIDEAN_DISTANCE")
class EuclideanDistance(_BetweenPoints):
    """The distance √(Σ d²) between two points in a space of values, where d is their DISPLACEMENT.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    reference: CONSTANT VALUES=0.3,0.4,0.5
    off: EUCLIDEAN_DISTANCE ARG1=d ARG2=reference
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    from_each: EUCLIDEAN_DISTANCE ARG1=phi,psi ARG2=reference,reference SQUARED
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The distance; a vector of them for a list of points."}

    squared: bool = flag("SQUARED", "Give the square.")

    def squares(self, displacements: Displacements) -> Value:
        return displacements.squared_lengths()

    def setup(self) -> None:
        squares = self.squares(self.displacements())
        named(self, squares if self.squared else value_of(self, _Root, nicknamed(self, squares, "_2")))

    def checked_metric(self, given: list[Value], shape: tuple[int, ...]) -> Value:
        if len(given) != 1:
            raise self.error("METRIC takes one value.", "METRIC")
        metric = given[0]
        self.require_equal(
            metric.shape or (1,), shape, lambda: f"{metric.name} has the shape {metric.shape}, not {shape}.", "METRIC"
        )
        return metric


@action("NORMALIZED_EUCLIDEAN_DISTANCE")
class NormalizedEuclideanDistance(EuclideanDistance):
    """The distance √(Σ m d²) between two points, where d is their DISPLACEMENT and m a weight for each axis.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    reference: CONSTANT VALUES=0.3,0.4,0.5
    inverse_variances: CONSTANT VALUES=100,25,4
    off: NORMALIZED_EUCLIDEAN_DISTANCE ARG1=d ARG2=reference METRIC=inverse_variances
    ```
    """

    metric: Arguments = keyword("METRIC", "The vector of the weights m, such as inverse variances.")

    def squares(self, displacements: Displacements) -> Value:
        return displacements.squared_lengths(self.checked_metric(self.metric, (displacements.dimensions,)))


@action("MAHALANOBIS_DISTANCE")
class MahalanobisDistance(EuclideanDistance):
    """The distance √(dᵀ M d) between two points, where d is their DISPLACEMENT and M an inverse covariance.

    With VON_MISSES, its square is Σ 2 Mᵢᵢ (1 - cos θᵢ) + Σ Mᵢⱼ sin θᵢ sin θⱼ over i ≠ j, where θ = 2π d / period.
    That is smooth all the way round (Mardia and others, Can. J. Stat. 36, 99, 2008).

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    phi0: CONSTANT VALUE=-1.2
    psi0: CONSTANT VALUE=2.4
    covariance: CONSTANT NROWS=2 NCOLS=2 VALUES=0.25,-0.1,-0.1,0.3
    metric: INVERT_MATRIX ARG=covariance
    off: MAHALANOBIS_DISTANCE ARG1=phi,psi ARG2=phi0,psi0 METRIC=metric
    smooth: MAHALANOBIS_DISTANCE ARG1=phi,psi ARG2=phi0,psi0 METRIC=metric VON_MISSES
    ```
    """

    metric: Arguments = keyword("METRIC", "The matrix M.")
    is_von_mises: bool = flag("VON_MISSES", "Use the form for periodic values.")

    def squares(self, displacements: Displacements) -> Value:
        metric = self.checked_metric(self.metric, (displacements.dimensions,) * 2)
        return displacements.von_mises(metric) if self.is_von_mises else displacements.squared_lengths(metric)
