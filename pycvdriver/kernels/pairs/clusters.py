"""Connected components, by union and find."""

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.kernels.runtime.jit import helper, inline, kernel


@inline
def _root(parents: IntArray, atom: int) -> int:
    while parents[atom] != atom:
        parents[atom] = parents[parents[atom]]
        atom = parents[atom]
    return atom


@helper
def _find_roots(keys: IntArray, roots: IntArray) -> None:
    """An atom's root is the first atom of its cluster."""
    size = len(roots)
    for atom in range(size):
        roots[atom] = atom
    for key in keys:
        if key >= 0:
            i, j = _root(roots, key // size), _root(roots, key % size)
            roots[max(i, j)] = min(i, j)
    for atom in range(size):
        roots[atom] = roots[roots[atom]]


@kernel
def cluster_ranks(keys: IntArray, size: int) -> Array:
    """(frames, size): 1 for the atoms of the largest cluster, 2 for the next, and so on.

    A key i * size + j joins atoms i and j, and -1 joins nothing. Of equal clusters, that with the later first atom
    comes first.
    """
    ranks = np.empty((len(keys), size))
    roots, sizes, next_rank = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size + 1, np.int64)
    for f in range(len(keys)):
        _find_roots(keys[f], roots)
        for atom in range(size):
            sizes[atom] = next_rank[atom + 1] = 0
        for root in roots:
            sizes[root] += 1
        # A counting sort: the clusters of one size follow all the larger ones.
        for counted in sizes:
            next_rank[counted] += 1
        rank = 1
        for members in range(size, 0, -1):
            next_rank[members], rank = rank, rank + next_rank[members]
        for atom in range(size - 1, -1, -1):
            if sizes[atom]:
                ranks[f, atom] = next_rank[sizes[atom]]
                next_rank[sizes[atom]] += 1
        for atom in range(size):
            ranks[f, atom] = ranks[f, roots[atom]]
    return ranks
