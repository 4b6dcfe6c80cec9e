"""Splits an input file into statements, and a keyword's value into its items."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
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
_REPLICAS = "@replicas:"
_replica = ContextVar("replica", default=0)
_SELECTION_LANGUAGES = ("@mdt:", "@mda:", "@vmd:", "@vmdexec:")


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


def without_braces(text: str) -> str:
    """Remove the outermost braces, wherever they stand, but not those that hold another program's selection."""
    if "{" not in text:
        return text
    kept, depth, in_selection = [], 0, False
    for at, character in enumerate(text):
        depth -= character == "}"
        if depth == 0 and character == "{":
            in_selection = text.endswith(_SELECTION_LANGUAGES, 0, at)
        if depth > 0 or in_selection or character not in "{}":
            kept.append(character)
        depth += character == "{"
    return "".join(kept)


def split_items(text: str, separators: str = ",") -> list[str]:
    """Split at blanks and separators outside braces and parentheses."""
    if "{" not in text and "(" not in text:
        return re.findall(rf"[^\s{separators}]+", text)
    items, start, depth = [], 0, 0
    for at, character in enumerate(text):
        depth += (character in "{(") - (character in "})")
        if depth <= 0 and (character.isspace() or character in separators):
            items.append(text[start:at])
            start = at + 1
    return [item for item in (*items, text[start:]) if item]


@contextmanager
def choosing_replica(number: int) -> Iterator[None]:
    """Which item `@replicas:` stands for. It may stand at any depth of a value, so every reader would need telling."""
    token = _replica.set(number)
    try:
        yield
    finally:
        _replica.reset(token)


def value_text(text: str) -> str:
    """A value or an item as its reader wants it: unbraced, and for this replica."""
    if not text.startswith("("):
        text = without_braces(text).strip()
    if not text.startswith(_REPLICAS):
        return text
    choices = split_items(text.removeprefix(_REPLICAS))
    if len(choices) == 1 and choices[0].startswith("{"):
        choices = split_items(without_braces(choices[0]))
    if (number := _replica.get()) >= max(1, len(choices)):
        raise InputError(f"{text} has no item for replica {number}, which would be its item {number + 1}.")
    return without_braces(choices[number]) if choices else ""


def value_items(text: str) -> list[str]:
    return [value_text(item) for item in split_items(text)]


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
