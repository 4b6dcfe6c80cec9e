"""Names the characters that a word processor or a web page puts in place of those that were typed."""

import unicodedata

from pycvdriver.errors import Location
from pycvdriver.language.statements import Statement

# Windows-1252's dashes and quotes are read as Latin-1's control characters.
_FROM_WINDOWS = {code: bytes([code]).decode("cp1252") for code in (0x85, 0x91, 0x92, 0x93, 0x94, 0x96, 0x97)}
_TYPED = {
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\xad", "a plain -"),
    **dict.fromkeys("\u2018\u2019\u201c\u201d", "braces"),
    "\N{HORIZONTAL ELLIPSIS}": "three dots",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{FULLWIDTH COMMA}": "a plain comma",
}


def look_alike_hint(statement: Statement, where: Location | None) -> str:
    """A sentence for an error at this place, with a leading space; empty if there is nothing to say."""
    words = [statement.name, *statement.words]
    at_fault = [word for word in statement.words if where and word.location[:4] == where[:4]]
    for character in "".join(word.text for word in at_fault or words).translate(_FROM_WINDOWS):
        if character in _TYPED:
            name = unicodedata.name(character).lower()
            return f" Note the typographic character {character} ({name}): type {_TYPED[character]} in its place."
    return ""
