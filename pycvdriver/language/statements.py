"""Splits an input file into statements."""

import re
from typing import NamedTuple

from lark import Token, Tree, UnexpectedInput

from pycvdriver.errors import InputError, Location
from pycvdriver.language.grammars import parser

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
    source = _Source(text, file)
    source.check_nesting()
    try:
        tree = parser("input").parse(source.text)
    except UnexpectedInput as error:
        raise source.explain(error) from None
    found = (source.statement(child) for child in tree.children if isinstance(child, Tree))
    return [statement for statement in found if statement]


class _Source:
    def __init__(self, text: str, file: str) -> None:
        # The grammar looks for a line break on both sides of every line.
        self.text = f"\n{text.translate(_INVISIBLE)}\n"
        self.lines = self.text.split("\n")
        self.file = file

    def check_nesting(self) -> None:
        """Each level of braces is scanned once more for every level around it."""
        depth = 0
        for mark in _BRACE_OR_COMMENT.finditer(self.text):
            depth = max(0, depth + (mark[0] == "{") - (mark[0] == "}"))
            if depth > _DEEPEST_BRACES:
                line, column = (
                    self.text.count("\n", 0, mark.start()),
                    mark.start() - self.text.rindex("\n", 0, mark.start()),
                )
                where = Location(self.file, line, self.lines[line], column - 1, 1)
                raise InputError(f"Braces are nested more than {_DEEPEST_BRACES} deep, or are not closed.", where)

    def locate(self, token: Token, width: int | None = None) -> Location:
        assert token.line and token.column
        blanks = len(token) - len(token.lstrip())
        column = token.column - 1 + blanks
        return Location(self.file, token.line - 1, self.lines[token.line - 1], column, width or len(token) - blanks)

    def statement(self, tree: Tree[Token]) -> Statement | None:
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
        if isinstance(closing, Tree) and closing.data == "closing" and len(closing.children) == 2:
            word = closing.children[1]
            assert isinstance(word, Token)
            if word.upper() not in (first.text.upper(), words[0].text.upper()):
                raise InputError(f"This block began with {first.text}, but ends with {word}.", self.locate(word))
        return Statement(words[0], label, words[1:])

    def words(self, tree: Tree[Token]) -> list[Word]:
        spans: list[list[Token]] = []
        for piece in tree.children:
            if isinstance(piece, Token):
                first = last = piece
            else:
                first, last = piece.children[0], piece.children[-1]  # type: ignore[assignment]
            if first.type not in ("TEXT", "LEFT"):
                continue
            if spans and spans[-1][1].end_pos == first.start_pos:
                spans[-1][1] = last
            else:
                spans.append([first, last])
        texts = [_CONTINUATION_MARK.sub("", _COMMENT.sub("", self.text[a.start_pos : b.end_pos])) for a, b in spans]
        return [Word(text, self.locate(span[0], len(text))) for text, span in zip(texts, spans, strict=True)]

    def explain(self, error: UnexpectedInput) -> InputError:
        token: Token = error.token  # type: ignore[attr-defined]
        pending = [item for item in error.state.value_stack if isinstance(item, Token)]
        for kind, message in (("LEFT", "This brace is never closed."), ("OPENING", "No ... closes this block.")):
            opened = [item for item in pending if item.type == kind]
            if opened and (kind == "LEFT" or token.type == "$END"):
                return InputError(message, self.locate(opened[0]))
        if token.type == "RIGHT":
            return InputError("This brace was never opened.", self.locate(token))
        return InputError("Only the action's name may follow the ... that closes a block.", self.locate(token))
