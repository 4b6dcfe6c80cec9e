"""The comment line of extended XYZ, as ASE and OVITO write it."""

import re
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.formats.trajectory.boxes import is_cell

_QUOTED = r'"(?:\\.|[^"\\])*+"'
# Every pair is matched, so that what looks like a key inside a quoted value is passed over.
_PAIR = re.compile(rf"""({_QUOTED}|[^\s="]++)(?:\s*=\s*({_QUOTED}|'[^']*'|\{{[^}}]*\}}|\[[^=]*\]|\S*))?""")
_WORD = re.compile(rf"{_QUOTED}|\S+")
_ITEM = re.compile(r"""[^\s,"'\[\]{}]+""")
_KEYS = ("lattice", "properties", "pbc")
_TRUTH = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}


class Comment(NamedTuple):
    box: Array
    periodic: tuple[bool, ...]
    # How many words of an atom's line come before its coordinates, and before its id if it has one.
    position_column: int
    id_column: int | None


def _values(line: str) -> dict[str, list[str]]:
    pairs = ((found[1].strip('"').lower(), found[2]) for found in _PAIR.finditer(line))
    return {key: _ITEM.findall(value) for key, value in pairs if key in _KEYS and value is not None}


def is_extended(line: str) -> bool:
    return bool(_values(line))


def quoted_words(line: str) -> list[str]:
    """The columns of an atom's line, where a string in quotes may hold spaces."""
    return _WORD.findall(line)


def parse_comment(line: str) -> Comment:
    """Raises ValueError, with what was expected."""
    if not (values := _values(line)):
        raise ValueError("Lattice, Properties or pbc, as in the first frame")
    flags = [_TRUTH.get(item.lower()) for item in values.get("pbc", "T" if "lattice" in values else "F")]
    if len(flags) not in (1, 3) or None in flags:
        raise ValueError('pbc="T T T", with T or F for each axis')
    box = _box(values.get("lattice", [])) if any(flags) else np.zeros((3, 3))
    periodic = np.array(flags, bool) & box.any(axis=1)
    columns = _columns(":".join(values.get("properties", ["species:S:1:pos:R:3"])))
    position = columns.get("pos:r:3", columns.get("positions:r:3"))
    if position is None:
        raise ValueError("Properties with pos:R:3")
    return Comment(box, tuple(periodic.tolist()), position, columns.get("id:i:1"))


def _box(items: list[str]) -> Array:
    try:
        numbers = [item.replace("\N{MINUS SIGN}", "-").upper().replace("D", "E") for item in items]
        box = np.array(numbers, np.float64).reshape(3, 3)
        if not is_cell(box):
            raise ValueError
    except ValueError:
        raise ValueError("a Lattice of 9 numbers") from None
    return box


def _columns(properties: str) -> dict[str, int]:
    """The first column of each name:type:count."""
    fields, columns, before = properties.lower().split(":"), {}, 0
    for name, kind, count in zip(fields[::3], fields[1::3], fields[2::3], strict=False):
        if not count.isdecimal() or len(count) > 6:
            break
        columns[f"{name}:{kind}:{count}"] = before
        before += int(count)
    return columns
