"""A sum that vectorises."""

from pycvdriver.arrays import Array
from pycvdriver.kernels.runtime.jit import reordered


@reordered
def sum_of_first(numbers: Array, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += numbers[k]
    return total
