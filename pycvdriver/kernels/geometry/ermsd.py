"""The eRMSD of Bottaro, Di Palma and Bussi (2014). Positions are in nm, three atoms to a base.

`pairs` is (pairs, 2): the base in whose axes the other is seen, and that other.
"""

import math

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.vectors import Vector, add, combine, cross, dot, load, store, subtract, times
from pycvdriver.kernels.runtime.jit import helper, inline, kernel, signed

# The inverse half-axes of the ellipsoid in which two bases interact.
_IN_PLANE, _NORMAL = 1 / 0.5, 1 / 0.3
# The rows of a base's axes.
_X, _Y, _Z, _ORIGIN = range(4)
# The rows of the load on a base.
_FORCE, _TORQUE = range(2)


@helper
def _fill_axes(positions: Array, f: int, axes: Array) -> None:
    for base in range(len(axes)):
        a, b, c = load(positions, f, 3 * base), load(positions, f, 3 * base + 1), load(positions, f, 3 * base + 2)
        origin = times(1 / 3, add(add(a, b), c))
        x = subtract(a, origin)
        z = cross(x, subtract(b, origin))
        x, z = times(1.0 / math.sqrt(dot(x, x)), x), times(1.0 / math.sqrt(dot(z, z)), z)
        for row, vector in enumerate((x, cross(z, x), z, origin)):
            store(axes, base, row, vector)


@inline
def _seen_from(axes: Array, i: int, j: int) -> tuple[Vector, Vector]:
    """The vector from base i to base j: as it is, and in the scaled axes of i."""
    d = subtract(load(axes, j, _ORIGIN), load(axes, i, _ORIGIN))
    x, y, z = dot(d, load(axes, i, _X)), dot(d, load(axes, i, _Y)), dot(d, load(axes, i, _Z))
    return d, (_IN_PLANE * x, _IN_PLANE * y, _NORMAL * z)


@inline
def _g_vector(r: Vector, cutoff: float) -> tuple[Vector, float]:
    if dot(r, r) >= cutoff * cutoff:
        return (0.0, 0.0, 0.0), 0.0
    phase = math.pi / cutoff * math.sqrt(dot(r, r))
    return times(math.sin(phase) / phase, r), (1.0 + math.cos(phase)) * cutoff / math.pi


@inline
def _excess(r: Vector, cutoff: float, target: Array) -> tuple[Vector, float]:
    g, fourth = _g_vector(r, cutoff)
    return subtract(g, (target[0], target[1], target[2])), fourth - target[3]


@kernel
def g_vectors(positions: Array, pairs: IntArray, cutoff: float) -> Array:
    """The G vector of each pair of bases on the first frame, (pairs, 4)."""
    result, axes = np.empty((len(pairs), 4)), np.empty((positions.shape[1] // 3, 4, 3))
    _fill_axes(positions, signed(0), axes)
    for p in range(len(pairs)):
        g, result[p, 3] = _g_vector(_seen_from(axes, pairs[p, 0], pairs[p, 1])[1], cutoff)
        result[p, 0], result[p, 1], result[p, 2] = g
    return result


@kernel
def squared_distances(positions: Array, pairs: IntArray, cutoff: float, targets: Array) -> Array:
    """The sum over pairs of the squared difference of the G vector from its target."""
    totals, axes = np.zeros(len(positions)), np.empty((positions.shape[1] // 3, 4, 3))
    for f in range(len(positions)):
        _fill_axes(positions, f, axes)
        for p in range(len(pairs)):
            excess, fourth = _excess(_seen_from(axes, pairs[p, 0], pairs[p, 1])[1], cutoff, targets[p])
            totals[f] += dot(excess, excess) + fourth * fourth
    return totals


@helper
def _share_out(positions: Array, f: int, axes: Array, loads: Array, forces: Array) -> None:
    """Turn the force and torque on each base's axes into forces on its atoms, and leave zeros."""
    for base in range(len(axes)):
        x, y, z, origin = load(axes, base, _X), load(axes, base, _Y), load(axes, base, _Z), load(axes, base, _ORIGIN)
        a, b = subtract(load(positions, f, 3 * base), origin), subtract(load(positions, f, 3 * base + 1), origin)
        torque = load(loads, base, _TORQUE)
        # Only the second atom can roll the base about x. The first supplies the rest of the torque.
        on_b = times(dot(torque, x) / dot(b, y), z)
        on_a = times(1.0 / dot(a, a), cross(subtract(torque, cross(b, on_b)), a))
        share = times(1 / 3, subtract(load(loads, base, _FORCE), add(on_a, on_b)))
        for atom, force in enumerate((add(share, on_a), add(share, on_b), share)):
            store(forces, f, 3 * base + atom, force)
        for row in range(2):
            store(loads, base, row, (0.0, 0.0, 0.0))


@kernel
def squared_distance_forces(positions: Array, pairs: IntArray, cutoff: float, targets: Array, force: Array) -> Array:
    forces, bases = np.empty_like(positions), positions.shape[1] // 3
    axes, loads = np.empty((bases, 4, 3)), np.zeros((bases, 2, 3))
    for f in range(len(positions)):
        _fill_axes(positions, f, axes)
        for p in range(len(pairs)):
            i, j = pairs[p, 0], pairs[p, 1]
            d, r = _seen_from(axes, i, j)
            if dot(r, r) >= cutoff * cutoff:
                continue
            excess, fourth = _excess(r, cutoff, targets[p])
            length = math.sqrt(dot(r, r))
            phase = math.pi / cutoff * length
            sinc = math.sin(phase) / phase
            radial = ((math.cos(phase) - sinc) * dot(excess, r) / length - fourth * math.sin(phase)) / length
            on_r = times(2.0 * force[f], add(times(sinc, excess), times(radial, r)))
            unscaled = _IN_PLANE * on_r[0], _IN_PLANE * on_r[1], _NORMAL * on_r[2]
            pull = combine(unscaled, load(axes, i, _X), load(axes, i, _Y), load(axes, i, _Z))
            store(loads, j, _FORCE, add(load(loads, j, _FORCE), pull))
            store(loads, i, _FORCE, subtract(load(loads, i, _FORCE), pull))
            store(loads, i, _TORQUE, add(load(loads, i, _TORQUE), cross(pull, d)))
        _share_out(positions, f, axes, loads, forces)
    return forces
