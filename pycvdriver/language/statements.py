"""Splits an input file into statements."""

import bisect
import functools
import itertools
import re
from typing import NamedTuple

from pycvdriver.errors import InputError, Location
from pycvdriver.language.grammars import END, Token, Tree, UnexpectedToken, parser

_COMMENT = re.compile(r"#[^\n]*")
_CONTINUATION_MARK = re.compile(r"(?<!\S)\.\.\.(?=[^\S\n]*\n)")
_BRACE_OR_COMMENT = re.compile(r"[{}]|#[^\n]*")
_DEEPEST_BRACES = 100
# Web pages leave these behind, and joined files a byte-order mark.
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u2060\ufeff"))


class Word(NamedTuple):
    text: str
    location: Location


class Statement(NamedTuple):
    name: Word
    label: Word | None
    words: list[Word]


def parse_statements(text: str, file: str) -> list[Statement]:
    return list(_parsed(text, file))


@functools.lru_cache(maxsize=4)
def _parsed(text: str, file: str) -> list[Statement]:
    """The replicas of --multi mostly have one input, which is then parsed once."""
    source = _Source(text, file)
    source.check_nesting()
    try:
        tree = parser("input").parse(source.text)
    except UnexpectedToken as error:
        raise source.explain(error) from None
    found = (source.statement(child) for child in tree.children if isinstance(child, Tree))
    return [statement for statement in found if statement]


class _Source:
    def __init__(self, text: str, file: str) -> None:
        # The grammar looks for a line break on both sides of every line.
        self.text = f"\n{text.translate(_INVISIBLE)}\n"
        self.lines = self.text.split("\n")
        self.line_starts = [0, *itertools.accumulate(len(line) + 1 for line in self.lines)]
        self.file = file

    def check_nesting(self) -> None:
        """Refuse braces that are nested too deeply. Reading them takes time in proportion to the depth."""
        depth = 0
        for mark in _BRACE_OR_COMMENT.finditer(self.text):
            depth = max(0, depth + (mark[0] == "{") - (mark[0] == "}"))
            if depth > _DEEPEST_BRACES:
                where = self.locate(Token("LEFT", "{", mark.start()))
                raise InputError(f"Braces are nested more than {_DEEPEST_BRACES} deep, or are not closed.", where)

    def locate(self, token: Token, width: int | None = None) -> Location:
        blanks = len(token.text) - len(token.text.lstrip())
        line = bisect.bisect(self.line_starts, token.start) - 1
        column = token.start - self.line_starts[line] + blanks
        return Location(self.file, line, self.lines[line], column, width or len(token.text) - blanks)

    def statement(self, tree: Tree) -> Statement | None:
        words = self.words(tree)
        if not words:
            return None
        first, label = words[0], None
        if first.text.endswith(":"):
            label = Word(first.text[:-1], words.pop(0).location)
            if not words:
                raise InputError(f"The label {label.text} has no action after it.", label.location)
        elif ":" in first.text:
            raise InputError("A label needs a space after its colon.", first.location)
        closing = tree.children[-1]
        if isinstance(closing, Tree) and closing.rule == "closing" and len(closing.children) == 2:
            word = closing.children[1]
            if word.text.upper() not in (first.text.upper(), words[0].text.upper()):
                raise InputError(f"This block began with {first.text}, but ends with {word.text}.", self.locate(word))
        return Statement(words[0], label, words[1:])

    def words(self, tree: Tree) -> list[Word]:
        firsts: list[Token] = []
        ends: list[int] = []
        for piece in tree.children:
            first, last = (piece, piece) if isinstance(piece, Token) else (piece.children[0], piece.children[-1])
            if first.kind not in ("TEXT", "LEFT"):
                continue
            if ends and ends[-1] == first.start:
                ends.pop()
            else:
                firsts.append(first)
            ends.append(last.start + len(last.text))
        texts = [_without_comments(self.text[first.start : end]) for first, end in zip(firsts, ends, strict=True)]
        return [Word(text, self.locate(first, len(text))) for text, first in zip(texts, firsts, strict=True)]

    def explain(self, error: UnexpectedToken) -> InputError:
        token = error.token
        for kind, message in (("LEFT", "This brace is never closed."), ("OPENING", "No ... closes this block.")):
            opened = [item for item in error.pending if item.kind == kind]
            if opened and (kind == "LEFT" or token.kind == END):
                return InputError(message, self.locate(opened[0]))
        if token.kind == "RIGHT":
            return InputError("This brace was never opened.", self.locate(token))
        return InputError("Only the action's name may follow the ... that closes a block.", self.locate(token))


def _without_comments(word: str) -> str:
    """Braces may hold several lines, with their comments and continuation marks."""
    return _CONTINUATION_MARK.sub("", _COMMENT.sub("", word)) if "\n" in word else word
