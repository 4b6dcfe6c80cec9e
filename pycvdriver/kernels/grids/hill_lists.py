"""Sums of hills that are kept one by one. Each loop runs over a batch of hills, and vectorises."""

from pycvdriver.arrays import Array
from pycvdriver.kernels.grids.layouts import BATCH, CEILING, FLOOR, PERIOD, Profile
from pycvdriver.kernels.numerics.exponentials import decay
from pycvdriver.kernels.numerics.pbc import wrap
from pycvdriver.kernels.numerics.sums import sum_of_first
from pycvdriver.kernels.runtime.jit import fused, helper, inline, reordered


@inline
def whitening_row(d: int, j: int, i: int) -> int:
    """The row of a list that holds element (i, j) of the whitening matrices. The diagonal comes first."""
    return 1 + d + (j if i == j else d + j * (j - 1) // 2 + i)


@inline
def first_column(hills: Array, d: int, j: int) -> int:
    """Of row j of the whitening matrices."""
    return j if len(hills) == 1 + 2 * d else 0


@helper
def store(hills: Array, at: int, centre: Array, height: float, whitening: Array) -> None:
    d = len(centre)
    hills[0, at] = height
    for j in range(d):
        hills[1 + j, at] = centre[j]
        for i in range(first_column(hills, d, j), j + 1):
            hills[whitening_row(d, j, i), at] = whitening[j, i]


@fused
def _offsets(offsets: Array, centres: Array, x: float, period: float) -> None:
    if period:
        frequency = 1.0 / period
        for k in range(len(centres)):
            offsets[k] = wrap((x - centres[k]) * frequency) * period
    else:
        for k in range(len(centres)):
            offsets[k] = x - centres[k]


@helper
def whiten(axes: Array, hills: Array, start: int, stop: int, x: Array, work: Array) -> None:
    """For these hills, row 1 + j of `work` becomes the whitened offset j of x, and row 0 the exponent."""
    d, n, exponents = len(x), stop - start, work[0]
    for j in range(d):
        inside = min(max(x[j], axes[j, FLOOR]), axes[j, CEILING])
        _offsets(work[1 + j], hills[1 + j, start:stop], inside, axes[j, PERIOD])
    for k in range(n):
        exponents[k] = 0.0
    # From last to first, so that each row still finds the plain offsets before it.
    for j in range(d - 1, -1, -1):
        z, factors = work[1 + j], hills[whitening_row(d, j, j), start:stop]
        for k in range(n):
            z[k] *= factors[k]
        for i in range(first_column(hills, d, j), j):
            offsets, factors = work[1 + i], hills[whitening_row(d, j, i), start:stop]
            for k in range(n):
                z[k] += factors[k] * offsets[k]
        for k in range(n):
            exponents[k] += 0.5 * z[k] * z[k]


@fused
def _weigh(exponents: Array, values: Array, heights: Array, form: Profile) -> None:
    """Replace each hill's exponent by its Gaussian."""
    for k in range(len(heights)):
        within = exponents[k] < form.cutoff
        gaussian = heights[k] * form.scale * decay(exponents[k])
        exponents[k] = gaussian if within else 0.0
        values[k] = gaussian + heights[k] * form.shift if within else 0.0


@reordered
def _total_product(a: Array, b: Array, c: Array) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k] * c[k]
    return total


@helper
def sum_listed(
    axes: Array, hills: Array, first: int, count: int, form: Profile, x: Array, gradient: Array, work: Array
) -> float:
    """The sum at x of the hills from `first` up to `count`. `work` has two more rows than there are axes."""
    d, total = len(x), 0.0
    for j in range(d):
        gradient[j] = 0.0
    for start in range(first, count, BATCH):
        stop = min(start + BATCH, count)
        whiten(axes, hills, start, stop, x, work)
        _weigh(work[0], work[1 + d], hills[0, start:stop], form)
        total += sum_of_first(work[1 + d], stop - start)
        for j in range(d):
            for i in range(first_column(hills, d, j), j + 1):
                gradient[i] -= _total_product(hills[whitening_row(d, j, i), start:stop], work[0], work[1 + j])
    for j in range(d):
        if not axes[j, FLOOR] <= x[j] <= axes[j, CEILING]:
            gradient[j] = 0.0
    return total
