"""Positions relative to an origin, laid out as the samples of a density."""

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.pbc import minimum_image
from pycvdriver.kernels.numerics.vectors import load, subtract
from pycvdriver.kernels.runtime.jit import kernel, signed


@kernel
def from_first_atom(lattices: Array, positions: Array) -> Array:
    """(3, frames, atoms - 1): the vector to the nearest image of each other atom."""
    offsets = np.empty((3, len(positions), positions.shape[1] - 1))
    for f in range(len(positions)):
        origin = load(positions, f, signed(0))
        for i in range(offsets.shape[2]):
            x, y, z = minimum_image(lattices, f, subtract(load(positions, f, i + 1), origin))
            offsets[0, f, i], offsets[1, f, i], offsets[2, f, i] = x, y, z
    return offsets
