"""The vectors between the atoms of one whole frame, which is (1, atoms, 3)."""

import numpy as np
from numpy.typing import NDArray

from pycvdriver.arrays import Array
from pycvdriver.kernels.numerics.vectors import Vector, add, load, store, subtract, times
from pycvdriver.kernels.runtime.jit import inline

# (pairs, 2) rows of the atoms. Those with the same first atom follow each other.
Pairs = NDArray[np.uint32]


@inline
def bond(frame: Array, i: int, j: int) -> Vector:
    return subtract(load(frame, 0, j), load(frame, 0, i))


@inline
def stretch(on_atoms: Array, i: int, j: int, d: Vector, per_length: float) -> None:
    """Apply a force on the length of d, the bond from i to j. `per_length` is that force over the length."""
    pull = times(per_length, d)
    store(on_atoms, 0, i, subtract(load(on_atoms, 0, i), pull))
    store(on_atoms, 0, j, add(load(on_atoms, 0, j), pull))
