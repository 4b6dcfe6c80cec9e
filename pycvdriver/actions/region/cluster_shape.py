"""The extent of a cluster, and the atoms around it."""

from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.matrix.products import OuterProduct
from pycvdriver.actions.output.print_ndx import IndexOutput
from pycvdriver.actions.region.clusters import Clustering, OfOneCluster
from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.sparse import spread, take
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.block import Forces, Frames, Inputs, stack_forces
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import Arguments, SomeAtoms, keyword
from pycvdriver.core.numerics import vec3
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.errors import InputError
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.expressions import parse_real
from pycvdriver.language.terms import call
from pycvdriver.tools.functions.switching import Rational, Switch
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.neighbours.contact_matrix import Search, bond_matrices, by_switch
from pycvdriver.tools.neighbours.species import Species

_PAIRS_AT_ONCE = 32_768


@action("CLUSTER_DIAMETER")
class ClusterDiameter(Action):
    """The longest distance between two atoms of a cluster: the highest w_i w_j r_ij.

    Each distance is a minimum image, so a cluster that spans more than half the box seems shorter than it is.

    ```plumed
    contacts: CONTACT_MATRIX GROUP=1-20 SWITCH={CUBIC D_0=0.3 D_MAX=0.5}
    clusters: DFSCLUSTERING ARG=contacts
    largest: CLUSTER_WEIGHTS CLUSTERS=clusters
    diameter: CLUSTER_DIAMETER ARG=largest ATOMS=1-20
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The distance."}

    args: Arguments = keyword("ARG", "The weights w, as CLUSTER_WEIGHTS gives them.")
    atoms: SomeAtoms = keyword("ATOMS", "The atoms that were clustered.")

    def setup(self) -> None:
        weights = self.only_argument()
        if weights.shape != self.atoms.shape:
            raise self.error(f"ARG needs one vector, with an element for each of the {len(self.atoms)} atoms.", "ARG")
        if isinstance(self.builder.makers[weights], Clustering):
            self.warn(f"{weights.name} holds the ranks of clusters. For a diameter, give a CLUSTER_WEIGHTS.", "ARG")
        self.request_atoms(self.atoms)
        self.add_value()

    def _farthest(self, inputs: Inputs) -> tuple[IntArray, Array, Array]:
        """Each frame's two atoms (frames, 2), their weights, and the vector from the first to the second."""
        pairs = np.zeros((len(inputs.steps), 2), np.int64)
        for f, weights in enumerate(inputs.args[0]):
            if len(members := np.flatnonzero(weights)):
                pairs[f] = members[_farthest_pair(inputs.positions[f, members], weights[members], inputs.cell.frame(f))]
        ends = np.take_along_axis(inputs.positions, pairs[:, :, None], axis=1)
        return pairs, take(inputs.args[0], pairs), inputs.cell.minimum_image(ends[:, 1] - ends[:, 0])

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        _, weights, vectors = self._farthest(inputs)
        return [weights[:, 0] * weights[:, 1] * vec3.length(vectors)[:, 0]]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        (pairs, weights, vectors), force = self._farthest(inputs), stack_forces(forces)[:, None]
        distances, frames = vec3.length(vectors), np.arange(len(pairs))
        pulls = force * weights[:, :1] * weights[:, 1:] * vec3.ratio(vectors, distances)
        on_atoms = np.zeros(inputs.positions.shape)
        on_atoms[frames, pairs[:, 0]] -= pulls
        on_atoms[frames, pairs[:, 1]] += pulls
        on_weights = spread(force * distances * weights[:, ::-1], pairs, len(self.atoms))
        return Forces([on_weights], on_atoms, virial(vectors, pulls))


def _farthest_pair(positions: Array, weights: Array, cell: Cell) -> list[int]:
    step, lengths, pairs = max(1, _PAIRS_AT_ONCE // len(weights)), [], []
    for start in range(0, len(weights), step):
        rows = slice(start, start + step)
        vectors = cell.minimum_image((positions[start:] - positions[rows, None])[None])[0]
        weighted = vec3.length(vectors)[..., 0] * weights[rows, None] * weights[start:]
        row, column = divmod(int(weighted.argmax()), weighted.shape[1])
        lengths.append(weighted[row, column])
        pairs.append([start + row, start + column])
    return pairs[np.argmax(lengths)]


def _read_contact(text: str, builder: Builder) -> Switch:
    if text.lstrip()[:1].isalpha():
        return Switch.from_text(text, builder)
    if not (distance := parse_real(text)) > 0:
        raise InputError(f"It must be positive, not {text}.")
    return Rational.sharp(distance)


@action("CLUSTER_WITHSURFACE")
class ClusterWithSurface(OfOneCluster):
    """1 for the atoms of a cluster and for those in contact with one of them, and 0 for the others.

    The atoms are clustered again, by the contacts of RCUT_SURF that involve an atom of the cluster. So if RCUT_SURF is
    shorter than the cluster's own bonds, only the largest piece is kept.

    ```plumed
    contacts: CONTACT_MATRIX GROUP=1-20 SWITCH={CUBIC D_0=0.3 D_MAX=0.4}
    clusters: DFSCLUSTERING ARG=contacts
    coated: CLUSTER_WITHSURFACE CLUSTERS=clusters ATOMS=1-20 RCUT_SURF={CUBIC D_0=0.4 D_MAX=0.5}
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The vector."}

    atoms: SomeAtoms = keyword("ATOMS", "The atoms that were clustered.")
    contact: Annotated[Switch, _read_contact] = keyword(
        "RCUT_SURF", "A distance, or a switching function that is not zero for atoms in contact."
    )

    def setup(self) -> None:
        self.require_clustered(self.atoms)
        members = named(self, self.members(), "_wnosurf")
        search = Search(Species(self.atoms), self.contact.reach)
        contacts = named(self, bond_matrices(self, search, by_switch(self.contact), True, False)[0], "_cmat")
        either = value_of(self, OuterProduct, members, members, expression="max")
        joined = function_of(self, lambda contact, member: contact * member, contacts, either)
        ranks = named(self, value_of(self, Clustering, operands=[joined]), "_clust")
        named(self, function_of(self, lambda rank: call(Op.SELECT, rank - 1, 0, 1), ranks))


@action("OUTPUT_CLUSTER")
class OutputCluster(IndexOutput, OfOneCluster):
    """Writes the atoms of a cluster to a GROMACS index file, as one group for each frame.

    ```plumed
    contacts: CONTACT_MATRIX GROUP=1-20 SWITCH={CUBIC D_0=0.3 D_MAX=0.4}
    clusters: DFSCLUSTERING ARG=contacts
    second: OUTPUT_CLUSTER CLUSTERS=clusters CLUSTER=2 ATOMS=1-20 FILE=second.ndx
    ```
    """

    atoms: SomeAtoms = keyword("ATOMS", "The atoms that were clustered.")
    path: str = keyword("FILE", "The file.")

    def setup(self) -> None:
        self.require_clustered(self.atoms)
        self.args = [self.members()]

    def chosen(self, frames: Frames) -> BoolArray:
        return np.not_equal(frames.get(self.args[0]), 0)
