"""From an input file to its actions. Each sees only those before it, so their order sorts the DAG."""

import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pycvdriver.actions import find_action
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.schedule import Placement
from pycvdriver.core.action.subactions import with_subactions
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.bases.masks import apply_mask
from pycvdriver.core.input.builder import Builder
from pycvdriver.errors import InputError, Location, located
from pycvdriver.formats.stream import STANDARD_INPUT
from pycvdriver.formats.text import read_text
from pycvdriver.language.items import value_text
from pycvdriver.language.look_alikes import look_alike_hint
from pycvdriver.language.statements import Statement, Word, parse_statements

_DEEPEST_INCLUDE = 100
_MOST_INCLUDES = 10_000


def read_statements(path: str) -> list[Statement]:
    return parse_statements(read_text(path), "<stdin>" if path == STANDARD_INPUT else path)


def build_actions(statements: list[Statement], builder: Builder) -> list[Action]:
    return set_up(enumerate(with_includes(statements, builder)), builder)


def set_up(numbered: Iterable[tuple[int, Statement]], builder: Builder) -> list[Action]:
    """A statement without a label is named after its number."""
    actions: list[Action] = []
    labels: dict[str, Location] = {}
    first_ordinary: Action | None = None
    for number, statement in numbered:
        builder.log.location = statement.name.location
        with located(builder.log.location), _naming_look_alikes(statement):
            definition = find_action(statement.name.text, builder.plugins)
            name = statement.name.text.upper()
            if definition.placement in (Placement.SETUP, Placement.LAST_SETUP) and first_ordinary:
                raise InputError(f"{name} must come before {first_ordinary.name} ({first_ordinary.location}).")
            label, words = _take_label(statement, labels)
            action = definition(name, label or f"@{number}", words, builder.log.location, builder)
            apply_mask(action)
        if not first_ordinary and action.placement in (Placement.ORDINARY, Placement.LAST_SETUP):
            first_ordinary = action
        builder.labelled[action.label] = action
        actions += with_subactions(action)
        if isinstance(action, Updating):
            builder.makers[action.memory] = action
            actions += action.files
    while builder.after_last_line:
        actions += filter(None, [builder.after_last_line.pop(0)()])
    return actions


@contextmanager
def _naming_look_alikes(statement: Statement) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.message += look_alike_hint(statement, error.location)
        raise


def with_includes(statements: list[Statement], builder: Builder) -> Iterator[Statement]:
    """If `builder.include` is set while a statement is in hand, that file's statements come next."""
    return _with_includes(statements, builder, (), itertools.count(1))


def _with_includes(
    statements: list[Statement], builder: Builder, open_files: tuple[str, ...], counter: Iterator[int]
) -> Iterator[Statement]:
    for statement in statements:
        yield statement
        path, builder.include = builder.include, None
        if path is None:
            continue
        with located(statement.name.location):
            if os.path.realpath(path) in open_files:
                raise InputError(f"{path} includes itself.")
            if len(open_files) >= _DEEPEST_INCLUDE:
                raise InputError(f"INCLUDE goes more than {_DEEPEST_INCLUDE} files deep.")
            if next(counter) > _MOST_INCLUDES:
                raise InputError(f"The input includes more than {_MOST_INCLUDES:,} files.")
            included = read_statements(path)
        builder.files_read.append(path)
        yield from _with_includes(included, builder, (*open_files, os.path.realpath(path)), counter)


def _take_label(statement: Statement, labels: dict[str, Location]) -> tuple[str | None, list[Word]]:
    given = [statement.label] if statement.label else []
    words = []
    for word in statement.words:
        if word.text.upper().startswith("LABEL="):
            given.append(Word(value_text(word.text.partition("=")[2]), word.location))
        else:
            words.append(word)
    if not given:
        return None, words
    label, location = given[-1]
    if len(given) > 1:
        raise InputError(f"This action already has the label {given[0].text}.", location)
    if not label:
        raise InputError("The label is empty.", location)
    if label in labels:
        raise InputError(f"The label {label} is already in use, at {labels[label]}.", location)
    labels[label] = location
    return label, words
