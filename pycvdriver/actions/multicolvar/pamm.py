import copy
import functools
import math
from collections.abc import Sequence
from typing import Annotated, ClassVar

from pycvdriver.actions.matrix.diagonalize import read_ranks
from pycvdriver.actions.matrix.kernel import kernel_volume, squared_distances
from pycvdriver.core.action.base import Action, KeywordGroup
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, ReplicaFile, keyword, keyword_group
from pycvdriver.core.numerics.plumed_rounding import six_digits
from pycvdriver.errors import InputError, located
from pycvdriver.formats.pamm_clusters import Cluster, read_clusters
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call, total
from pycvdriver.tools.functions.symbolic import function_of, functions_of
from pycvdriver.tools.multicolvar.reductions import ReductionKeywords
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector


def shares(logarithms: Sequence[Term], regulariser: float) -> list[Term]:
    """Each exp(logarithm), divided by the regulariser plus their sum."""
    if not regulariser:
        # Far from every kernel, all would underflow. A floor has no slope, so the shift adds none.
        shift = call(Op.FLOOR, functools.reduce(functools.partial(call, Op.MAX), logarithms))
        logarithms = [own - shift for own in logarithms]
    densities = [call(Op.EXP, own) for own in logarithms]
    norm = total(densities) + regulariser
    return [own / norm for own in densities]


def logarithm_of(height: float) -> float:
    """Finite even for 0, so that it can be subtracted."""
    return math.log(height) if height else -1e300


class MixtureKeywords(KeywordGroup):
    path: ReplicaFile = keyword("CLUSTERS", "The file of the kernels.")
    regulariser: float = keyword("REGULARISE", "A number to add to the sum of the kernels.", default=0.001)

    def read(self, names: Sequence[str]) -> list[Cluster]:
        if not self.regulariser >= 0:
            raise self.owner.error("REGULARISE cannot be negative.", "REGULARISE")
        self.owner.builder.files_read.append(self.path)
        with located(self.owner.where("CLUSTERS")):
            return read_clusters(self.path, names)


@action("PAMM")
class Pamm(Action):
    """The probability that each element of some vectors belongs to each kernel of a mixture: φk / (REGULARISE + Σ φ).

    φk is a normalised kernel times its height, as in KERNEL. CLUSTERS is a COLVAR file with a row for each kernel. For
    the arguments a and b, it has the fields `height`, `a` and `b`, and either the covariances `sigma_a_a`, `sigma_a_b`
    and so on, or the variances `sigma_a` and `sigma_b`. Its header has `#! SET kerneltype gaussian`, or `von-misses`
    for periodic arguments.

    This is the probabilistic analysis of molecular motifs of Gasparotto and Ceriotti, J. Chem. Phys. 141, 174110
    (2014).

    ```plumed
    phi: TORSION ATOMS1=5,7,9,15 ATOMS2=1-4
    psi: TORSION ATOMS1=7,9,15,17 ATOMS2=2-5
    p: PAMM ARG=phi,psi CLUSTERS=basins.pamm MEAN
    RESTRAINT ARG=p-2_mean AT=0.5 KAPPA=10
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "-1, -2, ...": "`label-1` is the vector of the first kernel, and `label-1_mean` and so on are its reductions. "
        "`label_kernel-1` is its φ, and `label_ksum` is the denominator."
    }

    operands: Arguments = keyword("ARG", "A vector for each axis.")
    mixture: MixtureKeywords = keyword_group()
    chosen: Annotated[list[int], read_ranks] = keyword(
        "KERNELS", "Give only the probabilities of these kernels, as in 1,3-5. By default, all.", default=[]
    )
    reductions: ReductionKeywords = keyword_group()

    def setup(self) -> None:
        if any(len(arg.shape) > 1 for arg in self.operands):
            raise self.error("PAMM takes scalars and vectors, not matrices.", "ARG")
        clusters, regulariser = self.mixture.read([arg.name for arg in self.operands]), self.mixture.regulariser
        if max(self.chosen, default=0) > len(clusters):
            raise self.error(f"{self.mixture.path} has only {len(clusters)} kernels.", "KERNELS")
        logarithms = [self._logarithm(cluster) for cluster in clusters]
        densities = [function_of(self, lambda x: call(Op.EXP, x), own) for own in logarithms]
        for number, density in enumerate(densities, 1):
            nicknamed(self, density, f"_kernel-{number}")
        nicknamed(self, function_of(self, lambda *x: total(x) + regulariser, *densities), "_ksum")
        probabilities = functions_of(self, lambda *x: shares(x, regulariser), *logarithms)
        for number in self.chosen or range(1, len(clusters) + 1):
            # Each kernel is a multicolvar with a label of its own.
            owner, reductions = copy.copy(self), copy.copy(self.reductions)
            owner.label, reductions.owner = f"{self.label}-{number}", owner
            reductions.reduce(WeightedVector(owner, named(owner, probabilities[number - 1])))

    def _logarithm(self, cluster: Cluster) -> Value:
        if cluster.kind not in ("gaussian", "von-misses"):
            message = "This kernel needs a line `#! SET kerneltype gaussian`, or `von-misses`, in its header."
            raise InputError(message, cluster.location)
        squares = squared_distances(self, self.operands, cluster.centre, cluster.covariance, cluster.kind)
        volume = kernel_volume(self.operands, cluster.covariance, cluster.kind)
        return function_of(self, lambda x: logarithm_of(six_digits(cluster.height) / volume) - x / 2, squares)
