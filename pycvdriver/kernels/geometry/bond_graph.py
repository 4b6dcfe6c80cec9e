"""Walks along the bonds of a topology."""

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.kernels.runtime.jit import kernel


@kernel
def depth_first(count: int, bonds: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """The atoms in the order in which they are reached; and each atom's parent, and the first atom of its molecule.

    That first atom is its own parent. Depth first, the walk stays close in memory.
    """
    # Each atom's ends of bonds form a linked list, in the order of `bonds`.
    first_end, next_end = np.full(count, -1, np.int64), np.empty(2 * len(bonds), np.int64)
    for end in range(2 * len(bonds) - 1, -1, -1):
        atom = bonds[end // 2, end % 2]
        next_end[end], first_end[atom] = first_end[atom], end
    order, parents, roots = np.empty(count, np.int64), np.full(count, -1, np.int64), np.empty(count, np.int64)
    reached = 0
    for root in range(count):
        if parents[root] >= 0:
            continue
        order[reached], parents[root], roots[root] = root, root, root
        reached += 1
        atom = root
        while atom != root or first_end[root] >= 0:
            end = first_end[atom]
            if end < 0:
                atom = parents[atom]
                continue
            first_end[atom] = next_end[end]
            other = bonds[end // 2, 1 - end % 2]
            if parents[other] < 0:
                order[reached], parents[other], roots[other] = other, atom, root
                reached += 1
                atom = other
    return order, parents, roots
