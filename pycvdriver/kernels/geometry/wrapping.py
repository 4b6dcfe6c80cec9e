"""Takes atoms to the periodic images where they belong."""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.numerics.pbc import minimum_image, surely_nearest2
from pycvdriver.kernels.numerics.vectors import Vector, add, dot, load, store, subtract
from pycvdriver.kernels.runtime.jit import inline, kernel

_CLUSTER = 16


@inline
def _length2(v: Vector) -> float:
    return dot(v, v)


@inline
def _near(lattices: Array, f: int, atom: Vector, target: Vector) -> Vector:
    d = subtract(atom, target)
    return atom if _length2(d) < surely_nearest2(lattices, f) else add(target, minimum_image(lattices, f, d))


@inline
def _distance(lattices: Array, f: int, a: Vector, b: Vector) -> float:
    return np.sqrt(_length2(minimum_image(lattices, f, subtract(b, a))))


@inline
def _shifted(
    lattices: Array, f: int, near2: float, atom: Vector, parent: Vector, shift: Vector
) -> tuple[Vector, Vector]:
    """The atom's image next to its parent, and the shift to it.

    That is nearly always the last atom's `shift`. Trying it first spares the wait for a minimum image.
    """
    image = add(atom, shift)
    if _length2(subtract(image, parent)) < near2:
        return image, shift
    image = _near(lattices, f, atom, parent)
    return image, subtract(image, atom)


@inline
def _copy_frame(source: Array, target: Array, f: int) -> None:
    for i in range(source.shape[1]):
        store(target, f, i, load(source, f, i))


@kernel
def whole_molecules(lattices: Array, positions: Array, length: int) -> Array:
    """As `pbc.whole_chains`, but faster for long chains, and it rounds only the atoms that it moves."""
    result = np.empty_like(positions)
    for f in range(len(positions)):
        near2 = surely_nearest2(lattices, f)
        for first in range(0, positions.shape[1], length):
            last, shift = load(positions, f, first), (0.0, 0.0, 0.0)
            store(result, f, first, last)
            for i in range(first + 1, first + length):
                last, shift = _shifted(lattices, f, near2, load(positions, f, i), last, shift)
                store(result, f, i, last)
    return result


@kernel
def follow_links(lattices: Array, positions: Array, links: IntArray, anchors: Array) -> Array:
    """For each link (atom, parent) in turn, move the atom next to its parent. Parent -1 - k is anchor k."""
    result = np.empty_like(positions)
    for f in range(len(result)):
        _copy_frame(positions, result, f)
        near2, shift = surely_nearest2(lattices, f), (0.0, 0.0, 0.0)
        for link in range(len(links)):
            i, j = links[link, 0], links[link, 1]
            atom, parent = load(result, f, i), load(result, f, j) if j >= 0 else load(anchors, 0, -1 - j)
            image, shift = _shifted(lattices, f, near2, atom, parent, shift)
            store(result, f, i, image)
    return result


@kernel
def spanning_tree(points: Array) -> IntArray:
    """The links (point, parent) of the shortest tree, in the order that Prim's method grows it from point 0."""
    count = points.shape[1]
    links = np.empty((count - 1, 2), np.int64)
    outside, parents, gaps = np.arange(1, count), np.zeros(count, np.int64), np.full(count, np.inf)
    newest = 0
    for link in range(count - 1):
        best, left = 0, 0
        for k in range(len(outside)):
            i = outside[k]
            if i == newest:
                continue
            gap = _length2(subtract(load(points, 0, i), load(points, 0, newest)))
            if gap < gaps[i]:
                gaps[i], parents[i] = gap, newest
            if left == 0 or gaps[i] < gaps[best]:
                best = i
            outside[left] = i
            left += 1
        outside, newest = outside[:left], best
        links[link, 0], links[link, 1] = best, parents[best]
    return links


@inline
def _closest(lattices: Array, f: int, atom: Vector, guides: Array, radii: Array, to_heads: Array) -> int:
    """A run of guides is searched only if the triangle inequality allows it to hold the closest."""
    bound = np.inf
    for c in range(len(radii)):
        to_heads[c] = _distance(lattices, f, atom, load(guides, f, c * _CLUSTER))
        bound = min(bound, to_heads[c])
    closest, least = 0, np.inf
    for c in range(len(radii)):
        if not to_heads[c] - radii[c] > min(bound, least) + 1e-9 * to_heads[c]:
            for j in range(c * _CLUSTER, min((c + 1) * _CLUSTER, guides.shape[1])):
                distance = _distance(lattices, f, atom, load(guides, f, j))
                if distance < least:
                    closest, least = j, distance
    return closest


@kernel
def wrap_around(lattices: Array, positions: Array, groups: IntArray, guides: Array, paired: bool) -> Array:
    """Move the first atom of each group next to the closest guide, or to its own, and the rest next to it."""
    result = positions.copy()
    radii = np.empty((guides.shape[1] + _CLUSTER - 1) // _CLUSTER)
    to_heads = np.empty_like(radii)
    for f in range(len(result)):
        radii[:] = 0.0
        for j in range(0 if paired else guides.shape[1]):
            c = j // _CLUSTER
            radii[c] = max(radii[c], _distance(lattices, f, load(guides, f, c * _CLUSTER), load(guides, f, j)))
        for g in range(len(groups)):
            first = load(result, f, groups[g, 0])
            guide = g if paired else _closest(lattices, f, first, guides, radii, to_heads)
            first = _near(lattices, f, first, load(guides, f, guide))
            store(result, f, groups[g, 0], first)
            for k in range(1, groups.shape[1]):
                store(result, f, groups[g, k], _near(lattices, f, load(result, f, groups[g, k]), first))
    return result
