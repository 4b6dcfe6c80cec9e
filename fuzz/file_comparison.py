"""Compares the files that two programs wrote, number by number."""

import gzip
import itertools
import math
import re
from pathlib import Path

import numpy as np

# Forward differences with a step of 1.5e-8 keep about five digits of the largest number.
NUMERICAL_TOLERANCE = 1e-4


def _number(word: str) -> float | None:
    try:
        return float(word)
    except ValueError:
        return None


def _rows(path: Path) -> list[list[str]]:
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return [line.split() for line in data.decode(errors="replace").splitlines()]


def same_word(theirs: str, ours: str, tolerance: float = 0.0) -> bool:
    if theirs == ours:
        return True
    a, b = _number(theirs), _number(ours)
    if a is None or b is None:
        # PLUMED counts its internal actions too, when it numbers those without a label.
        return re.sub(r"@\d+", "@", theirs) == re.sub(r"@\d+", "@", ours)
    mantissa, _, exponent = theirs.lower().partition("e")
    last_place = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2])) if "." in mantissa else 0
    close = math.isclose(a, b, rel_tol=1e-7, abs_tol=max(2.01 * last_place, tolerance))
    return close or (math.isnan(a) and math.isnan(b))


def _first_differences(theirs: list[list[str]], ours: list[list[str]], relative: float) -> list[str]:
    """The first where PLUMED's number is not finite, and the first of any other kind: neither hides the other."""
    sizes = (abs(x) for row in theirs for x in map(_number, row[1:]) if x is not None and math.isfinite(x))
    tolerance = relative and relative * max([1.0, *sizes])
    # The last column of walkers by files is the time of day.
    columns = slice(-1 if theirs and theirs[0][-1:] == ["clock"] else None)
    found: dict[bool, str] = {}
    for number, (their_row, our_row) in enumerate(itertools.zip_longest(theirs, ours, fillvalue=[]), 1):
        for column, (a, b) in enumerate(itertools.zip_longest(their_row[columns], our_row[columns], fillvalue=""), 1):
            if not same_word(a, b, tolerance):
                found.setdefault(a.lstrip("-") in ("nan", "inf"), f":{number}:{column} PLUMED {a[:30]}, ours {b[:30]}")
    return list(found.values())


def differences(theirs: Path, ours: Path, is_numerical: bool) -> list[str]:
    """Each starts with the name of its file."""
    found = []
    for name in sorted({path.name for folder in (theirs, ours) for path in folder.iterdir() if path.is_file()}):
        sizes = [path.stat().st_size if path.exists() else 0 for path in (theirs / name, ours / name)]
        if name == "plumed.dat" or not any(sizes):
            continue
        if not all(sizes):
            found.append(f"{name} is written only by {'PLUMED' if sizes[0] else 'pycvdriver'}")
        elif (theirs / name).read_bytes() != (ours / name).read_bytes():
            relative = NUMERICAL_TOLERANCE * (is_numerical and not name.startswith("probe"))
            found += (f"{name}{at}" for at in _first_differences(_rows(theirs / name), _rows(ours / name), relative))
    return found


def holds_results(path: Path) -> bool:
    """Whether a row has a finite number other than 0 after its first, which is the time or a name."""
    numbers = (_number(word) for row in _rows(path) if row[:1] != ["#!"] for word in row[1:])
    return any(number and math.isfinite(number) for number in numbers)


def gives_our_forces(theirs: Path, ours: Path) -> bool:
    """Of two files from --debug-forces: whether PLUMED's finite differences are our analytic forces and virial."""
    numerical, analytic = (
        np.array([row[column] for row in _rows(path) if len(row) == 3 and row[0].isdigit()], float)
        for path, column in ((theirs, 2), (ours, 1))
    )
    if not len(analytic) or numerical.shape != analytic.shape:
        return False
    return bool(np.abs(numerical - analytic).max() <= NUMERICAL_TOLERANCE * max(1.0, np.abs(analytic).max()))
