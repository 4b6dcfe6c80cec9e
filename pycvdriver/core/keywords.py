"""Keywords are declared once, as annotated class attributes. The annotation says how to read one.

    cutoff: Positive = keyword("CUTOFF", "Pairs further apart do not count.", default=1.0)

A type is readable if it is `float`, `int` or `str`; a list of such, or an optional one; a class
with `from_text(text, scope)`; or `Annotated[T, reader]`, where `reader(text, scope)` gives a T.
"""

import functools
import itertools
import re
import types
import typing
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pycvdriver.arrays import IntArray
from pycvdriver.core.memory import fitting
from pycvdriver.core.scope import Scope
from pycvdriver.core.value import Value
from pycvdriver.errors import InputError, Location, did_you_mean, located
from pycvdriver.formats.rows import check_number_format
from pycvdriver.language.expressions import parse_integer, parse_real
from pycvdriver.language.statements import Word, value_items, value_text

Reader = Callable[[str, Scope], Any]
REQUIRED: Any = object()
_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})")


@dataclass(frozen=True)
class Keyword:
    name: str
    doc: str
    default: Any = REQUIRED
    is_flag: bool = False
    is_numbered: bool = False
    per_argument: bool = False
    from_zero: bool = False
    # Filled in from the class that holds the declaration.
    attribute: str = ""
    kind: Any = None


def keyword(name: str, doc: str, default: Any = REQUIRED, per_argument: bool = False) -> Any:
    """NAME=value. With `per_argument` it is a list as long as ARG, and the default is one item."""
    return Keyword(name, doc, default, per_argument=per_argument)


def flag(name: str, doc: str) -> Any:
    """NAME alone, which makes the attribute True."""
    return Keyword(name, doc, False, is_flag=True)


def numbered(name: str, doc: str, default: Any = REQUIRED) -> Any:
    """NAME1=, NAME2= and so on.

    As `list[T]` the numbers run on from 0 or 1. As `dict[int, T]` they are the keys, and a plain
    NAME= has the key 0. As `Arguments` the lists are joined.
    """
    return Keyword(name, doc, default, is_numbered=True)


def numbered_from_zero(name: str, doc: str) -> Any:
    """NAME0=, NAME1= and so on, as a `dict[int, T]` that may have gaps."""
    return Keyword(name, doc, is_numbered=True, from_zero=True)


def _bounded(parse: Callable[[str], float], allows: Callable[[float], bool], requirement: str) -> Reader:
    def read(text: str, _: Scope) -> float:
        if not allows(number := parse(text)):
            raise InputError(f"It must be {requirement}, not {text}.")
        return number

    return read


def one_of(*choices: str) -> Reader:
    def read(text: str, _: Scope) -> str:
        for choice in choices:
            if choice.lower() == text.lower():
                return choice
        raise InputError(f"'{text}' is not one of {', '.join(choices)}.")

    return read


Atoms = Annotated[IntArray, lambda text, scope: scope.atoms.parse(text)]
Arguments = Annotated[list[Value], lambda text, scope: list(map(fitting, scope.values.parse(text)))]
Positive = Annotated[float, _bounded(parse_real, lambda number: number > 0, "positive")]
Count = Annotated[int, _bounded(parse_integer, lambda number: number >= 0, "zero or more")]
PositiveCount = Annotated[int, _bounded(parse_integer, lambda number: number > 0, "positive")]
# A file to read, of which each replica may have its own.
ReplicaFile = Annotated[str, lambda text, scope: scope.replica.to_read(text)]
NumberFormat = Annotated[str, lambda text, _: check_number_format(text)]

_PLAIN: dict[Any, Callable[[str], Any]] = {float: parse_real, int: parse_integer, str: str}


def keywords_of(owner: type) -> dict[str, Keyword]:
    """A class's keywords, inherited ones first. A subclass withdraws one by assigning a plain value."""
    return _declared(owner)


@functools.cache
def _declared(owner: type) -> dict[str, Keyword]:
    hints = typing.get_type_hints(owner, include_extras=True)
    declared = ((attribute, getattr(owner, attribute, None)) for attribute in hints)
    return {
        found.name.upper(): replace(found, name=found.name.upper(), attribute=attribute, kind=hints[attribute])
        for attribute, found in declared
        if isinstance(found, Keyword)
    }


def bind_keywords(
    target: Any, title: str, words: Iterable[Word], scope: Scope, preset: Container[str] = ()
) -> dict[str, Location]:
    """Set the target's attributes, but for the `preset` ones, and return where each keyword that was given stands."""
    keywords = {name: found for name, found in keywords_of(type(target)).items() if found.attribute not in preset}
    given: dict[str, dict[int | None, Word]] = {}
    previous = ""
    for word in words:
        try:
            declared, number = _declaration(word, keywords, title)
        except InputError as error:
            if "=" in previous and previous.endswith(",") and "=" not in word.text:
                error.message = (
                    f"There is a space after the comma of '{previous[-60:]}'. Remove it, or put the list in braces."
                )
            elif word.text.startswith("="):
                error.message = "There must be no space before or after the =."
            raise
        previous = word.text
        if number in given.setdefault(declared.name, {}):
            raise InputError(f"{word.text.partition('=')[0]} is given twice.", word.location)
        given[declared.name][number] = word
    # Those with one item for each argument wait for ARG.
    for declared in sorted(keywords.values(), key=lambda declared: declared.per_argument):
        if declared.name in given:
            value = _read_keyword(declared, given[declared.name], scope)
        elif declared.default is REQUIRED:
            raise InputError(f"{title} needs {declared.name}{'1' * _is_series(declared)}=. {declared.doc}")
        else:
            value = [declared.default] * len(target.args) if declared.per_argument else declared.default
        if declared.per_argument and len(value) != len(target.args):
            message = f"{declared.name} needs one number for each argument: {len(target.args)}, not {len(value)}."
            raise InputError(message, given[declared.name][None].location)
        setattr(target, declared.attribute, value)
    return {name: next(iter(found.values())).location for name, found in given.items()}


def bind_braces(target: Any, title: str, items: Iterable[str], scope: Scope) -> None:
    """For the keywords within the braces of a value. An error is left for that value's own keyword to place."""
    assert scope.location is not None
    try:
        bind_keywords(target, title, [Word(item, scope.location) for item in items], scope)
    except InputError as error:
        raise InputError(error.message) from None


def _is_series(declared: Keyword) -> bool:
    return declared.is_numbered and typing.get_origin(declared.kind) is list


def _declaration(word: Word, keywords: dict[str, Keyword], title: str) -> tuple[Keyword, int | None]:
    written, equals, text = word.text.partition("=")
    name, number = written.upper(), None
    where = word.location._replace(width=min(len(written) or 1, word.location.width))
    if name not in keywords and (match := _NUMBERED.fullmatch(name)) and match[1] in keywords:
        name, number = match[1], int(match[2])
        if not keywords[name].is_numbered:
            raise InputError(f"{title} has no keyword {written}. Did you mean {name}?", where)
    if name not in keywords:
        if not written[:1].isalpha() and not written.startswith("_"):
            raise InputError(f"Did not expect '{word.text}'. A value holds no spaces, unless it is in braces.", where)
        raise InputError(f"{title} has no keyword {written}.{did_you_mean(written, keywords)}", where)
    if keywords[name].is_flag and equals:
        raise InputError(f"{name} is a flag, and takes no value.", word.location)
    with located(word.location):
        if not keywords[name].is_flag and not value_text(text):
            raise InputError(f"{written} needs a value, as in {written}=..., with no spaces around the =.")
    return keywords[name], number


def _read_keyword(declared: Keyword, words: dict[int | None, Word], scope: Scope) -> Any:
    def read(kind: Any, word: Word) -> Any:
        written, _, text = word.text.partition("=")
        with located(word.location, f"{written}: "):
            return _read(kind, value_text(text), scope)

    if declared.is_flag:
        return True
    if not declared.is_numbered:
        return read(declared.kind, words[None])
    name, origin = declared.name, typing.get_origin(declared.kind)
    if None in words and (len(words) > 1 or origin is list):
        problem = "needs a number" if origin is list else "cannot be given both with and without a number"
        raise InputError(f"{name} {problem}, as in {name}1=.", words[None].location)
    numbers = sorted(words, key=lambda number: number or 0)
    if origin is dict:
        if declared.from_zero and None in words:
            raise InputError(f"{name} needs a number, as in {name}0=.", words[None].location)
        if 0 in words and not declared.from_zero:
            raise InputError(f"The numbers of {name} start at 1.", words[0].location)
        return {number or 0: read(typing.get_args(declared.kind)[1], words[number]) for number in numbers}
    for expected, number in enumerate(numbers, min(numbers[0] or 0, 1)):
        if number not in (None, expected):
            raise InputError(f"{name}{number} is given, but {name}{expected} is not.", words[number].location)
    if origin is list:
        return [read(typing.get_args(declared.kind)[0], words[number]) for number in numbers]
    return list(itertools.chain.from_iterable(read(declared.kind, words[number]) for number in numbers))


def _read(kind: Any, text: str, scope: Scope) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        return arguments[1](text, scope)
    if origin in (typing.Union, types.UnionType):
        return _read(arguments[0], text, scope)
    if origin is list:
        return [_read(arguments[0], item, scope) for item in value_items(text)]
    if kind not in _PLAIN and not hasattr(kind, "from_text"):
        raise InputError(f"Its annotation, {kind}, is not one that can be read.")
    return _PLAIN[kind](text) if kind in _PLAIN else kind.from_text(text, scope)
