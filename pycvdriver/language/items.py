"""Splits a keyword's value into its items."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pycvdriver.errors import InputError

_REPLICAS = "@replicas:"
_replica = ContextVar("replica", default=0)
_SELECTION_LANGUAGES = ("@mdt:", "@mda:", "@vmd:", "@vmdexec:")


def without_braces(text: str) -> str:
    """Remove the outermost braces, wherever they stand, but not those that hold another program's selection."""
    if "{" not in text:
        return text
    if text[0] == "{" and text.count("{") == 1 and text.find("}") == len(text) - 1:
        return text[1:-1]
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
        for separator in separators:
            text = text.replace(separator, " ")
        return text.split()
    items, start, depth = [], 0, 0
    for at, character in enumerate(text):
        depth += (character in "{(") - (character in "})")
        if depth <= 0 and (character.isspace() or character in separators):
            items.append(text[start:at])
            start = at + 1
    return [item for item in (*items, text[start:]) if item]


@contextmanager
def choosing_replica(number: int) -> Iterator[None]:
    """Set the replica whose item `@replicas:` stands for. It can stand at any depth of a value, so this is global."""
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
