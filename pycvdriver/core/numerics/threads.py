"""Shares out work that the engine cannot spread by blocks, since it is on collected frames or in the ordered stage."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")
# Enough to even out items of unequal cost, and few enough that handing them over costs little.
_TASKS_PER_THREAD = 8


def in_parallel(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """The results in order. If several items fail, the error is that of the first."""
    if threads == 1 or len(items) < 2:
        return [work(item) for item in items]
    length, pool = -(-len(items) // (_TASKS_PER_THREAD * threads)), ThreadPoolExecutor(threads)

    def task(start: int) -> list[Result]:
        with np.errstate(all="ignore"):
            return [work(item) for item in items[start : start + length]]

    try:
        return [result for results in pool.map(task, range(0, len(items), length)) for result in results]
    finally:
        pool.shutdown(cancel_futures=True)
