"""The comment line of extended XYZ, as ASE writes it."""

import re
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.formats.trajectory.boxes import is_cell

_KEY = re.compile(r"""(?:^|\s)"?(lattice|properties|pbc)"?\s*=\s*("[^"]*"|'[^']*'|\{[^}]*\}|\[[^=]*\]|\S*)""", re.I)
_ITEM = re.compile(r"""[^\s,"'\[\]{}]+""")
_TRUTH = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}
# In the file's unit. A box repeats along every axis, so an open one is made too long for anything to wrap.
OPEN_LENGTH = 1e4


class Comment(NamedTuple):
    box: Array
    # How many words of an atom's line come before its coordinates.
    words_before: int
    is_partly_periodic: bool


def is_extended(line: str) -> bool:
    return bool(_KEY.search(line))


def parse_comment(line: str) -> Comment:
    """Raises ValueError, with what was expected."""
    items = {key.lower(): _ITEM.findall(value) for key, value in _KEY.findall(line)}
    flags = [_TRUTH.get(item.lower()) for item in items.get("pbc", "T" if "lattice" in items else "F")]
    if len(flags) not in (1, 3) or None in flags:
        raise ValueError('pbc="T T T", with T or F for each axis')
    periodic = np.broadcast_to(np.array(flags, bool), 3)
    box = _box(items.get("lattice", []), periodic) if periodic.any() else np.zeros((3, 3))
    before = _words_before(":".join(items["properties"])) if "properties" in items else 1
    return Comment(box, before, bool(periodic.any() and not periodic.all()))


def _box(items: list[str], periodic: BoolArray) -> Array:
    try:
        box = np.array([item.replace("\N{MINUS SIGN}", "-") for item in items], np.float64).reshape(3, 3)
        if not is_cell(box):
            raise ValueError
    except ValueError:
        raise ValueError("a Lattice of 9 numbers") from None
    if not periodic.all():
        box[~periodic] = OPEN_LENGTH * np.linalg.svd(box[periodic])[2][periodic.sum() :]
        if np.linalg.det(box) < 0:
            box[periodic.argmin()] *= -1
    return box


def _words_before(properties: str) -> int:
    fields, before = properties.split(":"), 0
    for name, kind, count in zip(fields[::3], fields[1::3], fields[2::3], strict=False):
        if name.lower() in ("pos", "positions") and (kind.upper(), count) == ("R", "3"):
            return before
        if not count.isdecimal() or len(count) > 6:
            break
        before += int(count)
    raise ValueError("Properties with pos:R:3")
