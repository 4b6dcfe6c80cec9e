"""Loads the Lark grammars."""

import functools
from pathlib import Path

from lark import Lark

_PACKAGE = Path(__file__).parent.parent


@functools.cache
def parser(name: str) -> Lark:
    # A wheel carries the grammars inside the package; a checkout keeps them beside it.
    folder = _PACKAGE / "grammar" if (_PACKAGE / "grammar").is_dir() else _PACKAGE.parent / "grammar"
    return Lark((folder / f"{name}.lark").read_text(encoding="utf-8"), parser="lalr", maybe_placeholders=False)
