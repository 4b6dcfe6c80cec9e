"""Keywords that are given once for all tuples of atoms, or with a number for each."""

from typing import TypeVar

from pycvdriver.core.action.base import Action

Item = TypeVar("Item")


def per_tuple(action: Action, keyword: str, given: dict[int, Item], count: int, default: Item | None) -> list[Item]:
    """One item for each tuple. Without a default, none may be missing."""
    if max(given, default=0) > count:
        raise action.error(f"{keyword}{max(given)} is given, but ATOMS{max(given)} is not.", keyword)
    items = []
    for number in range(1, count + 1):
        if (item := given.get(number, given.get(0, default))) is None:
            raise action.error(f"ATOMS{number} has no {keyword}{number}.", keyword)
        items.append(item)
    return items
