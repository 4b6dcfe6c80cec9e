"""Keywords are declared once, as annotated class attributes. The annotation says how to read one.

    cutoff: Positive = keyword("CUTOFF", "Pairs further apart do not count.", default=1.0)

A type is readable if it is `float`, `int` or `str`; a list of such, or an optional one; a class
with `from_text(text, builder)`; or `Annotated[T, reader]`, where `reader(text, builder)` gives a T.
"""

import functools
import typing
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from pycvdriver.arrays import IntArray
from pycvdriver.core.data.size_limits import fitting
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.builder import Builder
from pycvdriver.errors import InputError
from pycvdriver.formats.rows import check_number_format
from pycvdriver.language.expressions import parse_integer, parse_real

Reader = Callable[[str, Builder], Any]
Found = typing.TypeVar("Found")
REQUIRED: Any = object()
_GROUP: Any = object()


class Keyword(NamedTuple):
    name: str
    doc: str
    default: Any = REQUIRED
    is_flag: bool = False
    is_numbered: bool = False
    per_argument: bool = False
    from_zero: bool = False
    # Filled in from the class that holds the declaration.
    attribute: str = ""
    # The attribute of the action that holds its group, if it is in one.
    group: str = ""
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


def keyword_group() -> Any:
    """All the keywords of the annotation's class, which is a `KeywordGroup`."""
    return _GROUP


def _bounded(parse: Callable[[str], float], allows: Callable[[float], bool], requirement: str) -> Reader:
    def read(text: str, _: Builder) -> float:
        if not allows(number := parse(text)):
            raise InputError(f"It must be {requirement}, not {text}.")
        return number

    return read


def one_of(*choices: str) -> Reader:
    def read(text: str, _: Builder) -> str:
        for choice in choices:
            if choice.lower() == text.lower():
                return choice
        raise InputError(f"'{text}' is not one of {', '.join(choices)}.")

    return read


def _some_atoms(text: str, builder: Builder) -> IntArray:
    if not len(atoms := builder.atoms.parse(text)):
        raise InputError("This list holds no atom.")
    return atoms


Atoms = Annotated[IntArray, lambda text, builder: builder.atoms.parse(text)]
SomeAtoms = Annotated[IntArray, _some_atoms]
Arguments = Annotated[list[Value], lambda text, builder: list(map(fitting, builder.values.parse(text)))]
Positive = Annotated[float, _bounded(parse_real, lambda number: number > 0, "positive")]
Count = Annotated[int, _bounded(parse_integer, lambda number: number >= 0, "zero or more")]
PositiveCount = Annotated[int, _bounded(parse_integer, lambda number: number > 0, "positive")]
# A file to read, of which each replica may have its own.
ReplicaFile = Annotated[str, lambda text, builder: builder.to_read(text)]
NumberFormat = Annotated[str, lambda text, _: check_number_format(text)]


def cached_by_class(function: Callable[[type], Found]) -> Callable[[type], Found]:
    """`functools.cache`, in a form that mypy accepts: it does not see that a class is hashable."""
    return functools.cache(function)


@cached_by_class
def keywords_of(owner: type) -> dict[str, Keyword]:
    """A class's keywords, inherited ones first. A subclass withdraws one by assigning a plain value."""
    return {declared.name: declared for declared in _declarations(owner)}


@cached_by_class
def hidden_keywords(owner: type) -> list[Keyword]:
    """Those whose name a later declaration has taken. They keep their defaults."""
    visible = keywords_of(owner)
    return [declared for declared in _declarations(owner) if visible[declared.name] is not declared]


@cached_by_class
def groups_of(owner: type) -> dict[str, type]:
    """A class's keyword groups, by attribute."""
    return {attribute: kind for attribute, kind, found in _annotated(owner) if found is _GROUP}


@functools.cache
def _annotated(owner: type) -> list[tuple[str, Any, Any]]:
    hints = typing.get_type_hints(owner, include_extras=True)
    return [(attribute, kind, getattr(owner, attribute, None)) for attribute, kind in hints.items()]


@functools.cache
def _declarations(owner: type) -> list[Keyword]:
    declared = []
    for attribute, kind, found in _annotated(owner):
        if found is _GROUP:
            declared += [member._replace(group=attribute) for member in keywords_of(kind).values()]
        elif isinstance(found, Keyword):
            declared.append(found._replace(name=found.name.upper(), attribute=attribute, kind=kind))
    return declared
