from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import spread, stored, take
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, PositiveCount, flag, keyword, keyword_group
from pycvdriver.core.numerics.per_frame import indices
from pycvdriver.kernels.layouts import FAINT, Op
from pycvdriver.language.terms import call
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.statistics import total
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.multicolvar.reductions import REDUCED_DOC, ReductionKeywords
from pycvdriver.tools.multicolvar.weighted_vector import WeightedVector


@action("DFSCLUSTERING")
class Clustering(Action):
    """Splits the atoms of a square matrix into clusters. Any element that is not zero joins its two atoms.

    Give the switching function a D_MAX: that is the distance that joins them.

    See Tribello and others, J. Chem. Theory Comput. 13, 1317 (2017).

    ```plumed
    contacts: CONTACT_MATRIX GROUP=1-20 SWITCH={CUBIC D_0=0.3 D_MAX=0.4}
    clusters: DFSCLUSTERING ARG=contacts
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "For each atom, the rank of its cluster: 1 for the largest. Of equal ones, that with the later first "
        "atom comes first."
    }

    operands: Operands = keyword("ARG", "The matrix.", default=[])
    older_operands: Operands = keyword("MATRIX", "The older spelling of ARG.", default=[])
    low_memory: bool = flag("LOWMEM", "Has no effect.")

    def setup(self) -> None:
        self.keywords.refuse_together("ARG", "MATRIX")
        matrices = self.operands or self.older_operands
        if len(matrices) != 1 or len(shape := matrices[0].shape) != 2 or shape[0] != shape[1]:
            raise self.error("DFSCLUSTERING needs one square matrix in ARG=.", "ARG")
        self.args = [sparse.entries, sparse.pattern] if (sparse := stored(matrices[0])) else matrices
        self.add_value("", shape[:1])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        (entries, *pattern), frames, size = inputs.args, len(inputs.steps), self.values[0].size
        keys = pattern[0] if pattern else np.arange(size * size)
        joins = np.where(np.abs(entries.reshape(frames, -1)) >= FAINT, keys, -1)
        return [kernels.pairs.clusters.cluster_ranks(indices(joins), size)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()


class _OfClusters(Action):
    clusters: Arguments = keyword("CLUSTERS", "The label of a DFSCLUSTERING.")

    @property
    def ranks(self) -> Value:
        if len(self.clusters) != 1 or not isinstance(self.builder.makers[self.clusters[0]], Clustering):
            raise self.error("CLUSTERS needs the label of one DFSCLUSTERING.", "CLUSTERS")
        return self.clusters[0]

    def per_atom(self, values: list[Value], word: str) -> Value:
        if len(values) != 1 or values[0].shape != self.ranks.shape:
            raise self.error(f"{word} needs one vector, with an element for each of the {self.ranks.size} atoms.", word)
        return values[0]


class OfOneCluster(_OfClusters):
    rank: PositiveCount = keyword("CLUSTER", "Which one: 1 is the largest, 2 the next, and so on.", default=1)
    low_memory: bool = flag("LOWMEM", "Has no effect.")

    def require_clustered(self, atoms: IntArray) -> None:
        if len(atoms) != self.ranks.size:
            raise self.error(f"ATOMS has {len(atoms)} atoms, but {self.ranks.size} were clustered.", "ATOMS")

    def members(self) -> Value:
        if self.rank > self.ranks.size:
            raise self.error(f"There are only {self.ranks.size} atoms.", "CLUSTER")
        return function_of(self, lambda rank: call(Op.SELECT, rank - self.rank, 0, 1), self.ranks)


@action("CLUSTER_WEIGHTS")
class ClusterWeights(OfOneCluster):
    """1 for each atom in a cluster, and 0 for the others.

    ```plumed
    contacts: CONTACT_MATRIX GROUP=1-20 SWITCH={CUBIC D_0=0.3 D_MAX=0.4}
    clusters: DFSCLUSTERING ARG=contacts
    second: CLUSTER_WEIGHTS CLUSTERS=clusters CLUSTER=2
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The vector."}

    def setup(self) -> None:
        named(self, self.members())


@action("CLUSTER_NATOMS")
class ClusterSize(OfOneCluster):
    """The number of atoms in a cluster.

    ```plumed
    contacts: CONTACT_MATRIX GROUP=1-20 SWITCH={CUBIC D_0=0.3 D_MAX=0.4}
    clusters: DFSCLUSTERING ARG=contacts
    largest: CLUSTER_NATOMS CLUSTERS=clusters
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The number."}

    def setup(self) -> None:
        named(self, total(self, named(self, self.members(), "_weights")))


@action("CLUSTER_PROPERTIES")
class ClusterProperties(OfOneCluster):
    """Reductions of a multicolvar over the atoms of one cluster.

    ```plumed
    c: COORDINATIONNUMBER SPECIES=1-20 SWITCH={CUBIC D_0=0.1 D_MAX=0.5}
    clusters: DFSCLUSTERING ARG=c_mat
    largest: CLUSTER_PROPERTIES CLUSTERS=clusters ARG=c SUM MEAN HIGHEST MAX={BETA=0.1} MOMENTS=2
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "1 for each atom in the cluster, and 0 for the others.", **REDUCED_DOC}

    data: Arguments = keyword("ARG", "A vector with an element for each atom.")
    reductions: ReductionKeywords = keyword_group()

    def setup(self) -> None:
        self.reductions.reduce(WeightedVector(self, self.per_atom(self.data, "ARG"), named(self, self.members())))


class _ByCluster(Action):
    """The sum of a vector over each cluster."""

    def setup(self) -> None:
        self.add_value("", self.args[0].shape)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [spread(inputs.args[0], inputs.args[1] - 1, self.values[0].size)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        return Forces([take(forces[0], inputs.args[1] - 1)])


@action("CLUSTER_DISTRIBUTION")
class ClusterDistribution(_OfClusters):
    """The size of each cluster, and reductions over the clusters.

    ```plumed
    contacts: CONTACT_MATRIX GROUP=1-20 SWITCH={CUBIC D_0=0.3 D_MAX=0.4}
    clusters: DFSCLUSTERING ARG=contacts
    sizes: CLUSTER_DISTRIBUTION CLUSTERS=clusters MORE_THAN={GAUSSIAN D_0=1.5 R_0=0.1} MEAN
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The sizes, by rank, and then zeros up to the number of atoms. The reductions leave those out.",
        **REDUCED_DOC,
    }

    weights: Arguments = keyword("WEIGHTS", "A vector to sum over each cluster, in place of counting.", default=[])
    reductions: ReductionKeywords = keyword_group()

    def setup(self) -> None:
        counts = value_of(self, _ByCluster, fixed(self, np.ones(self.ranks.size)), self.ranks)
        sizes = (
            value_of(self, _ByCluster, self.per_atom(self.weights, "WEIGHTS"), self.ranks) if self.weights else counts
        )
        exists = function_of(self, lambda count: call(Op.SELECT, count, 1, 0), counts)
        self.reductions.reduce(WeightedVector(self, named(self, sizes), exists))
