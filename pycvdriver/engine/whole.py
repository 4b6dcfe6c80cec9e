"""--whole: a mover that comes before the input's actions, and mends molecules along their bonds."""

from collections.abc import Mapping

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import with_parts
from pycvdriver.core.bases.mover import ImageMover
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.topology.molecules import spanning_trees
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.topology import Topology

_NO_ANCHORS = np.zeros((1, 0, 3))


class WholeByBonds(ImageMover):
    """Every later action finds its atoms here. It holds only the molecules of the atoms that they read."""

    topology: Topology

    def setup(self) -> None:
        self.request_atoms(np.empty(0, np.int64))
        self._add_positions()
        self._before = self.builder.atoms.move_all(self._moved)

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        wanted = np.concatenate([np.empty(0, np.int64), *read.get(self._moved, [])])
        self._trees = spanning_trees(self.topology.n_atoms, self.topology.bonds, wanted)
        self.requested = self._before.request(self._moved.hold(self._trees.atoms).ids)

    def images(self, inputs: Inputs) -> Array:
        return kernels.geometry.wrapping.follow_links(
            inputs.cell.lattices, inputs.positions, self._trees.links, _NO_ANCHORS
        )


def whole_molecules(topology: Topology | None, builder: Builder) -> list[Action]:
    """The actions of --whole. Make them before the input's."""
    if topology is None:
        raise InputError("--whole follows the bonds of a topology. Give one with --top.")
    if not len(topology.bonds):
        raise InputError(f"--whole needs bonds, and {topology.path} has none.")
    return with_parts(WholeByBonds("--whole", "--whole", [], Location("--whole", 0), builder, topology=topology))
