"""--whole: a mover that comes before the input's actions, and mends molecules along their bonds."""

import logging
from collections.abc import Mapping

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.subactions import with_subactions
from pycvdriver.core.bases.mover import ImageMover
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.topology.bonds import connectivity
from pycvdriver.core.topology.molecules import spanning_trees
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.topology import Topology

_log = logging.getLogger(__name__)
_MOST_NAMES_SHOWN = 8
_CURE = "A TPR, PSF or prmtop file has them all."
_NO_ANCHORS = np.zeros((1, 0, 3))


class WholeByBonds(ImageMover):
    """Every later action finds its atoms here. It holds only the molecules of the atoms that they read."""

    topology: Topology

    def setup(self) -> None:
        self._bonds, self._doubtful = connectivity(self.topology)
        if not len(self._bonds):
            raise InputError(f"--whole needs bonds, and {self.topology.path} has none. {_CURE}")
        self.request_atoms(np.empty(0, np.int64))
        self._add_positions()
        self._before = self.builder.atoms.move_all(self._moved)
        self.builder.atoms.made_whole = True

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        wanted = np.concatenate([np.empty(0, np.int64), *read.get(self._moved, [])])
        self._trees = spanning_trees(self.topology.n_atoms, self._bonds, wanted)
        self.requested = self._before.request(self._moved.hold(self._trees.atoms).ids)
        self._report()

    def images(self, inputs: Inputs) -> Array:
        links = self._trees.links
        whole = kernels.geometry.wrapping.follow_links(inputs.cell.lattices, inputs.positions, links, _NO_ANCHORS)
        self._check_rings(inputs, whole)
        return whole

    def _report(self) -> None:
        topology, atoms = self.topology, self._trees.atoms
        molecules = len(atoms) - len(self._trees.links)
        bonds = "the bonds" if topology.lists_all_bonds else "the standard residues and any bonds"
        counts = f"{molecules} molecule{'s' * (molecules != 1)} of {len(atoms)} atoms"
        _log.info("--whole mends %s, by %s in %s.", counts, bonds, topology.path)
        names = list(dict.fromkeys(topology.residue_names[atom] for atom in atoms[self._doubtful[atoms]].tolist()))
        if names:
            listed = ", ".join(names[:_MOST_NAMES_SHOWN]) + " and others" * (len(names) > _MOST_NAMES_SHOWN)
            guess = f"Each is joined in the order of its atoms, and may stay apart from its neighbours. {_CURE}"
            effect = "Each piece is made whole on its own." if topology.lists_all_bonds else guess
            self.warn(f"{topology.path} lacks bonds to hold the residues {listed} together. {effect}")

    def _check_rings(self, inputs: Inputs, whole: Array) -> None:
        """A bond that closes a ring stays cut if the ring goes round the box. That lasts, so one frame tells."""
        closures, warned = self._trees.closures, self._log.broken_at
        if not len(closures) or not len(whole) or self.location in warned:
            return
        bonds = whole[:1, closures[:, 0]] - whole[:1, closures[:, 1]]
        lengths = np.linalg.norm(bonds[0], axis=1)
        shortest = np.linalg.norm(Cell(inputs.cell.box[:1]).minimum_image(bonds)[0], axis=1)
        for first, second in self._trees.atoms[closures[lengths > 1.5 * shortest + 1e-9][:1]] + 1:
            message = (
                f"The molecule of atoms {first} and {second} cannot be made whole, and their bond stays cut at step "
                f"{inputs.steps[0]}. It is bonded to its own image, or {self.topology.path} is of another system."
            )
            # Of several threads that find it at once, only one gets its own message back.
            if warned.setdefault(self.location, message) is message:
                self.warn(message)


def whole_molecules(builder: Builder) -> list[Action]:
    """The actions of --whole. Make them before the input's."""
    if (topology := builder.atoms.system.topology) is None:
        raise InputError("--whole follows the bonds of a topology. Give one with --top.")
    return with_subactions(WholeByBonds("--whole", "--whole", [], Location("--whole", 0), builder, topology=topology))
