"""Shares out work that the engine cannot spread by blocks, since it is on collected frames or in the ordered stage."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """The results in order. If several items fail, the error is that of the first.

    Each thread, this one too, takes the next item itself. A pool would wake a thread for each, which takes longer.
    """
    pending, results, errors = enumerate(items), dict[int, Result](), dict[int, BaseException]()

    def take_items() -> None:
        with np.errstate(all="ignore"):
            while not errors and (taken := next(pending, None)):
                try:
                    results[taken[0]] = work(taken[1])
                except BaseException as error:
                    errors[taken[0]] = error

    others = [threading.Thread(target=take_items, daemon=True) for _ in range(min(threads, len(items)) - 1)]
    for thread in others:
        thread.start()
    take_items()
    for thread in others:
        thread.join()
    if errors:
        raise errors[min(errors)]
    return [results[index] for index in range(len(items))]
