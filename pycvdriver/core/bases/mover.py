"""Base classes for actions that move atoms. Their first value holds the positions that later actions see."""

from collections.abc import Mapping, Sequence

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Box, Positions, Value
from pycvdriver.core.input.keywords import PositiveCount, keyword
from pycvdriver.core.numerics.cell import transform, virial


class Mover(Action):
    """An action that gives later actions other positions for some atoms.

    If it moves a virtual atom, it also has new values for that atom's x, y and z, which come last.
    """

    stride: PositiveCount = keyword("STRIDE", "Move the atoms only on the steps that are multiples of this.", default=1)

    def results(self, inputs: Inputs) -> list[Array]:
        """The new positions (frames, atoms, 3) and then any other values, as on a step on which it acts."""
        raise NotImplementedError

    def result_forces(self, inputs: Inputs, forces: list[Array]) -> Forces:
        raise NotImplementedError

    def _add_positions(self) -> None:
        self._moved = Positions(f"{self.label} positions")
        self.values.append(self._moved)
        # For each x, y or z: its atom and axis.
        self._coordinates: dict[Value, tuple[int, int]] = {}

    def _take_over_coordinates(self, labels: dict[int, str]) -> None:
        for atom, label in labels.items():
            for axis, component in enumerate("xyz"):
                value = Value(f"{label}.{component}")
                self._coordinates[value] = atom, axis
                self.values.append(value)
                self.builder.values.replace(label, value)

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        self.values = [value for value in self.values if value in read or value not in self._coordinates]
        self._coordinates = {value: place for value, place in self._coordinates.items() if value in read}

    def _places(self) -> list[tuple[int, int]]:
        return [(int(np.searchsorted(self._moved.ids, atom)), axis) for atom, axis in self._coordinates.values()]

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        results = self.results(inputs)
        return [*results, *(results[0][:, row, axis] for row, axis in self._places())]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        filled = [
            np.zeros((len(inputs.steps), *value.shape)) if force is None else force
            for value, force in zip(self.values, forces, strict=True)
        ]
        if not self._coordinates:
            return self.result_forces(inputs, filled)
        own, direct = len(filled) - len(self._coordinates), np.zeros_like(filled[0])
        for (row, axis), force in zip(self._places(), filled[own:], strict=True):
            direct[:, row, axis] = force
        # No colvar has counted the virial of a force on x, y or z.
        return self._with_virial(inputs, [filled[0] + direct, *filled[1:own]], virial(self.results(inputs)[0], direct))

    def _with_virial(self, inputs: Inputs, forces: list[Array], extra: Array) -> Forces:
        """Add to the forces a virial (frames, 3, 3) that is given in the axes of the moved atoms."""
        return self.result_forces(inputs, forces).with_more_virial(extra)

    def _on_stride(self, inputs: Inputs, numbers: Array, otherwise: Array | float) -> Array:
        if self.stride == 1:
            return numbers
        return np.where((inputs.steps % self.stride == 0)[:, None, None], numbers, otherwise)


class ImageMover(Mover):
    """Takes some atoms to other periodic images, which leaves forces and the virial as they are."""

    def images(self, inputs: Inputs) -> Array:
        """The new positions (frames, atoms, 3), from the old ones followed by those of the guide atoms."""
        raise NotImplementedError

    def move_atoms(self, ids: IntArray, guides: IntArray | None = None) -> None:
        """In `setup`: move the atoms `ids`, in increasing order. The guide atoms decide where to, and do not move."""
        self.request_atoms(ids if guides is None else np.concatenate([ids, guides]))
        self._add_positions()
        self.builder.atoms.move(self._moved.hold(ids))
        if len(virtual := ids[ids >= self.builder.atoms.real]):
            labels = self.builder.atoms.virtual_labels
            self._take_over_coordinates({atom: labels[atom] for atom in virtual.tolist() if atom in labels})

    def results(self, inputs: Inputs) -> list[Array]:
        return [self._on_stride(inputs, self.images(inputs), inputs.positions[:, : len(self._moved.ids)])]

    def result_forces(self, inputs: Inputs, forces: list[Array]) -> Forces:
        on_atoms = np.zeros_like(inputs.positions)
        on_atoms[:, : len(self._moved.ids)] = forces[0]
        return Forces(atoms=on_atoms)


class RigidMover(Mover):
    """Turns and shifts every atom, and the box with them. It holds only the atoms that later actions read.

    Its values are the atoms, the box, and then any that the subclass adds before `move_everything`.
    """

    def motion(self, inputs: Inputs, guides: Array, atoms: Array) -> list[Array]:
        """The moved atoms, the box and any further values, each with a leading axis of frames."""
        raise NotImplementedError

    def motion_forces(self, inputs: Inputs, guides: Array, atoms: Array, forces: list[Array]) -> list[Array]:
        """From forces on the result of `motion`, to those on the guides and on the atoms, and the virial."""
        raise NotImplementedError

    def move_everything(self, guides: IntArray) -> None:
        """In `setup`: move every atom and the box, by a motion that follows from these guide atoms and the box."""
        self.request_atoms(guides)
        self.guides = guides
        own, self.values = self.values, []
        self._add_positions()
        self.builder.turned_box = Box(f"{self.label} box")
        self.values += [self.builder.turned_box, *own]
        self._before = self.builder.atoms.move_all(self._moved)
        self._take_over_coordinates(self.builder.atoms.virtual_labels)

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        super().settle(read)
        named = np.array([atom for atom, _ in self._coordinates.values()], np.int64)
        self._moved.hold(np.unique(np.concatenate([named, *read.get(self._moved, [])])))
        self.requested = self._before.request(np.concatenate([self.guides, self._moved.ids]))

    def results(self, inputs: Inputs) -> list[Array]:
        guides, atoms = np.split(inputs.positions, [len(self.guides)], axis=1)
        moved, box, *own = self.motion(inputs, guides, atoms)
        return [self._on_stride(inputs, moved, atoms), self._on_stride(inputs, box, inputs.cell.box), *own]

    def result_forces(self, inputs: Inputs, forces: list[Array]) -> Forces:
        guides, atoms = np.split(inputs.positions, [len(self.guides)], axis=1)
        acting = [self._on_stride(inputs, force, 0.0) for force in forces[:2]]
        on_guides, on_atoms, on_box = self.motion_forces(inputs, guides, atoms, [*acting, *forces[2:]])
        on_atoms, on_box = on_atoms + (forces[0] - acting[0]), on_box + (forces[1] - acting[1])
        return Forces(None, np.concatenate([on_guides, on_atoms], axis=1), on_box)

    def _with_virial(self, inputs: Inputs, forces: list[Array], extra: Array) -> Forces:
        return self.result_forces(inputs, [forces[0], forces[1] + extra, *forces[2:]])


def turned_back(tensors: Array, rotations: Array) -> Array:
    """Tensors (frames, 3, 3), such as virials, in the axes that the system had before these rotations."""
    return transform(transform(rotations, tensors), rotations.transpose(0, 2, 1))
