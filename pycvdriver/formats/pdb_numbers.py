"""Serial and residue numbers that outgrow their columns in a PDB file. Each program goes on in its own way.

| Writer | After 99999 come |
|---|---|
| hybrid-36, which PLUMED reads | A0000 to A000Z, A0010 |
| OpenMM | A0000 to A000F, A0010; and 0 after FFFFF |
| VMD | 186a0, 186a1 |
| CHARMM | ***** |
"""

import re
from itertools import pairwise
from typing import Literal

Dialect = Literal["hybrid-36", "OpenMM", "unclear"]
_HEXADECIMAL = re.compile(r"[A-F][0-9A-F]*")


class BadNumber(ValueError):
    def __init__(self, row: int) -> None:
        self.row = row


def dialect_of(fields: list[str], width: int, from_openmm: bool) -> Dialect:
    """How to read the fields that start with a letter. Hybrid-36 also serves where the two agree."""
    lettered = [text for text in dict.fromkeys(fields) if len(text) == width and text[0].isalpha()]
    if not all(map(_HEXADECIMAL.fullmatch, lettered)):
        return "hybrid-36"
    if all(_hybrid36(text) == _openmm(text) for text in lettered):
        return "hybrid-36"
    carries = any(a[-1] == "F" and int(b, 16) == int(a, 16) + 1 for a, b in pairwise(lettered))
    # Most numbers in hybrid-36 end in a letter past F, so many without one are no accident.
    sixteens = len({text[:-1] for text in lettered})
    many = sixteens >= 12 or (sixteens >= 3 and len(lettered) > 16)
    return "OpenMM" if from_openmm or carries or many else "unclear"


def decode(fields: list[str], width: int, dialect: Dialect) -> list[int]:
    """The fields have no blanks around them."""
    limit: int = 10**width
    numbers: list[int] = []
    last, last_text, vmd = 0, None, False
    for row, text in enumerate(fields):
        vmd = len(text) == width and (vmd or (last == limit - 1 and text == f"{limit:x}"))
        try:
            if set(text) == {"*"} and last >= limit - 1:
                last += 1
            elif text == last_text:
                pass
            elif vmd:
                last = int(text, 16)
            elif dialect == "OpenMM" and (step := _openmm_step(last, text, width)):
                last += step
            elif len(text) == width and text[0].isalpha():
                last = _openmm(text) if dialect == "OpenMM" else _hybrid36(text)
            else:
                last = int(text)
        except ValueError:
            raise BadNumber(row) from None
        numbers.append(last)
        last_text = text
    return numbers


def _hybrid36(text: str) -> int:
    """In five columns, a0000 follows ZZZZZ."""
    per_letter: int = 36 ** (len(text) - 1)
    decimals: int = 10 ** len(text)
    return int(text, 36) - 10 * per_letter + decimals + (26 * per_letter if text[0].islower() else 0)


def _openmm(text: str) -> int:
    return int(text, 16) - _openmm_offset(len(text))


def _openmm_offset(width: int) -> int:
    return int(10 * 16 ** (width - 1) - 10**width)


def _openmm_step(last: int, text: str, width: int) -> int:
    """Once the count has wrapped, only the number before tells a field from a decimal. A TER record skips one."""
    if last < 10**width:
        return 0
    steps = (1, 2) if width == 5 else (1,)
    return next((step for step in steps if text == f"{(last + step + _openmm_offset(width)) % 16**width:X}"), 0)


def as_hybrid36(number: int, width: int) -> str:
    """In five columns, A0000 follows 99999."""
    if number < 10**width:
        return f"{number:{width}d}"
    per_letter: int = 36 ** (width - 1)
    in_lower_case, place = divmod(number - 10**width, 26 * per_letter)
    digits = "0123456789abcdefghijklmnopqrstuvwxyz"
    text = "".join(digits[(place + 10 * per_letter) // 36**power % 36] for power in reversed(range(width)))
    return text if in_lower_case else text.upper()
