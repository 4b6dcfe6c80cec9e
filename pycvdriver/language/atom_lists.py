"""Atom lists: numbers, ranges with strides, and names."""

import re
from collections.abc import Callable

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.errors import InputError
from pycvdriver.language.statements import value_items

_RANGE = re.compile(r"\+?([0-9]+)(?:-([0-9]+)(?::([-+]?[0-9]+))?)?")


def parse_atom_list(text: str, check_number: Callable[[int], None], named: Callable[[str], IntArray]) -> IntArray:
    """Zero-based indices. `check_number` sees the extremes of a range before it is expanded."""
    parts = [np.empty(0, np.int64)]
    for item in value_items(text):
        match = _RANGE.fullmatch(item)
        if match is None:
            parts.append(named(item))
            continue
        first, last, stride = int(match[1]), int(match[2] or match[1]), int(match[3] or 1)
        if stride == 0 or (last - first) * stride < 0:
            sign = "negative" if last < first else "positive"
            example = f"{first}-{last}:{-1 if last < first else 1}"
            raise InputError(f"The range {item} needs a {sign} stride, as in {example}.")
        numbers = range(first, last + (1 if stride > 0 else -1), stride)
        check_number(numbers[0])
        check_number(numbers[-1])
        parts.append(np.fromiter(numbers, np.int64) - 1)
    return np.concatenate(parts)
