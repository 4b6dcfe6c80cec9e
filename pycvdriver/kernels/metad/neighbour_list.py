"""METAD's NLIST: a copy of the hills near a walker, which is made again when the walker has moved too far."""

from pycvdriver.arrays import Array
from pycvdriver.kernels.grids.hill_grids import offset
from pycvdriver.kernels.grids.hill_lists import whiten, whitening_row
from pycvdriver.kernels.grids.layouts import BATCH, Sums
from pycvdriver.kernels.metad.replay_layouts import LIST_AGE, LISTED, MUST_LIST, STEPS_SINCE_LISTING
from pycvdriver.kernels.runtime.jit import helper, signed


@helper
def has_strayed(axes: Array, listing: Array, x: Array, slack: float) -> bool:
    strayed = False
    for j in range(len(x)):
        away = offset(axes[j], x[j], listing[0, j])
        strayed |= away * away > slack * listing[1, j]
    return strayed


@helper
def list_neighbours(
    sums: Sums, source: int, target: int, reach2: float, now: Array, listing: Array, x: Array, work: Array
) -> None:
    """Fill the sum `target` with the hills of `source` that are near x. `now` and `listing` are the walker's state."""
    axes, hills, near = sums.axes[source], sums.hills[source], sums.hills[target]
    count, listed = sums.counts[source], signed(0)
    if not count:
        return
    for start in range(sums.firsts[source], count, BATCH):
        stop = min(start + BATCH, count)
        whiten(axes, hills, start, stop, x, work)
        for hill in range(start, stop):
            if 2 * work[0, hill - start] <= reach2:
                for row in range(len(hills)):
                    near[row, listed] = hills[row, hill]
                listed += 1
    for j in range(len(x)):
        scatter = 0.0
        for hill in range(listed):
            scatter += offset(axes[j], x[j], near[1 + j, hill]) ** 2
        width = 1.0 / hills[whitening_row(len(x), j, j), count - 1]
        listing[0, j], listing[1, j] = x[j], scatter / listed if scatter else width * width
    sums.counts[target] = listed
    now[LISTED], now[LIST_AGE], now[STEPS_SINCE_LISTING], now[MUST_LIST] = listed, now[STEPS_SINCE_LISTING], 0.0, 0.0
