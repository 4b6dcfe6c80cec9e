"""Mean squared deviations of the distances within pairs of atoms from their targets (pairs, references)."""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.pbc import minimum_image
from pycvdriver.kernels.numerics.vectors import dot, load, pull_bond, subtract, times
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def squared_deviations(lattices: Array, positions: Array, pairs: IntArray, targets: Array) -> Array:
    """The mean squared deviation of the distances from each reference's, (frames, references)."""
    totals = np.zeros((len(positions), targets.shape[1]))
    for f in range(len(positions)):
        for p in range(len(pairs)):
            d = minimum_image(lattices, f, subtract(load(positions, f, pairs[p, 1]), load(positions, f, pairs[p, 0])))
            length = math.sqrt(dot(d, d))
            for r in range(targets.shape[1]):
                totals[f, r] += (length - targets[p, r]) * (length - targets[p, r])
        for r in range(targets.shape[1]):
            totals[f, r] /= len(pairs)
    return totals


@kernel
def squared_deviation_forces(
    lattices: Array, positions: Array, pairs: IntArray, targets: Array, force: Array
) -> tuple[Array, Array]:
    """The forces on the atoms, and the virial."""
    forces, virial = np.zeros_like(positions), np.zeros((len(positions), 3, 3))
    for f in range(len(positions)):
        for p in range(len(pairs)):
            tail, head = pairs[p, 0], pairs[p, 1]
            d = minimum_image(lattices, f, subtract(load(positions, f, head), load(positions, f, tail)))
            length, tension = math.sqrt(dot(d, d)), 0.0
            if length == 0.0:
                continue
            for r in range(targets.shape[1]):
                tension += force[f, r] * (length - targets[p, r])
            pull_bond(forces, virial, f, tail, head, d, times(2.0 * tension / (length * len(pairs)), d))
    return forces, virial
