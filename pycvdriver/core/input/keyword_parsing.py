"""Reads the words of a statement into the attributes that its keywords declare."""

import functools
import itertools
import re
import types
import typing
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Annotated, Any

from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keywords import REQUIRED, Keyword, Reader, groups_of, hidden_keywords, keywords_of
from pycvdriver.errors import InputError, Location, did_you_mean, located
from pycvdriver.language.expressions import parse_integer, parse_real
from pycvdriver.language.items import split_items, value_items, value_text
from pycvdriver.language.statements import Word

_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})")
_PLAIN: dict[Any, Callable[[str], Any]] = {float: parse_real, int: parse_integer, str: str}


class GivenKeywords:
    """The keywords that a statement holds, where they stand, and checks on their combinations."""

    def __init__(self, words: Sequence[Word], places: dict[str, Location], statement: Location) -> None:
        self.words, self._places, self._statement = words, places, statement

    def __contains__(self, keyword: str) -> bool:
        return keyword in self._places

    def where(self, keyword: str) -> Location:
        return self._places.get(keyword, self._statement)

    def refuse_together(self, keyword: str, *others: str) -> None:
        for other in others:
            if keyword in self and other in self:
                raise InputError(f"{keyword} and {other} cannot be used together.", self.where(other))

    def require_for(self, needed: str, *others: str) -> None:
        for other in others:
            if other in self and needed not in self:
                raise InputError(f"{other} needs {needed}.", self.where(other))

    def require_together(self, keyword: str, other: str) -> None:
        self.require_for(keyword, other)
        self.require_for(other, keyword)

    def check_lengths(self, count: int, **lists: Sequence[Any]) -> None:
        """Raise an error unless each list, named by its keyword, has `count` items or none."""
        for name, given in lists.items():
            if len(given) not in (0, count):
                raise InputError(f"{name} needs {count} item{'s' * (count > 1)}, not {len(given)}.", self.where(name))


def bind_keywords(
    target: Any, title: str, words: Sequence[Word], builder: Builder, location: Location, preset: Collection[str] = ()
) -> GivenKeywords:
    """Set the target's attributes, but for the `preset` ones."""
    keywords, in_reading_order = _keywords_to_read(typing.cast(Any, type(target)), tuple(preset))
    for attribute, group in groups_of(type(target)).items():
        if attribute not in preset:
            setattr(target, attribute, group(target))
    for hidden in hidden_keywords(type(target)):
        setattr(getattr(target, hidden.group) if hidden.group else target, hidden.attribute, hidden.default)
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
    for declared, reader in in_reading_order:
        if declared.name in given:
            value = _read_keyword(declared, reader, given[declared.name], builder)
        elif declared.default is REQUIRED:
            raise InputError(f"{title} needs {declared.name}{'1' * _is_series(declared)}=. {declared.doc}")
        else:
            value = [declared.default] * len(target.args) if declared.per_argument else declared.default
        if declared.per_argument and len(value) != len(target.args):
            message = f"{declared.name} needs one number for each argument: {len(target.args)}, not {len(value)}."
            raise InputError(message, given[declared.name][None].location)
        setattr(getattr(target, declared.group) if declared.group else target, declared.attribute, value)
    return GivenKeywords(words, {name: next(iter(found.values())).location for name, found in given.items()}, location)


@functools.cache
def _keywords_to_read(owner: Any, preset: tuple[str, ...]) -> tuple[dict[str, Keyword], list[tuple[Keyword, Reader]]]:
    """By name, and in order with what reads each word. Those with one item for each argument wait for ARG."""
    everything = keywords_of(owner).items()
    keywords = {name: found for name, found in everything if (found.group or found.attribute) not in preset}
    ordered = sorted(keywords.values(), key=lambda declared: declared.per_argument)
    return keywords, [(declared, _reader_of(_kind_of_word(declared))) for declared in ordered]


def _kind_of_word(declared: Keyword) -> Any:
    is_collection = declared.is_numbered and typing.get_origin(declared.kind) in (list, dict)
    return typing.get_args(declared.kind)[-1] if is_collection else declared.kind


def bind_braces(target: Any, title: str, items: Iterable[str], builder: Builder) -> None:
    """For the keywords within the braces of a value. An error is left for that value's own keyword to place."""
    location = builder.log.location
    assert location is not None
    try:
        bind_keywords(target, title, [Word(item, location) for item in items], builder, location)
    except InputError as error:
        raise InputError(error.message) from None


def _is_series(declared: Keyword) -> bool:
    return declared.is_numbered and typing.get_origin(declared.kind) is list


def _declaration(word: Word, keywords: dict[str, Keyword], title: str) -> tuple[Keyword, int | None]:
    written, equals, text = word.text.partition("=")
    name, number = written.upper(), None
    if name not in keywords and (match := _NUMBERED.fullmatch(name)) and match[1] in keywords:
        name, number = match[1], int(match[2])
    if name not in keywords or (number is not None and not keywords[name].is_numbered):
        where = word.location._replace(width=min(len(written) or 1, word.location.width))
        if name in keywords:
            raise InputError(f"{title} has no keyword {written}. Did you mean {name}?", where)
        if not written[:1].isalpha() and not written.startswith("_"):
            raise InputError(f"Did not expect '{word.text}'. A value holds no spaces, unless it is in braces.", where)
        raise InputError(f"{title} has no keyword {written}.{did_you_mean(written, keywords)}", where)
    if keywords[name].is_flag and equals:
        raise InputError(f"{name} is a flag, and takes no value.", word.location)
    if not keywords[name].is_flag and not text[:1].isalnum():
        with located(word.location):
            if not split_items(value_text(text)):
                raise InputError(f"{written} needs a value, as in {written}=..., with no spaces around the =.")
    return keywords[name], number


def _read_keyword(declared: Keyword, reader: Reader, words: dict[int | None, Word], builder: Builder) -> Any:
    def read(word: Word) -> Any:
        written, _, text = word.text.partition("=")
        with located(word.location, f"{written}: "):
            return reader(value_text(text), builder)

    if declared.is_flag:
        return True
    if not declared.is_numbered:
        return read(words[None])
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
        return {number or 0: read(words[number]) for number in numbers}
    for expected, number in enumerate(numbers, min(numbers[0] or 0, 1)):
        if number not in (None, expected):
            raise InputError(f"{name}{number} is given, but {name}{expected} is not.", words[number].location)
    if origin is list:
        return [read(words[number]) for number in numbers]
    return list(itertools.chain.from_iterable(read(words[number]) for number in numbers))


def _reader_of(kind: Any) -> Reader:
    if isinstance(kind, type) and kind in _PLAIN:
        return lambda text, _: _PLAIN[kind](text)
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        return typing.cast(Reader, arguments[1])
    if origin in (typing.Union, types.UnionType):
        return _reader_of(arguments[0])
    if origin is list:
        read_item = _reader_of(arguments[0])
        return lambda text, builder: [read_item(item, builder) for item in value_items(text)]

    def refuse(text: str, builder: Builder) -> None:
        raise InputError(f"Its annotation, {kind}, is not one that can be read.")

    return getattr(kind, "from_text", refuse)
