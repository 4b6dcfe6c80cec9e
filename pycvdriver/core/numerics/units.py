"""Units, each as a multiple of the default: nm, kJ/mol, ps, amu and e."""

import math
from typing import NamedTuple

from pycvdriver.errors import InputError
from pycvdriver.language.expressions import parse_real

NAMED_UNITS = {
    "length": {"nm": 1.0, "A": 0.1, "um": 1000.0, "Bohr": 0.052917721067},
    "energy": {"kj/mol": 1.0, "kcal/mol": 4.184, "j/mol": 0.001, "eV": 96.48530749925792, "Ha": 2625.499638},
    "time": {"ps": 1.0, "ns": 1000.0, "fs": 0.001, "atomic": 2.418884326509e-5},
    "mass": {"amu": 1.0},
    "charge": {"e": 1.0},
}


class Units(NamedTuple):
    length: float = 1.0
    energy: float = 1.0
    time: float = 1.0
    mass: float = 1.0
    charge: float = 1.0
    natural: bool = False


def parse_unit(quantity: str, text: str) -> float:
    names = NAMED_UNITS[quantity]
    for name, size in names.items():
        if name.lower() == text.lower():
            return size
    try:
        size = parse_real(text)
    except InputError:
        size = 0
    if not 0 < size < math.inf:
        raise InputError(f"'{text}' is not a unit of {quantity}. Use a positive number, or {', '.join(names)}.")
    return size
