"""An input's statements as text, with its INCLUDE files in place. None is set up, so none can fail or touch a file."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from pycvdriver.actions import find_action
from pycvdriver.core.action.base import Action
from pycvdriver.core.input.builder import Builder
from pycvdriver.engine.build import with_includes
from pycvdriver.errors import InputError, Location, UnknownAction
from pycvdriver.language.items import value_text
from pycvdriver.language.statements import Statement

_LONGEST_SIDE_FILE = 2**22


@dataclass(eq=False)
class Entry:
    """One statement. `number` counts them from 0, as automatic labels do."""

    number: int
    statement: Statement
    name: str
    # Empty if it has none.
    label: str
    # By keyword in capitals: its value, which is empty for a flag.
    given: dict[str, str]
    # Neither is there for an action that LOAD may define.
    definition: type[Action] | None = None
    refusal: UnknownAction | None = None

    @property
    def location(self) -> Location:
        return self.statement.name.location

    def is_a(self, *kinds: type) -> bool:
        return self.definition is not None and issubclass(self.definition, kinds)

    @property
    def loads_python(self) -> bool:
        path = self.given.get("FILE", "")
        return self.name == "LOAD" and (path.endswith(".py") or os.path.isdir(path))

    @property
    def loads_cpp(self) -> bool:
        is_pycv = re.fullmatch(r"(lib)?PythonCVInterface\.\w+", os.path.basename(self.given.get("FILE", "")))
        return self.name == "LOAD" and "FILE" in self.given and not self.loads_python and not is_pycv


def outline(statements: list[Statement], builder: Builder) -> Iterator[Entry]:
    """The builder may have set up the first statements, and then knows the plugins that those have loaded."""
    awaits_plugins = False
    for number, statement in enumerate(with_includes(statements, builder)):
        given = {}
        for word in statement.words:
            keyword, _, text = word.text.partition("=")
            given[keyword.upper()] = text
            # A faulty value gets its error if the statement is set up.
            with suppress(InputError):
                given[keyword.upper()] = value_text(text)
        label = given.pop("LABEL", statement.label.text if statement.label else "")
        entry = Entry(number, statement, statement.name.text.upper(), label, given)
        try:
            entry.definition = find_action(entry.name, builder.plugins)
        except UnknownAction as error:
            entry.refusal = None if awaits_plugins else error
        awaits_plugins |= entry.loads_python and number >= len(builder.labelled)
        if entry.name == "INCLUDE":
            if not given.get("FILE"):
                raise InputError("INCLUDE needs FILE=.", entry.location)
            builder.include = builder.options.replica.to_read(given["FILE"])
        yield entry


def side_file(path: str) -> str:
    """The start of a file that a statement names; empty if it cannot be read."""
    if not os.path.isfile(path):
        return ""
    try:
        with open(path, encoding="utf-8", errors="replace") as file:
            return file.read(_LONGEST_SIDE_FILE)
    except OSError:
        return ""
