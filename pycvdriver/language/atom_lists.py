"""Atom lists: numbers, ranges with strides, and names."""

import re
from collections.abc import Callable

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.errors import InputError
from pycvdriver.language.items import value_items

_RANGE = re.compile(r"\+?([0-9]{1,99})(?:-([0-9]{1,99})(?::([-+]?[0-9]{1,99}))?)?")


def parse_atom_list(
    text: str, check_number: Callable[[int], None], named: Callable[[str], IntArray], most: int
) -> IntArray:
    """Zero-based indices. `check_number` sees the extremes of a range before it is expanded."""
    parts, count = [], 0
    for item in value_items(text):
        match = _RANGE.fullmatch(item)
        atoms = named(item) if match is None else _numbers(match, check_number)
        if (count := count + len(atoms)) > most:
            raise InputError(f"This list is too long. The limit is {most:,} atoms.")
        parts.append(np.arange(atoms.start - 1, atoms.stop - 1, atoms.step) if isinstance(atoms, range) else atoms)
    return np.concatenate(parts or [np.empty(0, np.int64)])


def _numbers(match: re.Match[str], check_number: Callable[[int], None]) -> range:
    first, last, stride = int(match[1]), int(match[2] or match[1]), int(match[3] or 1)
    if stride == 0 or (last - first) * stride < 0:
        sign = "negative" if last < first else "positive"
        example = f"{first}-{last}:{-1 if last < first else 1}"
        raise InputError(f"The range {match[0]} needs a {sign} stride, as in {example}.")
    numbers = range(first, last + (1 if stride > 0 else -1), stride)
    check_number(numbers[0])
    check_number(numbers[-1])
    return range(first, numbers[-1] + (1 if stride > 0 else -1), stride if len(numbers) > 1 else stride // abs(stride))
