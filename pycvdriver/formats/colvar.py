"""COLVAR files: rows of numbers under `#! FIELDS` headers, with `#! SET` constants."""

import logging
import re

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.text import read_text

_log = logging.getLogger(__name__)
_DIRECTIVE = re.compile(r"[^\S\n]*#![^\S\n]*(FIELDS|SET)\b(.*)")


def read_columns(path: str) -> tuple[dict[str, Array], dict[str, tuple[str, Location]]]:
    """The columns, and the text and place of each constant."""
    lines = read_text(path).split("\n")
    sections: list[tuple[list[str], list[int]]] = []
    constants = {}
    for number, line in enumerate(lines):
        if "#" in line and (directive := _DIRECTIVE.match(line)):
            words = directive[2].split()
            if directive[1] == "FIELDS":
                sections.append((words, []))
            elif len(words) >= 2:
                constants[words[0]] = words[1], Location(path, number + 1, line)
        elif line.strip() and not line.lstrip().startswith("#"):
            if not sections:
                raise InputError("Expected a '#! FIELDS' line before the first row.", Location(path, number + 1, line))
            sections[-1][1].append(number)
    if not sections:
        raise InputError(f"{path} has no '#! FIELDS' line.")
    fields, rows = sections[-1]
    if (
        rows
        and rows[-1] == len(lines) - 1
        and not _is_whole(lines[-1], lines[rows[-2]] if len(rows) > 1 else "", fields)
    ):
        _log.warning("%s:%d: the last row is cut short, and is dropped.", path, rows.pop() + 1)

    total = sum(len(rows) for _, rows in sections)
    columns = {name: np.full(total, np.nan) for fields, _ in sections for name in fields}
    start = 0
    for fields, rows in sections:
        for name, column in zip(fields, _table(path, lines, rows, len(fields)).T, strict=True):
            columns[name][start : start + len(rows)] = column
        start += len(rows)
    return columns, constants


def _is_whole(row: str, row_before: str, fields: list[str]) -> bool:
    """For a row with no line break after it: has it all its numbers, and the last all its decimals?"""
    decimals, before = (
        len(text.partition("#")[0].split()[-1].partition(".")[2]) if text else 0 for text in (row, row_before)
    )
    return len(row.split()) >= len(fields) and decimals >= before


def _table(path: str, lines: list[str], rows: list[int], width: int) -> Array:
    if not rows:
        return np.empty((0, width))
    try:
        return np.loadtxt([lines[row] for row in rows], ndmin=2).reshape(len(rows), width)
    except ValueError:
        pass
    table = np.empty((len(rows), width))
    for at, row in enumerate(rows):
        try:
            table[at] = np.array(lines[row].partition("#")[0].replace("\N{MINUS SIGN}", "-").split(), float).reshape(
                width
            )
        except ValueError:
            raise InputError(
                f"Expected {width} numbers, one for each field.", Location(path, row + 1, lines[row])
            ) from None
    return table
