"""The periodic cell of each frame of a block."""

from functools import cached_property

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.errors import InputError
from pycvdriver.kernels.layouts import KIND, OPEN

# Chains up to this length are rounded as PLUMED rounds them, which settles ties such as an angle of pi.
_LONGEST_TUPLE = 8


class Cell:
    """The box of each frame, (frames, 3, 3) with one lattice vector to a row. Its methods take (frames, ..., 3)."""

    def __init__(self, box: Array) -> None:
        self.box = contiguous(box)

    @cached_property
    def lattices(self) -> Array:
        return kernels.numerics.pbc.lattices_of(self.box)

    @cached_property
    def periodic(self) -> BoolArray:
        return np.not_equal(self.lattices[:, KIND], OPEN)

    @cached_property
    def inverse(self) -> Array:
        self.require_box()
        return kernels.numerics.pbc.inverses(self.box)

    def require_box(self) -> None:
        if not self.periodic.all():
            raise InputError("Scaled coordinates need a box, and the trajectory has none. --box gives one.")

    def frame(self, index: int) -> "Cell":
        single = Cell(self.box[index : index + 1])
        single.lattices = self.lattices[index : index + 1]
        return single

    def of_frames(self, frames: IntArray) -> "Cell":
        some = Cell(self.box[frames])
        some.lattices = self.lattices[frames]
        return some

    def without_boundaries(self) -> "Cell":
        return Cell(np.zeros_like(self.box))

    def ignoring_boundaries(self) -> "Cell":
        """The same box, in which `minimum_image` and `make_whole` change nothing."""
        same = Cell(self.box)
        same.lattices = np.zeros_like(self.lattices)
        same.periodic = self.periodic
        return same

    def or_unit_cube(self) -> "Cell":
        """This cell, with a unit cube in the frames that have no box."""
        return Cell(np.where(self.periodic[:, None, None], self.box, np.eye(3)))

    def minimum_image(self, vectors: Array) -> Array:
        return kernels.numerics.pbc.minimum_images(self.lattices, _rows(vectors)).reshape(vectors.shape)

    def make_whole(self, positions: Array) -> Array:
        """Along the last axis of atoms, put each atom at its image nearest to the one before."""
        length = positions.shape[-2]
        chains = (
            kernels.numerics.pbc.whole_chains if length <= _LONGEST_TUPLE else kernels.geometry.wrapping.whole_molecules
        )
        return chains(self.lattices, _rows(positions), length).reshape(positions.shape)

    def to_scaled(self, vectors: Array) -> Array:
        return transform(vectors, self.inverse)

    def from_scaled(self, fractions: Array) -> Array:
        return transform(fractions, self.box)

    def force_to_scaled(self, forces: Array) -> Array:
        return transform(forces, self.box.transpose(0, 2, 1))

    def force_from_scaled(self, forces: Array) -> Array:
        return transform(forces, self.inverse.transpose(0, 2, 1))


def transform(vectors: Array, matrices: Array) -> Array:
    """Each frame's row vectors times its matrix."""
    return kernels.numerics.vectors.transform(_rows(vectors), contiguous(matrices)).reshape(vectors.shape)


def virial(positions: Array, forces: Array) -> Array:
    """The virial -Σ r ⊗ f, (frames, 3, 3), of forces on atoms that have been made whole."""
    return kernels.numerics.vectors.virial(_rows(positions), _rows(forces))


def _rows(vectors: Array) -> Array:
    return contiguous(vectors).reshape(len(vectors), -1, 3)
