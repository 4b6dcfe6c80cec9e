"""How well each molecule's neighbours match the peaks of a crystal's pair distribution."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing

import numpy as np

from pycvdriver.actions.matrix.quaternions import check_quaternions
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Positive, ReplicaFile, keyword
from pycvdriver.core.numerics.plumed_rounding import each_to_six_digits, six_digits
from pycvdriver.errors import InputError, Location, located
from pycvdriver.formats.colvar import ColvarReader, Header
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.expressions import parse_real
from pycvdriver.language.terms import Term, call, dot, length, total
from pycvdriver.tools.functions.switching import Rational
from pycvdriver.tools.geometry.quaternions import direction_in_frame, relative_rotation
from pycvdriver.tools.multicolvar.symmetry_function import OfSpecies
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector
from pycvdriver.tools.neighbours.shell_sums import shell_sums

# This many standard deviations out, a Gaussian is below the rounding of its peak.
_GAUSSIAN_REACH = 9.0
_DISTANCE_FIELDS = "height", "mu", "sigma"
_DISTANCE_DOC = "A table with the fields height, mu and sigma, and the constant kerneltype gaussian."


class _Distribution(OfSpecies):
    def read_peaks(self, word: str, path: str, fields: Sequence[str]) -> Array:
        """One row for each peak."""
        self.builder.files_read.append(path)
        peaks = []
        with located(self.where(word)), closing(ColvarReader(path)) as reader:
            while reader.has_rows():
                if (line := reader.read_line()) is not None:
                    peaks.append(_peak(reader.header, line, fields))
        if not peaks:
            raise self.error(f"{path} has no rows.", word)
        return np.array(peaks)

    def add_sums(
        self, cutoff: float, score: Callable[..., Term], own: Sequence[Value] = (), other: Sequence[Value] = ()
    ) -> None:
        """`score` takes a bond's vector, and then the elements of `own` and `other`."""

        def weighted(x: Term, y: Term, z: Term, weight: Term, *more: Term) -> Term:
            return weight * score([x, y, z], *more)

        (sums,) = shell_sums(self, self.species, Rational.sharp(cutoff), weighted, own, other, self.nopbc)
        self.reductions.reduce(WeightedVector(self, named(self, sums)))


def _peak(header: Header, line: Location, fields: Sequence[str]) -> list[float]:
    words = line.text.partition("#")[0].split()
    if len(words) != len(header.fields):
        raise InputError(f"Expected {len(header.fields)} columns, but there are {len(words)}.", line)
    row = {name: text for name, (text, _) in header.constants.items()} | dict(zip(header.fields, words, strict=True))
    for name in (*fields, "kerneltype"):
        if name not in row:
            raise header.lacks(name)
    if row["kerneltype"] != "gaussian":
        raise InputError(f"kerneltype must be gaussian, not {row['kerneltype']}.", line)
    with located(line):
        peak = {name: parse_real(row[name]) for name in fields}
    if not peak.get("sigma", 1) > 0:
        raise InputError("sigma must be positive.", line)
    return list(peak.values())


def _radial(r: Term, height: float, middle: float, twice_variance: float) -> Term:
    return six_digits(height) * call(Op.EXP, -((r - six_digits(middle)) ** 2) / twice_variance)


@action("DOPS")
class DistanceOrder(_Distribution):
    """For each molecule, Σ_j Σ_p h_p exp(-(r_ij - μ_p)² / 2σ_p²), over its neighbours j and the peaks p.

    μ and σ are in the input's unit of length. See Santiso and Trout, J. Chem. Phys. 134, 064109 (2011).

    ```plumed
    d: DOPS SPECIES=1-20 KERNELFILE=distances.peaks
    ```
    """

    path: ReplicaFile = keyword("KERNELFILE", _DISTANCE_DOC)
    cutoff: Positive = keyword("CUTOFF", "Leave out pairs beyond the highest μ + √(2 CUTOFF) / σ.", default=6.25)

    def setup(self) -> None:
        peaks = self.read_peaks("KERNELFILE", self.path, _DISTANCE_FIELDS).tolist()
        cutoff = six_digits(max(mu + math.sqrt(2 * self.cutoff) / sigma for _, mu, sigma in peaks))

        def score(bond: list[Term]) -> Term:
            r = length(*bond)
            return total(_radial(r, height, mu, six_digits(2 * sigma * sigma)) for height, mu, sigma in peaks)

        self.add_sums(min(cutoff, max(mu + _GAUSSIAN_REACH * sigma for _, mu, sigma in peaks)), score)


class _OrientedDistribution(_Distribution):
    labels: list[str] = keyword("QUATERNIONS", "The label of a QUATERNION, with an element for each central atom.")
    distances_path: ReplicaFile = keyword("KERNELFILE_DOPS", _DISTANCE_DOC)
    cutoff: Positive = keyword("CUTOFF", "Leave out the pairs that are further apart.")

    def quaternions(self, *sizes: int) -> list[list[Value]]:
        """Those of each label, which must have these numbers of elements."""
        self.keywords.check_lengths(len(sizes), QUATERNIONS=self.labels)
        with located(self.where("QUATERNIONS")):
            found = [self.builder.values.parse(f"{label}.*") for label in self.labels]
        for label, values, size in zip(self.labels, found, sizes, strict=True):
            check_quaternions(self, values, "QUATERNIONS")
            if values[0].size != size:
                raise self.error(f"{label} has {values[0].size} quaternions, for {size} atoms.", "QUATERNIONS")
        return found

    def scoring(self, word: str, path: str, axes: str, power: int) -> Callable[[list[Term], list[Term]], Term]:
        """The sum over the peaks, as a function of a bond and of the unit vector that has the components `axes`."""
        radial = self.read_peaks("KERNELFILE_DOPS", self.distances_path, _DISTANCE_FIELDS)
        angular = self.read_peaks(word, path, ["height", "kappa", *(f"mu_{axis}" for axis in axes)])
        if len(radial) != len(angular):
            raise self.error(f"{path} has {len(angular)} peaks, but {self.distances_path} has {len(radial)}.", word)
        peaks = each_to_six_digits(np.hstack([radial, angular])).tolist()

        def score(bond: list[Term], direction: list[Term]) -> Term:
            r = length(*bond)
            return total(
                _radial(r, height, mu, 2 * sigma * sigma) * factor * call(Op.EXP, kappa * dot(direction, mean) ** power)
                for height, mu, sigma, factor, kappa, *mean in peaks
            )

        return score


@action("BOPS")
class BondOrientationOrder(_OrientedDistribution):
    """As DOPS, with each peak multiplied by h exp(κ m · u).

    u is the direction of the bond in the frame of the central molecule, and m is that of the peak.

    ```plumed
    q: QUATERNION ATOMS1=1,2,3 ATOMS2=4,5,6 ATOMS3=7,8,9 ATOMS4=10,11,12
    b: BOPS SPECIES=1,4,7,10 QUATERNIONS=q KERNELFILE_DOPS=distances.peaks KERNELFILE_BOPS=bonds.peaks CUTOFF=5.0
    ```
    """

    path: ReplicaFile = keyword(
        "KERNELFILE_BOPS", "The same peaks, with the fields height, kappa, mu_i, mu_j and mu_k."
    )

    def setup(self) -> None:
        (own,), score = self.quaternions(self.species.shape[0]), self.scoring("KERNELFILE_BOPS", self.path, "ijk", 1)
        self.add_sums(self.cutoff, lambda bond, *q: score(bond, direction_in_frame(q, bond)), own)


@action("ROPS")
class RelativeOrientationOrder(_OrientedDistribution):
    """As DOPS, with each peak multiplied by h exp(κ (m · q)²).

    q is the quaternion of the rotation from the central molecule to its neighbour, and m is that of the peak.
    With SPECIESA and SPECIESB, QUATERNIONS takes a label for each.

    ```plumed
    q: QUATERNION ATOMS1=1,2,3 ATOMS2=4,5,6 ATOMS3=7,8,9 ATOMS4=10,11,12
    r: ROPS SPECIES=1,4,7,10 QUATERNIONS=q KERNELFILE_DOPS=distances.peaks KERNELFILE_ROPS=turns.peaks CUTOFF=5.0
    ```
    """

    path: ReplicaFile = keyword(
        "KERNELFILE_ROPS", "The same peaks, with the fields height, kappa, mu_w, mu_i, mu_j and mu_k."
    )

    def setup(self) -> None:
        found = self.quaternions(*self.species.shape[: 1 if self.species.others is None else 2])
        score = self.scoring("KERNELFILE_ROPS", self.path, "wijk", 2)
        self.add_sums(self.cutoff, lambda bond, *q: score(bond, relative_rotation(q[:4], q[4:])), found[0], found[-1])
