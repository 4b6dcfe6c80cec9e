"""Numbers that describe a whole bias grid: its maximum, c(t), and the bias at the barrier between wells."""

import math

import numpy as np

from pycvdriver.arrays import Array, BoolArray, IntArray
from pycvdriver.kernels.grids.layouts import CHUNK, PERIOD, POINTS
from pycvdriver.kernels.grids.splines import cell_of
from pycvdriver.kernels.numerics.exponentials import decay
from pycvdriver.kernels.numerics.sums import sum_of_first
from pycvdriver.kernels.runtime.jit import fused, helper, signed, subroutine


@fused
def _sum_of_exponentials(values: Array, top: float, rate: float, terms: Array) -> float:
    for k in range(len(values)):
        terms[k] = decay(rate * (top - values[k]))
    return sum_of_first(terms, len(values))


@helper
def summarise(values: Array, stale: BoolArray, rates: tuple[float, float], summaries: Array, work: Array) -> float:
    """Renew the summaries of the chunks that have changed, and return the grid's maximum."""
    highest = -np.inf
    for chunk in range(len(stale)):
        if stale[chunk]:
            part, top = values[chunk * CHUNK : (chunk + 1) * CHUNK], -np.inf
            for k in range(len(part)):
                top = max(top, part[k])
            summaries[0, chunk], stale[chunk] = top, False
            if rates[0]:
                for i in range(2):
                    summaries[1 + i, chunk] = _sum_of_exponentials(part, top, rates[i], work[0])
        highest = max(highest, summaries[0, chunk])
    return highest


@helper
def reweighting_factor(summaries: Array, highest: float, rates: tuple[float, float], kt: float) -> float:
    """kT log(Σ exp(a V) / Σ exp(b V)), where the rates a and b differ by 1 / kT."""
    above, below = 0.0, 0.0
    for chunk in range(summaries.shape[1]):
        depth = highest - summaries[0, chunk]
        above += summaries[1, chunk] * decay(rates[0] * depth)
        below += summaries[2, chunk] * decay(rates[1] * depth)
    return kt * math.log(above / below) + highest


@helper
def _push(heap: IntArray, size: int, point: int, values: Array) -> None:
    at = size
    while at and values[heap[(at - 1) // 2]] < values[point]:
        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    heap[at] = point


@helper
def _pop(heap: IntArray, size: int, values: Array) -> int:
    """Remove the top of a heap. `size` is that of the heap afterwards."""
    top, last, at = heap[0], heap[size], signed(0)
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and values[heap[child + 1]] > values[heap[child]]:
            child += 1
        if values[heap[child]] <= values[last]:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return top


@subroutine
def barrier(axes: Array, values: Array, wells: Array) -> float:
    """The highest level at which the grid still joins all the wells. It floods from the first, highest point first."""
    seen, heap = np.zeros(len(values), np.bool_), np.empty(len(values), np.int64)
    goals = np.empty(len(wells), np.int64)
    for well in range(len(wells)):
        goals[well] = cell_of(axes, wells[well])
    heap[0], seen[goals[0]] = goals[0], True
    size, left, level = signed(1), len(wells), np.inf
    while left:
        size -= 1
        point = _pop(heap, size, values)
        level = min(level, values[point])
        for goal in goals:
            left -= goal == point
        leap = signed(1)
        for j in range(len(axes)):
            points = int(axes[j, POINTS])
            place = point // leap % points
            for other in (place - 1, place + 1):
                neighbour = point + leap * (other % points - place)
                if (axes[j, PERIOD] or 0 <= other < points) and not seen[neighbour]:
                    seen[neighbour] = True
                    _push(heap, size, neighbour, values)
                    size += 1
            leap *= points
    return level
