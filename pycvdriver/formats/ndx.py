"""GROMACS index files."""

import re

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.errors import InputError
from pycvdriver.formats.text import read_lines

_HEADING = re.compile(r"\s*\[\s*(.*?)\s*\]\s*")
_NUMBERS = re.compile(r"(?:\s*0*[1-9][0-9]{0,14}\b)*\s*")


def read_index(path: str) -> list[tuple[str, IntArray]]:
    """Each group's name and zero-based atoms. Names may repeat."""
    groups: list[tuple[str, list[str]]] = []
    for line in read_lines(path):
        text = line.text.partition(";")[0]
        if heading := _HEADING.fullmatch(text):
            groups.append((heading[1], []))
        elif text.strip():
            if not groups or not _NUMBERS.fullmatch(text):
                raise InputError("Expected a [ name ] heading, or atom numbers below one.", line)
            groups[-1][1].extend(text.split())
    if not groups:
        raise InputError(f"{path} holds no index group.")
    return [(name, np.array(numbers, dtype=np.int64) - 1) for name, numbers in groups]
